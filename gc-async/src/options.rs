//! How a service runs its jobs.

use std::time::Duration;

/// How a [`Service`](crate::Service) runs its jobs: finalisers, releases, alarms and hooks.
///
/// ```
/// use std::time::Duration;
/// use gc_async::{Config, Options, Service};
///
/// # #[tokio::main] async fn main() -> Result<(), gc_async::StartError> {
/// let options = Options::default().with_max_running(64).with_timeout(Duration::from_secs(30));
/// let gc = Service::start_with(Config::default(), options)?;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Options {
    pub(crate) max_running: usize,
    pub(crate) max_backlog: usize,
    pub(crate) timeout: Option<Duration>,
    pub(crate) stuck_after: Duration,
    pub(crate) serial: bool,
    pub(crate) linked_spans: bool,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            max_running: 1024,
            max_backlog: 16 * 1024,
            timeout: None,
            stuck_after: Duration::from_secs(5),
            serial: false,
            linked_spans: false,
        }
    }
}

impl Options {
    /// Sets how many jobs may be in flight, not counting stuck ones. At least 1; 1024 by default.
    #[must_use]
    pub fn with_max_running(self, max_running: usize) -> Self {
        Options { max_running, ..self }
    }

    /// Sets how many waiting jobs make [`Service::ready`](crate::Service::ready) wait. At least
    /// 1; 16384 by default.
    #[must_use]
    pub fn with_max_backlog(self, max_backlog: usize) -> Self {
        Options { max_backlog, ..self }
    }

    /// Cancels a job this long after it first waits, and tells its monitor. Off by default.
    ///
    /// This uses tokio's clock, so the runtime needs its timers enabled.
    #[must_use]
    pub fn with_timeout(self, timeout: Duration) -> Self {
        Options { timeout: Some(timeout), ..self }
    }

    /// Sets how long a job runs, in real time, before it counts as stuck. 5 s by default.
    ///
    /// A stuck job runs on, but is reported, leaves its place under the cap to another, and no
    /// longer holds up [`Service::collect`](crate::Service::collect).
    ///
    /// A job that has neither ended nor awaited after a fiftieth of this time, or 100 ms if that
    /// is longer, is taken to block its thread, and the next job starts.
    ///
    /// If this time is under 10 s, a paused tokio clock does not pass it until real time has.
    #[must_use]
    pub fn with_stuck_after(self, stuck_after: Duration) -> Self {
        Options { stuck_after, ..self }
    }

    /// Starts each job only once the one before has ended or has called
    /// [`finalize_release`](crate::finalize_release). Off by default.
    ///
    /// A stuck job then does hold up the rest, so consider a timeout too.
    #[must_use]
    pub fn with_serial(self, serial: bool) -> Self {
        Options { serial, ..self }
    }

    /// Links each job to the tracing span that registered it, so that it does not hold that span
    /// open. Off by default.
    ///
    /// A request's span then closes, and is exported, when the request ends. Its jobs run in a
    /// `gc.origin` span, at `info`, that follows from it.
    #[must_use]
    pub fn with_linked_spans(self, linked_spans: bool) -> Self {
        Options { linked_spans, ..self }
    }

    /// Names a setting under which no job could ever start or no producer go on.
    pub(crate) fn zero_limit(&self) -> Option<&'static str> {
        let limits = [("max_running", self.max_running), ("max_backlog", self.max_backlog)];
        limits.into_iter().find_map(|(name, limit)| (limit == 0).then_some(name))
    }
}
