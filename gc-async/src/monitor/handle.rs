//! The handle of a monitor.

use std::borrow::Cow;
use std::error::Error;
use std::fmt;
use std::future::poll_fn;
use std::pin::pin;

use gc_core::driver::JobSpan;
use tokio::task::JoinHandle;

use super::errors::Errors;
use super::node::{self, NodeRef};
use super::policy::{Later, RootPolicy};
use super::supervised::Supervised;
use crate::failure::{Cause, Failure};
use crate::site::{Site, SiteKind};

/// The place where the failures of background work arrive.
///
/// Monitors form a tree. A finaliser, release or hook reports to the monitor that was current
/// when it was registered. The failure climbs from there to the first monitor that is *detached*,
/// which means that it has an [`errors`](Monitor::errors) stream. One that climbs past the
/// [root](Monitor::root) is logged.
///
/// ```
/// use futures::StreamExt;
/// use gc_async::Monitor;
///
/// # #[tokio::main] async fn main() {
/// let monitor = Monitor::new("uploads");
/// let mut errors = monitor.errors();
/// monitor.spawn(async { panic!("disk full") });
///
/// let failure = errors.next().await.unwrap();
/// assert_eq!(failure.panic_message(), Some("disk full"));
/// # }
/// ```
#[derive(Clone)]
pub struct Monitor {
    pub(super) node: NodeRef,
}

impl Monitor {
    /// How many unread failures a stream from [`errors`](Monitor::errors) holds.
    pub const DEFAULT_CAPACITY: usize = 1024;

    /// Makes a child of the current monitor.
    pub fn new(name: impl Into<String>) -> Monitor {
        Monitor::current().child(name.into().into(), Later::Caller)
    }

    /// The monitor that the calling code runs under: the root, unless something has set another.
    #[inline]
    pub fn current() -> Monitor {
        Monitor { node: NodeRef::current() }
    }

    /// The ancestor of every monitor in the process.
    #[inline]
    pub fn root() -> Monitor {
        Monitor { node: NodeRef(None) }
    }

    /// Chooses, for the whole process, what follows a failure that climbs past the root.
    pub fn set_root_policy(policy: RootPolicy) {
        node::set_root_policy(policy);
    }

    /// The name that the monitor was made with.
    pub fn name(&self) -> &str {
        &self.node.name
    }

    /// The monitor that was current when this one was made. The root has none.
    ///
    /// A chain more than 64 deep leaves out ancestors that nothing else holds or listens to.
    pub fn parent(&self) -> Option<Monitor> {
        (!self.is(&Monitor::root())).then(|| Monitor { node: self.node.parent() })
    }

    /// How many failures have reached this monitor, whether they stopped here or climbed on.
    pub fn error_count(&self) -> u64 {
        self.node.error_count()
    }

    /// Whether any failure has reached this monitor.
    pub fn has_seen_error(&self) -> bool {
        self.error_count() > 0
    }

    /// Whether a stream is listening, so that failures stop here.
    pub fn is_detached(&self) -> bool {
        self.node.is_detached()
    }

    /// Runs a future with this monitor as the current one.
    ///
    /// The future's own output, or panic, goes to the caller as usual. `tokio::spawn` does not
    /// pass the monitor on; [`Monitor::spawn`] does.
    pub fn within<F: IntoFuture>(&self, future: F) -> impl Future<Output = F::Output> + use<F> {
        let (node, future) = (self.node.clone(), future.into_future());
        async move {
            let mut future = pin!(future);
            poll_fn(|cx| node.within(|| future.as_mut().poll(cx))).await
        }
    }

    /// Calls a function with this monitor as the current one.
    #[inline]
    pub fn within_sync<R>(&self, body: impl FnOnce() -> R) -> R {
        self.node.within(body)
    }

    /// Spawns a task under this monitor and the current tracing span.
    ///
    /// If the task panics, the monitor gets the panic and the handle gives `None`.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime.
    #[track_caller]
    pub fn spawn<F>(&self, future: F) -> JoinHandle<Option<F::Output>>
    where
        F: Future<Output: Send> + Send + 'static,
    {
        let site = Site::here(SiteKind::Task);
        tokio::spawn(Supervised::new(future, self.node.clone(), JobSpan::current(), site))
    }

    /// Sends an error to this monitor, as if a job had returned it.
    #[track_caller]
    pub fn report(&self, error: impl Into<Box<dyn Error + Send + Sync>>) {
        self.fail(Cause::Error(error.into()), Site::here(SiteKind::Task));
    }

    /// Detaches the monitor, and returns a stream of every later failure that reaches it.
    ///
    /// Nothing is lost by not listening. What overflows the stream's buffer goes to the parent, as
    /// does whatever is still unread when the stream is dropped. With its last stream gone, the
    /// monitor is attached again.
    pub fn errors(&self) -> Errors {
        self.errors_with_capacity(Self::DEFAULT_CAPACITY)
    }

    /// As [`errors`](Monitor::errors), with a buffer of the given size, or 1 if that is 0.
    pub fn errors_with_capacity(&self, capacity: usize) -> Errors {
        Errors::new(&self.node, capacity)
    }

    /// Waits for the first failure that reaches this monitor after this call.
    ///
    /// It does not detach the monitor: the failure also goes where it would have gone.
    pub fn next_error(&self) -> impl Future<Output = Failure> + Send + use<> {
        let next = self.node.add_waiter();
        let monitor = self.clone();
        async move {
            let _keeps_the_sender = monitor;
            next.await.expect("a live monitor drops a waiter only by answering it")
        }
    }

    pub(crate) fn child(&self, name: Cow<'static, str>, later: Later) -> Monitor {
        Monitor { node: self.node.child(name, later) }
    }

    pub(crate) fn fail(&self, cause: Cause, site: Site) {
        self.node.fail(cause, site);
    }

    pub(crate) fn deliver(&self, failure: Failure) {
        node::climb(Some(self.node.clone()), &failure);
    }

    pub(crate) fn is(&self, other: &Monitor) -> bool {
        std::ptr::eq(&*self.node, &*other.node)
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Monitor")
            .field("name", &self.name())
            .field("error_count", &self.error_count())
            .finish_non_exhaustive()
    }
}
