//! Acquiring a resource and registering its release, as one step.

use std::fmt;
use std::sync::Arc;

use super::shield::shield;
use super::stack::Release;
use super::{Registry, Resource};
use crate::jobs::Cleanup;
use crate::outcome::BoxError;
use crate::site::{Site, SiteKind};

/// Wraps functions that acquire a `T`, so that whatever they acquire is released.
///
/// The release *borrows*: it gets a handle. So it can be cancelled by
/// [`Resource::deallocate`], and it runs at shutdown even if the resource is still alive.
///
/// ```
/// use gc_async::Resource;
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let gc = gc_async::Service::start(Default::default())?;
/// # let parent = tempfile::tempdir()?;
/// # let path = parent.path().join("scratch");
/// let folders = gc.allocator(|path: Resource<std::path::PathBuf>| async move {
///     tokio::fs::remove_dir(&*path).await
/// });
/// let folder = folders.allocate(|| std::fs::create_dir(&path).map(|()| path.clone()))?;
///
/// drop(folder);
/// gc.collect().await;
/// assert!(!path.exists());
/// # Ok(()) }
/// ```
pub struct Allocator<T: Send + Sync + 'static> {
    pub(crate) registry: Arc<Registry>,
    pub(crate) release: Arc<dyn Fn(Resource<T>) -> Cleanup + Send + Sync>,
}

impl<T: Send + Sync + 'static> Allocator<T> {
    /// Calls `acquire` and makes a resource of its value. `None` or `Err` is passed on as it is.
    ///
    /// If the value is a resource already, its releases are cancelled and replaced. The release
    /// runs under the monitor and the tracing span that are current now.
    #[track_caller]
    pub fn allocate<A: Acquired<T>>(&self, acquire: impl FnOnce() -> A) -> A::Output {
        let release = self.release(Site::of::<T>(SiteKind::Release));
        acquire().map(|value| adopt(value, release, &self.registry))
    }

    /// As [`allocate`](Allocator::allocate), for a future.
    ///
    /// If the caller is cancelled after the first poll, `acquire` is finished as a job. Its value
    /// is then released, or its error goes to the caller's monitor.
    #[track_caller]
    pub fn allocate_async<Fut, A>(
        &self,
        acquire: Fut,
    ) -> impl Future<Output = A::Output> + Send + use<T, Fut, A>
    where
        Fut: Future<Output = A> + Send + 'static,
        A: Acquired<T, Error: Into<BoxError>> + 'static,
    {
        let site = Site::of::<T>(SiteKind::Release);
        let rest_site = Site::of::<T>(SiteKind::Task);
        let this = self.clone();
        async move {
            let (release, registry) = (this.release(site), this.registry);
            let scheduler = registry.scheduler.clone();
            let step = async move { acquire.await.map(|value| adopt(value, release, &registry)) };
            let find_error = |output| A::error(output).map_or(Ok(()), |error| Err(error.into()));
            shield(step, find_error, scheduler, rest_site).await
        }
    }

    #[track_caller]
    fn release(&self, site: Site) -> Release<Resource<T>> {
        let (release, scheduler) = (self.release.clone(), &self.registry.scheduler);
        scheduler.executor.refuse_fork("Allocator::allocate");
        Release::of(Box::new(move |handle| release(handle)), site, scheduler)
    }
}

fn adopt<T: Send + Sync + 'static>(
    value: sealed::Value<T>,
    release: Release<Resource<T>>,
    registry: &Arc<Registry>,
) -> Resource<T> {
    let resource = match value {
        sealed::Value::Bare(value) => Resource::new(value, None, registry),
        sealed::Value::Wrapped(resource) => resource,
    };
    let mut stack = resource.body().stack.lock();
    let cancelled = stack.clear();
    stack.push(release);
    drop(stack);
    let _context = registry.scheduler.executor.enter();
    drop(cancelled);
    resource
}

impl<T: Send + Sync + 'static> Clone for Allocator<T> {
    fn clone(&self) -> Self {
        Allocator { registry: self.registry.clone(), release: self.release.clone() }
    }
}

impl<T: Send + Sync + 'static> fmt::Debug for Allocator<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Allocator<{}>", std::any::type_name::<T>())
    }
}

/// What an acquiring function may return: an `Option` or a `Result`, of a `T` or a `Resource<T>`.
///
/// The allocator's `Output` is the same `Option` or `Result`, of a `Resource<T>`.
#[diagnostic::on_unimplemented(
    message = "an allocator of `{T}` cannot acquire a `{Self}`",
    note = "return an `Option` or a `Result` of `{T}`, or of `Resource<{T}>`"
)]
pub trait Acquired<T: Send + Sync + 'static>: sealed::Wrapper<T> {}

impl<T: Send + Sync + 'static, A: sealed::Wrapper<T>> Acquired<T> for A {}

mod sealed {
    use std::convert::Infallible;

    use super::Resource;

    #[expect(missing_debug_implementations)]
    pub enum Value<T: Send + Sync + 'static> {
        Bare(T),
        Wrapped(Resource<T>),
    }

    pub trait IntoValue<T: Send + Sync + 'static> {
        fn into_value(self) -> Value<T>;
    }

    impl<T: Send + Sync + 'static> IntoValue<T> for T {
        fn into_value(self) -> Value<T> {
            Value::Bare(self)
        }
    }

    impl<T: Send + Sync + 'static> IntoValue<T> for Resource<T> {
        fn into_value(self) -> Value<T> {
            Value::Wrapped(self)
        }
    }

    pub trait Wrapper<T: Send + Sync + 'static> {
        type Output;
        type Error;

        fn map(self, adopt: impl FnOnce(Value<T>) -> Resource<T>) -> Self::Output;

        fn error(output: Self::Output) -> Option<Self::Error>;
    }

    impl<T: Send + Sync + 'static, V: IntoValue<T>> Wrapper<T> for Option<V> {
        type Output = Option<Resource<T>>;
        type Error = Infallible;

        fn map(self, adopt: impl FnOnce(Value<T>) -> Resource<T>) -> Self::Output {
            Some(adopt(self?.into_value()))
        }

        fn error(_: Self::Output) -> Option<Infallible> {
            None
        }
    }

    impl<T: Send + Sync + 'static, V: IntoValue<T>, E> Wrapper<T> for Result<V, E> {
        type Output = Result<Resource<T>, E>;
        type Error = E;

        fn map(self, adopt: impl FnOnce(Value<T>) -> Resource<T>) -> Self::Output {
            Ok(adopt(self?.into_value()))
        }

        fn error(output: Self::Output) -> Option<E> {
            output.err()
        }
    }
}
