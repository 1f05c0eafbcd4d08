//! Retainers and deallocators that are made once and used for many calls.

use std::fmt;
use std::sync::Arc;

use super::Resource;
use super::wrappers::DeallocateError;
use crate::jobs::Cleanup;
use crate::outcome::BoxError;

/// Wraps functions that take one more reference to a `T`, so that each reference is given back.
///
/// ```
/// use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
/// use gc_async::Resource;
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let gc = gc_async::Service::start(Default::default())?;
/// let unpin = |pins: Resource<AtomicU32>| async move { _ = pins.fetch_sub(1, SeqCst) };
/// let evict = |pins: AtomicU32| async move { assert_eq!(pins.into_inner(), 0) };
/// let (pins, page) = (gc.retainer(unpin), gc.resource(AtomicU32::new(0), evict));
/// for _ in 0..3 {
///     pins.retain(&page, |count| Ok::<_, std::io::Error>(count.fetch_add(1, SeqCst)))?;
/// }
/// Resource::close(page).await?;
/// # Ok(()) }
/// ```
pub struct Retainer<T: Send + Sync + 'static>(
    pub(crate) Arc<dyn Fn(Resource<T>) -> Cleanup + Send + Sync>,
);

/// A function that frees a `T`, or one reference to it, and so cancels the newest release.
///
/// `Out` is what the function returns: a `Result`, or a future of one.
///
/// ```
/// use std::path::PathBuf;
/// use gc_async::{DeallocateError, Resource};
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let gc = gc_async::Service::start(Default::default())?;
/// # let parent = tempfile::tempdir()?;
/// # let path = parent.path().join("scratch");
/// let remove = |path: Resource<PathBuf>| tokio::fs::remove_dir(path.to_path_buf());
/// let (folders, remover) = (gc.allocator(remove), gc.deallocator(remove));
///
/// let folder = folders.allocate(|| std::fs::create_dir(&path).map(|()| path))?;
/// remover.deallocate_async(&folder).await?;
/// assert!(matches!(remover.deallocate_async(&folder).await, Err(DeallocateError::Released)));
/// # Ok(()) }
/// ```
pub struct Deallocator<T: Send + Sync + 'static, Out>(
    pub(crate) Arc<dyn Fn(Resource<T>) -> Out + Send + Sync>,
);

impl<T: Send + Sync + 'static> Retainer<T> {
    /// [`Resource::retain`], with this retainer's release.
    ///
    /// # Errors
    ///
    /// Those of `body`. After an error or a panic, the releases are as they were.
    #[track_caller]
    pub fn retain<R, E>(
        &self,
        resource: &Resource<T>,
        body: impl FnOnce(&T) -> Result<R, E>,
    ) -> Result<R, E> {
        let release = self.0.clone();
        Resource::retain(resource, body, move |handle| release(handle))
    }

    /// [`Resource::retain_async`], with this retainer's release.
    ///
    /// # Errors
    ///
    /// Those of `body`. If the caller has gone, they go to its monitor.
    #[track_caller]
    pub fn retain_async<R, E, B, Fut>(
        &self,
        resource: &Resource<T>,
        body: B,
    ) -> impl Future<Output = Result<R, E>> + Send + use<T, R, E, B, Fut>
    where
        R: 'static,
        E: Into<BoxError> + 'static,
        B: FnOnce(Resource<T>) -> Fut + Send + 'static,
        Fut: Future<Output = Result<R, E>> + Send + 'static,
    {
        let release = self.0.clone();
        Resource::retain_async(resource, body, move |handle| release(handle))
    }
}

impl<T: Send + Sync + 'static, R, E> Deallocator<T, Result<R, E>> {
    /// [`Resource::deallocate`], with this deallocator's body.
    ///
    /// # Errors
    ///
    /// No release is left, in which case the body is not called, or the body failed.
    #[track_caller]
    pub fn deallocate(&self, resource: &Resource<T>) -> Result<R, DeallocateError<E>> {
        Resource::deallocate(resource, |_| (self.0)(resource.clone()))
    }
}

impl<T: Send + Sync + 'static, Fut: Future + Send + 'static> Deallocator<T, Fut> {
    /// [`Resource::deallocate_async`], with this deallocator's body.
    ///
    /// # Errors
    ///
    /// As for `deallocate`. If the caller has gone, the body's error goes to its monitor.
    #[track_caller]
    pub fn deallocate_async<R, E>(
        &self,
        resource: &Resource<T>,
    ) -> impl Future<Output = Result<R, DeallocateError<E>>> + Send + use<T, Fut, R, E>
    where
        R: 'static,
        E: Into<BoxError> + 'static,
        Fut: Future<Output = Result<R, E>>,
    {
        let body = self.0.clone();
        Resource::deallocate_async(resource, move |handle| body(handle))
    }
}

impl<T: Send + Sync + 'static> Clone for Retainer<T> {
    fn clone(&self) -> Self {
        Retainer(self.0.clone())
    }
}

impl<T: Send + Sync + 'static, Out> Clone for Deallocator<T, Out> {
    fn clone(&self) -> Self {
        Deallocator(self.0.clone())
    }
}

impl<T: Send + Sync + 'static> fmt::Debug for Retainer<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Retainer<{}>", std::any::type_name::<T>())
    }
}

impl<T: Send + Sync + 'static, Out> fmt::Debug for Deallocator<T, Out> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Deallocator<{}>", std::any::type_name::<T>())
    }
}
