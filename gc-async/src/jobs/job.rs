//! One cleanup, and the context that it runs in.

use std::task::{Context, Poll};

use futures::future::BoxFuture;
use gc_core::driver::{self, JobSpan};
use tokio::sync::oneshot;
use tracing::{Id, Span, field};

use crate::failure::Cause;
use crate::guarded::Guarded;
use crate::log::TARGET;
use crate::monitor::Monitor;
use crate::origin::Origin;
use crate::outcome::{BoxError, Outcome, sealed::IntoResult};
use crate::site::Site;

pub(crate) type Cleanup = BoxFuture<'static, Result<(), BoxError>>;

pub(super) type Polled = Poll<Result<(), Cause>>;

/// Resolves, with an error that means nothing, once a job has ended and has reported any failure.
pub(crate) type Completion = oneshot::Receiver<()>;

/// Erases a cleanup. `start` is called by the first poll, so that its panic is the job's.
pub(crate) fn cleanup<Fut>(start: impl FnOnce() -> Fut + Send + 'static) -> Cleanup
where
    Fut: Future<Output: Outcome> + Send,
{
    Box::pin(async move { start().await.into_result() })
}

pub(super) fn span_of(site: Site, parent: Option<Id>) -> Span {
    tracing::debug_span!(
        target: TARGET,
        parent: parent,
        "gc.finalizer",
        kind = ?site.kind(),
        type_name = site.type_name(),
        location = site.location().map(field::display),
        monitor = field::Empty,
    )
}

pub(crate) struct Job {
    future: Guarded<dyn Future<Output = Result<(), BoxError>> + Send>,
    pub(crate) monitor: Monitor,
    pub(crate) site: Site,
    /// Whether a shutdown report has already said that this will not run.
    pub(crate) is_reported: bool,
    /// The registration's span, until the first poll opens the job's own.
    origin: Option<driver::Origin>,
    pub(super) span: JobSpan,
    watcher: Option<oneshot::Sender<()>>,
}

impl Job {
    pub(crate) fn new(cleanup: Cleanup, origin: Origin, site: Site) -> Job {
        let job = Job::begun(cleanup, origin.monitor, JobSpan::default(), site);
        Job { origin: Some(origin.span), ..job }
    }

    /// A job that has had its first poll.
    pub(super) fn begun(cleanup: Cleanup, monitor: Monitor, span: JobSpan, site: Site) -> Job {
        let future = Guarded::new(cleanup);
        Job { future, monitor, site, is_reported: false, origin: None, span, watcher: None }
    }

    pub(crate) fn completion(&mut self) -> Completion {
        let (watcher, completion) = oneshot::channel();
        self.watcher = Some(watcher);
        completion
    }

    pub(super) fn poll(&mut self, cx: &mut Context<'_>) -> Polled {
        if let Some(origin) = self.origin.take() {
            self.span = origin.open(|parent| span_of(self.site, parent));
            self.span.record("monitor", self.monitor.name());
        }
        let polled = self.span.in_scope(|| self.monitor.within_sync(|| self.future.poll(cx)));
        polled.map(|result| result?.map_err(Cause::Error))
    }

    /// Drops the cleanup, and with it whatever the job keeps alive.
    pub(crate) fn discard(&mut self) -> Result<(), Cause> {
        self.span.in_scope(|| self.monitor.within_sync(|| self.future.discard()))
    }
}
