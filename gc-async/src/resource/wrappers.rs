//! Calls that change a resource's stack of releases: retainers and deallocators.

use super::Resource;
use super::shield::shield;
use super::stack::{Release, Taken};
use crate::outcome::{BoxError, Outcome};
use crate::site::{Site, SiteKind};

/// A deallocator did not free its resource.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DeallocateError<E> {
    /// No release was left to cancel, so nothing ran.
    #[error("the resource has already been released")]
    Released,
    /// The body failed, and the releases are as they were.
    #[error("{0}")]
    Failed(E),
}

impl<T: Send + Sync + 'static> Resource<T> {
    /// Calls `body`, which takes one more reference to the value, and pushes the `release` that
    /// will give it back. Releases run newest first, each ending before the next starts.
    ///
    /// # Errors
    ///
    /// Those of `body`. After an error or a panic, the releases are as they were.
    #[doc(alias = "retainer")]
    #[track_caller]
    pub fn retain<R, E, F, Fut>(
        this: &Self,
        body: impl FnOnce(&T) -> Result<R, E>,
        release: F,
    ) -> Result<R, E>
    where
        F: FnOnce(Self) -> Fut + Send + 'static,
        Fut: Future<Output: Outcome> + Send + 'static,
    {
        let scheduler = this.scheduler_for("Resource::retain");
        let release = Release::new(release, Site::of::<T>(SiteKind::Release), scheduler);
        body(this).inspect(|_| this.body().stack.lock().push(release))
    }

    /// As [`retain`](Resource::retain), for an async body.
    ///
    /// If the caller is cancelled after the first poll, the body is finished as a job.
    ///
    /// # Errors
    ///
    /// Those of `body`. If the caller has gone, they go to its monitor.
    #[track_caller]
    pub fn retain_async<R, E, B, BodyFut, F, Fut>(
        this: &Self,
        body: B,
        release: F,
    ) -> impl Future<Output = Result<R, E>> + Send + use<T, R, E, B, BodyFut, F, Fut>
    where
        R: 'static,
        E: Into<BoxError> + 'static,
        B: FnOnce(Self) -> BodyFut + Send + 'static,
        BodyFut: Future<Output = Result<R, E>> + Send + 'static,
        F: FnOnce(Self) -> Fut + Send + 'static,
        Fut: Future<Output: Outcome> + Send + 'static,
    {
        let site = Site::of::<T>(SiteKind::Release);
        let rest_site = Site::of::<T>(SiteKind::Task);
        let this = this.clone();
        async move {
            let scheduler = this.scheduler_for("Resource::retain_async").clone();
            let release = Release::new(release, site, &scheduler);
            let step = async move {
                body(this.clone()).await.inspect(|_| this.body().stack.lock().push(release))
            };
            shield(step, find_error, scheduler, rest_site).await
        }
    }

    /// Calls `body`, which frees the value or one reference to it, and cancels the newest release.
    ///
    /// A borrowing release may itself free the value through this call, which then cancels no
    /// other release.
    ///
    /// # Errors
    ///
    /// No release is left, in which case `body` is not called, or `body` failed. After an error
    /// or a panic, the releases are as they were.
    #[doc(alias = "deallocator", alias = "releaser")]
    #[track_caller]
    pub fn deallocate<R, E>(
        this: &Self,
        body: impl FnOnce(&T) -> Result<R, E>,
    ) -> Result<R, DeallocateError<E>> {
        let claim = Claim::new(this).ok_or(DeallocateError::Released)?;
        body(this).inspect(|_| claim.spend()).map_err(DeallocateError::Failed)
    }

    /// As [`deallocate`](Resource::deallocate), for an async body.
    ///
    /// If the caller is cancelled after the first poll, the body is finished as a job.
    ///
    /// # Errors
    ///
    /// As for `deallocate`. If the caller has gone, the body's error goes to its monitor.
    #[track_caller]
    pub fn deallocate_async<R, E, B, Fut>(
        this: &Self,
        body: B,
    ) -> impl Future<Output = Result<R, DeallocateError<E>>> + Send + use<T, R, E, B, Fut>
    where
        R: 'static,
        E: Into<BoxError> + 'static,
        B: FnOnce(Self) -> Fut + Send + 'static,
        Fut: Future<Output = Result<R, E>> + Send + 'static,
    {
        let site = Site::of::<T>(SiteKind::Release);
        let this = this.clone();
        async move {
            let claim = Claim::new(&this).ok_or(DeallocateError::Released)?;
            let scheduler = this.body().entry.scheduler().clone();
            let step = async move { body(this).await.inspect(|_| claim.spend()) };
            shield(step, find_error, scheduler, site).await.map_err(DeallocateError::Failed)
        }
    }
}

fn find_error<R, E: Into<BoxError>>(result: Result<R, E>) -> Result<(), BoxError> {
    result.map(drop).map_err(Into::into)
}

/// A release that is off its stack while a deallocator runs, so that no other can take it too.
/// It goes back unless it is spent.
struct Claim<T: Send + Sync + 'static> {
    resource: Resource<T>,
    taken: Option<Taken<T, Resource<T>>>,
}

impl<T: Send + Sync + 'static> Claim<T> {
    #[track_caller]
    fn new(resource: &Resource<T>) -> Option<Self> {
        let caller = resource.scheduler_for("Resource::deallocate").current();
        let taken = resource.body().stack.lock().take_newest(caller)?;
        Some(Claim { resource: resource.clone(), taken: Some(taken) })
    }

    fn spend(mut self) {
        let _context = self.resource.body().entry.scheduler().executor.enter();
        drop(self.taken.take());
    }
}

impl<T: Send + Sync + 'static> Drop for Claim<T> {
    fn drop(&mut self) {
        if let Some(taken) = self.taken.take() {
            self.resource.body().stack.lock().put_back(taken);
        }
    }
}
