//! A future that, once begun, is finished even if its caller goes away.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures::future::BoxFuture;

use crate::jobs::{Job, Scheduler};
use crate::origin::Origin;
use crate::outcome::BoxError;
use crate::site::Site;

/// Runs in its caller's task. If it is dropped halfway, the rest runs as a job.
pub(super) struct Shielded<R: 'static> {
    /// `None` once it has ended, by a panic too.
    future: Option<BoxFuture<'static, R>>,
    /// Finds the error in an output that no caller will see.
    find_error: fn(R) -> Result<(), BoxError>,
    scheduler: Arc<Scheduler>,
    origin: Option<Origin>,
    site: Site,
}

/// Await the result at once: it counts as begun.
pub(super) fn shield<R>(
    future: impl Future<Output = R> + Send + 'static,
    find_error: fn(R) -> Result<(), BoxError>,
    scheduler: Arc<Scheduler>,
    site: Site,
) -> Shielded<R> {
    let origin = Some(Origin::holding_span());
    Shielded { future: Some(Box::pin(future)), find_error, scheduler, origin, site }
}

impl<R> Future for Shielded<R> {
    type Output = R;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<R> {
        let mut future = self.future.take().expect("polled after its end");
        let poll = future.as_mut().poll(cx);
        self.future = poll.is_pending().then_some(future);
        poll
    }
}

impl<R> Drop for Shielded<R> {
    fn drop(&mut self) {
        let Some((future, origin)) = self.future.take().zip(self.origin.take()) else { return };
        if self.scheduler.executor.is_forked() {
            return std::mem::forget(future);
        }
        let find_error = self.find_error;
        let rest = Box::pin(async move { find_error(future.await) });
        let origin = origin.registered(&self.scheduler.options);
        drop(self.scheduler.start(Job::new(rest, origin, self.site)));
    }
}
