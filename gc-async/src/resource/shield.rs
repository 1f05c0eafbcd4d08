//! A future that, once begun, is finished even if its caller goes away.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures::future::BoxFuture;

use crate::jobs::{Job, Jobs};
use crate::origin::Origin;
use crate::outcome::BoxError;
use crate::site::Site;

/// Runs in its caller's task. If it is dropped halfway, the rest runs as a job.
pub(super) struct ToTheEnd<R: 'static> {
    /// `None` once it has ended, by a panic too.
    future: Option<BoxFuture<'static, R>>,
    /// Finds the error in an output that no caller will see.
    judge: fn(R) -> Result<(), BoxError>,
    jobs: Arc<Jobs>,
    origin: Option<Origin>,
    site: Site,
}

/// Await the result at once: it counts as begun.
pub(super) fn to_the_end<R>(
    future: impl Future<Output = R> + Send + 'static,
    judge: fn(R) -> Result<(), BoxError>,
    jobs: Arc<Jobs>,
    site: Site,
) -> ToTheEnd<R> {
    let origin = Some(Origin::holding_span());
    ToTheEnd { future: Some(Box::pin(future)), judge, jobs, origin, site }
}

impl<R> Future for ToTheEnd<R> {
    type Output = R;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<R> {
        let mut future = self.future.take().expect("polled after its end");
        let poll = future.as_mut().poll(cx);
        self.future = poll.is_pending().then_some(future);
        poll
    }
}

impl<R> Drop for ToTheEnd<R> {
    fn drop(&mut self) {
        let Some((future, origin)) = self.future.take().zip(self.origin.take()) else { return };
        if self.jobs.executor.is_forked() {
            return std::mem::forget(future);
        }
        let judge = self.judge;
        let rest = Box::pin(async move { judge(future.await) });
        self.jobs.start(Job::new(rest, origin.registered(&self.jobs.options), self.site));
    }
}
