//! Makes resources, and the wrappers that change their releases.

use std::sync::Arc;

use super::handle::Service;
use crate::jobs::{Cleanup, cleanup};
use crate::outcome::Outcome;
use crate::resource::{Allocator, Deallocator, Release, Resource, Retainer};
use crate::site::{Site, SiteKind};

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
        Resource::new(value, Some(release), &self.0.resources)
    }

    /// Makes an allocator that gives each of its resources this release.
    pub fn allocator<T, F, Fut>(&self, release: F) -> Allocator<T>
    where
        T: Send + Sync + 'static,
        F: Fn(Resource<T>) -> Fut + Send + Sync + 'static,
        Fut: Future<Output: Outcome> + Send + 'static,
    {
        Allocator { registry: self.0.resources.clone(), release: share(release) }
    }

    /// Makes a retainer that pushes this release for each reference that it takes.
    pub fn retainer<T, F, Fut>(&self, release: F) -> Retainer<T>
    where
        T: Send + Sync + 'static,
        F: Fn(Resource<T>) -> Fut + Send + Sync + 'static,
        Fut: Future<Output: Outcome> + Send + 'static,
    {
        Retainer(share(release))
    }

    /// Makes a deallocator that frees with `body`, which may be async.
    #[doc(alias = "releaser")]
    pub fn deallocator<T, F, Out>(&self, body: F) -> Deallocator<T, Out>
    where
        T: Send + Sync + 'static,
        F: Fn(Resource<T>) -> Out + Send + Sync + 'static,
    {
        Deallocator(Arc::new(body))
    }
}

/// Erases a release that runs many times.
fn share<A, F, Fut>(release: F) -> Arc<dyn Fn(A) -> Cleanup + Send + Sync>
where
    A: Send + 'static,
    F: Fn(A) -> Fut + Send + Sync + 'static,
    Fut: Future<Output: Outcome> + Send + 'static,
{
    let shared = Arc::new(release);
    Arc::new(move |argument| {
        let release = shared.clone();
        cleanup(move || release(argument))
    })
}
