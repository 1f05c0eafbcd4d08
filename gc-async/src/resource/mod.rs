//! Shared handles with async releases.
//!
//! The handles are counted. When the last one goes, the newest release becomes a job. A borrowing
//! release gets a fresh handle, so its end sets off the next release in just the same way, down
//! to the owning one.

mod allocator;
mod body;
mod close;
mod deferred;
mod registry;
mod reusable;
mod shield;
mod stack;
mod wrappers;

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use gc_core::Trace;

pub use allocator::{Acquired, Allocator};
pub use close::CloseError;
pub(crate) use deferred::Deferred;
pub(crate) use registry::Registry;
pub use reusable::{Deallocator, Retainer};
pub use wrappers::DeallocateError;

use crate::jobs::Scheduler;
use crate::outcome::Outcome;
use crate::service::Service;
use crate::site::{Site, SiteKind};
use body::{Body, Life};
use stack::Release;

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
pub struct Resource<T: Send + Sync + 'static>(#[trace(skip)] Arc<Life<T>>);

impl Service {
    /// Makes a resource whose owning release is `release`.
    ///
    /// The release gets the value itself, once, after the last handle is gone. It runs as a job,
    /// under the monitor and the tracing span that are current now. If the value holds handles of
    /// other resources, their releases start only after this one has ended.
    #[track_caller]
    pub fn resource<T, F, Fut>(&self, value: T, release: F) -> Resource<T>
    where
        T: Send + Sync + 'static,
        F: FnOnce(T) -> Fut + Send + 'static,
        Fut: Future<Output: Outcome> + Send + 'static,
    {
        self.refuse_fork("Service::resource");
        let release = Release::new(release, Site::of::<T>(SiteKind::Release), &self.0.scheduler);
        Body::new(value, Some(release), &self.0.resources).into_handle()
    }
}

impl<T: Send + Sync + 'static> Resource<T> {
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
    fn scheduler_for(&self, call: &str) -> &Arc<Scheduler> {
        let scheduler = self.body().entry.scheduler();
        scheduler.executor.refuse_fork(call);
        scheduler
    }

    fn body(&self) -> &Body<T> {
        self.0.body()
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
