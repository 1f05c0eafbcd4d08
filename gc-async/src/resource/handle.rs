//! A resource's handle, and what follows when the last one goes.

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use gc_core::Trace;
use parking_lot::Mutex;

use super::deferred::Deferred;
use super::registry::{AnyResource, Entry, Registry};
use super::stack::{Release, Stack, Stamp};
use crate::jobs::{Cleanup, Job, Scheduler};
use crate::origin::Origin;
use crate::site::Site;

/// A shared handle of a file, a socket or a foreign pointer, whose cleanup can await.
///
/// It is used like an `Arc`: clone it, and dereference it with no scope. The value stays at one
/// address, and a borrow, also across an await, holds off the release. The release starts as a job
/// when the last handle is gone.
///
/// A handle is also [`Trace`](trait@Trace), whatever `T` is, so it can be a field of a managed object, and goes
/// when that object is collected. Resources that hold *each other* directly, or a
/// [`Root`](crate::Root) of their own holder, form a cycle that no collection can see.
///
/// As with `Arc`, the operations are associated functions, so that they hide no method of `T`.
///
/// ```
/// use tokio::io::AsyncWriteExt;
/// use tokio::sync::Mutex;
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let gc = gc_async::Service::start(Default::default())?;
/// # let file = tokio::fs::File::from_std(tempfile::tempfile()?);
/// let log = gc.resource(Mutex::new(file), |file| async { file.into_inner().shutdown().await });
/// log.lock().await.write_all(b"hello").await?;
/// drop(log); // flushed and closed in the background; an error goes to the current monitor
/// # assert!(gc.shutdown(std::time::Duration::from_secs(5)).await.is_clean());
/// # Ok(()) }
/// ```
#[derive(Trace)]
pub struct Resource<T: Send + Sync + 'static>(#[trace(skip)] pub(super) Arc<Life<T>>);

impl<T: Send + Sync + 'static> Resource<T> {
    pub(crate) fn new(value: T, owning: Option<Release<T>>, registry: &Arc<Registry>) -> Self {
        let stack = Mutex::new(Stack::new(owning));
        Body { value: Box::new(value), stack, entry: Entry::new(registry) }.into_handle()
    }

    /// Whether two handles are of one resource.
    pub fn ptr_eq(this: &Self, other: &Self) -> bool {
        Arc::ptr_eq(&this.0, &other.0)
    }

    /// How many releases are still to run, the owning one included.
    #[track_caller]
    pub fn release_count(this: &Self) -> usize {
        this.scheduler_for("Resource::release_count");
        this.body().stack.lock().len()
    }

    /// The resource's scheduler, for a call that cannot work after a `fork`.
    #[track_caller]
    pub(super) fn scheduler_for(&self, call: &str) -> &Arc<Scheduler> {
        let scheduler = self.body().entry.scheduler();
        scheduler.executor.refuse_fork(call);
        scheduler
    }

    pub(super) fn body(&self) -> &Body<T> {
        self.0.body()
    }

    /// The job of the newest borrowing release, if `is_wanted` and no other is running.
    pub(super) fn next_job(&self, is_wanted: impl FnOnce(Stamp) -> bool) -> Option<(Job, Stamp)> {
        let mut stack = self.body().stack.lock();
        stack.borrowing.last().filter(|newest| is_wanted(newest.stamp))?;
        let Release { start, origin, site, stamp } = stack.begin_release()?;
        drop(stack);
        let (cleanup, releasing) = (start(self.clone()), Releasing(self.clone()));
        let cleanup = async move {
            let body = releasing.0.body();
            body.stack.lock().releaser = body.entry.scheduler().current();
            let result = cleanup.await;
            drop(releasing);
            result
        };
        Some((release_job(Box::pin(cleanup), origin, site), stamp))
    }
}

impl<T: Send + Sync + 'static> Clone for Resource<T> {
    fn clone(&self) -> Self {
        Resource(self.0.clone())
    }
}

impl<T: Send + Sync + 'static> Deref for Resource<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.body().value
    }
}

impl<T: Send + Sync + 'static> AsRef<T> for Resource<T> {
    fn as_ref(&self) -> &T {
        self
    }
}

impl<T: fmt::Debug + Send + Sync + 'static> fmt::Debug for Resource<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Resource").field(&**self).finish()
    }
}

pub(super) struct Body<T: Send + Sync + 'static> {
    /// Boxed, so that it stays put when the body passes from one life to the next.
    pub(super) value: Box<T>,
    pub(super) stack: Mutex<Stack<T, Resource<T>>>,
    pub(super) entry: Entry,
}

/// What the handles count. A body begins a new life for each borrowing release.
pub(super) struct Life<T: Send + Sync + 'static>(Option<Body<T>>);

impl<T: Send + Sync + 'static> Body<T> {
    pub(super) fn into_handle(self) -> Resource<T> {
        let life = Arc::new(Life(Some(self)));
        life.body().entry.set_life(Arc::downgrade(&life) as _);
        Resource(life)
    }

    /// The job of the owning release. Without one, the value is simply dropped.
    pub(super) fn into_last_job(self) -> Option<(Job, Stamp)> {
        let Body { value, stack, entry } = self;
        let Some(Release { start, origin, site, stamp }) = stack.into_inner().owning else {
            let _context = entry.scheduler().executor.enter();
            drop(value);
            return None;
        };
        let cleanup = start(*value);
        let cleanup = async move {
            let _counted_until_released = entry;
            cleanup.await
        };
        Some((release_job(Box::pin(cleanup), origin, site), stamp))
    }
}

fn release_job(cleanup: Cleanup, origin: Origin, site: Site) -> Job {
    Job::new(Deferred::follow(cleanup), origin, site)
}

/// Holds off a resource's next release until this one has ended.
struct Releasing<T: Send + Sync + 'static>(Resource<T>);

impl<T: Send + Sync + 'static> Drop for Releasing<T> {
    fn drop(&mut self) {
        let mut stack = self.0.body().stack.lock();
        (stack.is_releasing, stack.releaser) = (false, None);
    }
}

impl<T: Send + Sync + 'static> Life<T> {
    pub(super) fn body(&self) -> &Body<T> {
        self.0.as_ref().expect("a life has its body until it ends")
    }

    pub(super) fn into_body(mut self) -> Body<T> {
        self.0.take().expect("a life has its body until it ends")
    }
}

impl<T: Send + Sync + 'static> Drop for Life<T> {
    fn drop(&mut self) {
        let Some(mut body) = self.0.take() else { return };
        if body.entry.scheduler().executor.is_forked() {
            return std::mem::forget(body);
        }
        let (registry, key, born) = body.entry.parts();
        let next = if body.stack.get_mut().borrowing.is_empty() {
            body.into_last_job()
        } else {
            body.into_handle().next_job(|_| true)
        };
        if let Some((mut job, stamp)) = next {
            registry.note_release(key, &mut job, stamp);
            Deferred::queue(&registry.scheduler, job, born);
        }
    }
}

impl<T: Send + Sync + 'static> AnyResource for Life<T> {
    fn borrowing(&self) -> Vec<(Stamp, Site)> {
        let stack = self.body().stack.lock();
        stack.borrowing.iter().map(|release| (release.stamp, release.site)).collect()
    }

    fn owning(&self) -> Option<Site> {
        self.body().stack.lock().owning.as_ref().map(|release| release.site)
    }

    fn job_for(self: Arc<Self>, stamp: Stamp) -> Option<Job> {
        Resource(self).next_job(|newest| newest == stamp).map(|(job, _)| job)
    }
}
