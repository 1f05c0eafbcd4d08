//! Makes a connection's release wait for the end of its statement's.
//!
//! A release may drop its value, and so the last handle of another resource, long before it ends.
//! The releases that it sets off like this are held back until then.

use std::cell::RefCell;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use parking_lot::Mutex;

use super::stack::Stamp;
use crate::jobs::{Cleanup, Job, Scheduler};
use crate::local;
use crate::outcome::BoxError;
use crate::sync;

sync::thread_local! {
    static CURRENT: RefCell<Option<Arc<Deferred>>> = const { RefCell::new(None) };
}

/// The jobs to queue when the running release has ended.
pub(crate) struct Deferred {
    /// A resource made after this is the release's own, and the release may be waiting for it.
    since: Stamp,
    held: Mutex<Vec<(Arc<Scheduler>, Job)>>,
}

impl Deferred {
    pub(crate) fn current() -> Option<Arc<Deferred>> {
        local::get(&CURRENT)
    }

    pub(crate) fn scoped<R>(deferred: &mut Option<Arc<Deferred>>, body: impl FnOnce() -> R) -> R {
        local::scoped(&CURRENT, deferred, body)
    }

    /// Wraps a release, so that those which it sets off wait for its end.
    pub(super) fn follow(cleanup: Cleanup) -> Cleanup {
        let deferred = Deferred { since: Stamp::now(), held: Mutex::default() };
        Box::pin(Followed { cleanup, deferred: Some(Arc::new(deferred)) })
    }

    /// Queues the release of a resource made at `born`, now or after the running release.
    pub(super) fn queue(scheduler: &Arc<Scheduler>, job: Job, born: Stamp) {
        match Deferred::current().filter(|deferred| born < deferred.since) {
            Some(deferred) => deferred.held.lock().push((scheduler.clone(), job)),
            None => scheduler.queue(job),
        }
    }
}

impl Drop for Deferred {
    fn drop(&mut self) {
        for (scheduler, job) in self.held.get_mut().drain(..) {
            scheduler.queue(job);
        }
    }
}

struct Followed {
    // Dropped first, so that a cancelled release also ends before the deferred ones start.
    cleanup: Cleanup,
    deferred: Option<Arc<Deferred>>,
}

impl Future for Followed {
    type Output = Result<(), BoxError>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let Followed { cleanup, deferred } = self.get_mut();
        Deferred::scoped(deferred, || cleanup.as_mut().poll(cx))
    }
}
