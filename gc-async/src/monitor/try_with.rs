//! Turns the first failure under a future into its result.

use std::future::poll_fn;
use std::task::Poll;

use futures::FutureExt;
use gc_core::driver::JobSpan;

use super::Monitor;
use super::policy::Later;
use super::supervised::Supervised;
use crate::failure::Failure;
use crate::site::{Site, SiteKind};

/// Runs a future under a monitor of its own, and returns its output or the first failure,
/// whichever comes first. Later failures go to the caller's monitor.
///
/// # Errors
///
/// The future panicked, or something that it started under the current monitor failed before it
/// ended. The future is then dropped.
///
/// ```
/// # #[tokio::main] async fn main() {
/// let result = gc_async::try_with(async {
///     gc_async::Monitor::current().spawn(async { panic!("in the background") });
///     std::future::pending::<()>().await
/// });
/// assert_eq!(result.await.unwrap_err().panic_message(), Some("in the background"));
/// # }
/// ```
#[track_caller]
pub fn try_with<F: Future>(future: F) -> impl Future<Output = Result<F::Output, Failure>> {
    try_with_later(Later::Caller, future)
}

/// As [`try_with`], with a choice of where later failures go.
///
/// # Errors
///
/// As for [`try_with`].
#[track_caller]
pub fn try_with_later<F: Future>(
    later: Later,
    future: F,
) -> impl Future<Output = Result<F::Output, Failure>> {
    let site = Site::here(SiteKind::Task);
    async move { first_of(Monitor::current().child("try_with".into(), later), site, future).await }
}

/// Races a future against the failures of the monitor that it runs under.
pub(super) async fn first_of<F: Future>(
    monitor: Monitor,
    site: Site,
    future: F,
) -> Result<F::Output, Failure> {
    let mut errors = monitor.errors();
    let mut body = Supervised::new(future, monitor.node, JobSpan::default(), site);
    poll_fn(|cx| {
        if let Poll::Ready(Some(failure)) = errors.take(Some(cx.waker())) {
            return Poll::Ready(Err(failure));
        }
        body.poll_unpin(cx).map(|output| match errors.try_recv() {
            Some(failure) => Err(failure),
            None => Ok(output.expect("a panic is in the stream, unless an earlier failure is")),
        })
    })
    .await
}
