//! A cleanup that follows a future, however the future ends.

use std::future::poll_fn;

use futures::future::BoxFuture;
use gc_core::driver::JobSpan;
use tokio::runtime::Handle;

use super::try_with::first_of;
use super::{Later, Monitor};
use crate::failure::{Cause, Failure};
use crate::outcome::Outcome;
use crate::outcome::sealed::IntoResult;
use crate::site::{Site, SiteKind};

/// Runs `body` as [`try_with`](crate::try_with) does, and then `cleanup`, exactly once.
///
/// If the returned future is dropped early, the cleanup goes on as a task of its own, and its
/// failure goes to the caller's monitor.
///
/// # Errors
///
/// The first failure of either part. If both fail, the body's failure is returned, and the
/// cleanup's goes to the caller's monitor.
///
/// ```
/// # #[tokio::main] async fn main() {
/// let (done, cleaned) = tokio::sync::oneshot::channel();
/// let result = gc_async::protect(async { panic!("halfway") }, || async { done.send(()).unwrap() });
/// assert!(result.await.is_err());
/// assert!(cleaned.await.is_ok());
/// # }
/// ```
#[track_caller]
pub fn protect<B, C, Fut>(body: B, cleanup: C) -> impl Future<Output = Result<B::Output, Failure>>
where
    B: Future,
    C: FnOnce() -> Fut + Send + 'static,
    Fut: Future<Output: Outcome> + Send + 'static,
{
    let body_site = Site::here(SiteKind::Task);
    let site = Site::here(SiteKind::Cleanup);
    let cleanup = async move {
        let monitor = own_monitor();
        let steps = first_of(monitor.clone(), site, async { cleanup().await.into_result() });
        steps.await?.map_err(|error| Failure::new(Cause::Error(error), site, monitor.name()))
    };
    let mut guard = CleanupGuard {
        cleanup: Some(Box::pin(cleanup)),
        span: JobSpan::current(),
        body_failure: None,
        monitor: Monitor::current(),
        site,
        runtime: Handle::try_current().ok(),
    };
    async move {
        guard.monitor = Monitor::current();
        guard.runtime = Handle::try_current().ok();
        let output = first_of(own_monitor(), body_site, body).await;
        guard.body_failure = output.as_ref().err().cloned();
        let cleaned = guard.run().await;
        guard.body_failure = None;
        match (output, cleaned) {
            (Err(first), Err(second)) => {
                guard.monitor.deliver(second);
                Err(first)
            }
            (output, cleaned) => cleaned.and(output),
        }
    }
}

fn own_monitor() -> Monitor {
    Monitor::current().child("protect".into(), Later::Caller)
}

/// Finishes the cleanup, and reports the failures, if the caller goes away.
struct CleanupGuard {
    cleanup: Option<BoxFuture<'static, Result<(), Failure>>>,
    span: JobSpan,
    body_failure: Option<Failure>,
    monitor: Monitor,
    site: Site,
    /// Where to finish the cleanup. `None` if there is nowhere.
    runtime: Option<Handle>,
}

impl CleanupGuard {
    async fn run(&mut self) -> Result<(), Failure> {
        let Some(cleanup) = &mut self.cleanup else { return Ok(()) };
        let in_span = poll_fn(|cx| self.span.in_scope(|| cleanup.as_mut().poll(cx)));
        let result = self.monitor.within(in_span).await;
        self.cleanup = None;
        result
    }
}

impl Drop for CleanupGuard {
    fn drop(&mut self) {
        if let Some(failure) = self.body_failure.take() {
            self.monitor.deliver(failure);
        }
        let Some(cleanup) = self.cleanup.take() else { return };
        let Some(runtime) = &self.runtime else {
            return self.monitor.fail(Cause::Interrupted, self.site);
        };
        // With no runtime of its own, this one reports itself if the task is dropped too.
        let mut rest = CleanupGuard {
            cleanup: Some(cleanup),
            span: self.span.clone(),
            body_failure: None,
            monitor: self.monitor.clone(),
            site: self.site,
            runtime: None,
        };
        runtime.spawn(async move {
            if let Err(failure) = rest.run().await {
                rest.span.in_scope(|| rest.monitor.deliver(failure));
            }
        });
    }
}
