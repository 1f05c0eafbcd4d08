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
use crate::jobs::{Cleanup, Job, Jobs};
use crate::local;
use crate::outcome::BoxError;
use crate::sync;

sync::thread_local! {
    static CURRENT: RefCell<Option<Arc<Sequel>>> = const { RefCell::new(None) };
}

/// The jobs to queue when the running release has ended.
pub(crate) struct Sequel {
    /// A resource made after this is the release's own, and the release may be waiting for it.
    since: Stamp,
    held: Mutex<Vec<(Arc<Jobs>, Job)>>,
}

impl Sequel {
    pub(crate) fn current() -> Option<Arc<Sequel>> {
        local::get(&CURRENT)
    }

    pub(crate) fn lend<R>(sequel: &mut Option<Arc<Sequel>>, body: impl FnOnce() -> R) -> R {
        local::lend(&CURRENT, sequel, body)
    }

    /// Gives a release a sequel.
    pub(super) fn follow(cleanup: Cleanup) -> Cleanup {
        let sequel = Sequel { since: Stamp::now(), held: Mutex::default() };
        Box::pin(Followed { cleanup, sequel: Some(Arc::new(sequel)) })
    }

    /// Queues the release of a resource made at `born`, now or after the running release.
    pub(super) fn queue(jobs: &Arc<Jobs>, job: Job, born: Stamp) {
        match Sequel::current().filter(|sequel| born < sequel.since) {
            Some(sequel) => sequel.held.lock().push((jobs.clone(), job)),
            None => jobs.queue(job),
        }
    }
}

impl Drop for Sequel {
    fn drop(&mut self) {
        for (jobs, job) in self.held.get_mut().drain(..) {
            jobs.queue(job);
        }
    }
}

struct Followed {
    // Dropped first, so that a cancelled release also ends before its sequel starts.
    cleanup: Cleanup,
    sequel: Option<Arc<Sequel>>,
}

impl Future for Followed {
    type Output = Result<(), BoxError>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let Followed { cleanup, sequel } = self.get_mut();
        Sequel::lend(sequel, || cleanup.as_mut().poll(cx))
    }
}
