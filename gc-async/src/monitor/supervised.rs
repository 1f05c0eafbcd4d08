//! A future whose panics go to a monitor.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use gc_core::driver::JobSpan;

use super::node::NodeRef;
use crate::guarded::Guarded;
use crate::site::Site;

/// Polls and drops a future under a monitor and a span. Its output is `None` if it panicked.
pub(super) struct Supervised<F: Future> {
    future: Guarded<F>,
    monitor: NodeRef,
    span: JobSpan,
    site: Site,
}

impl<F: Future> Supervised<F> {
    pub(super) fn new(future: F, monitor: NodeRef, span: JobSpan, site: Site) -> Self {
        Supervised { future: Guarded::new(Box::pin(future)), monitor, span, site }
    }
}

impl<F: Future> Future for Supervised<F> {
    type Output = Option<F::Output>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let Supervised { future, monitor, span, site } = self.get_mut();
        span.in_scope(|| {
            let result = ready!(monitor.within(|| future.poll(cx)));
            let output = result.map_err(|cause| monitor.fail(cause, *site)).ok();
            discard(future, monitor, *site);
            Poll::Ready(output)
        })
    }
}

impl<F: Future> Drop for Supervised<F> {
    fn drop(&mut self) {
        self.span.in_scope(|| discard(&mut self.future, &self.monitor, self.site));
    }
}

fn discard(future: &mut Guarded<impl Future>, monitor: &NodeRef, site: Site) {
    if let Err(cause) = monitor.within(|| future.discard()) {
        monitor.fail(cause, site);
    }
}
