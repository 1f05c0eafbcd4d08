//! Scopes that keep stops from happening.

use crate::mutator::{Flag, Shared, Stopped, Stopper, Straggler};
use crate::sync::{Instant, Mutex};
use crate::telemetry::Warning;
use std::time::Duration;

const WARN_AFTER: Duration = Duration::from_millis(100);

/// Long enough for a caller that sleeps between tries to wake and try again.
const LEAST_BACKOFF: Duration = Duration::from_millis(3);
const LONGEST_RETRY: Duration = Duration::from_millis(50);

/// How much a caller needs its work done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Priority {
    /// It has its own work to go back to, and waits for no other collector.
    Optional,
    /// It will try again until it succeeds.
    Required,
}

/// A stop did not happen, because of a scope.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GaveUp {
    /// How long the gate was closed in vain, if it was.
    pub(crate) waited: Option<Duration>,
}

#[derive(Default)]
pub(crate) struct Stragglers {
    newest: Mutex<Option<Straggler>>,
    warning: Warning,
}

impl Stragglers {
    /// Stops the world, unless a scope is in the way.
    pub(crate) fn stop<'a>(
        &self,
        stopper: &'a mut Stopper,
        shared: &Shared,
        priority: Priority,
    ) -> Result<Stopped<'a>, GaveUp> {
        let stopped = match self.lasting() {
            Some(_) => Err(GaveUp { waited: None }),
            None => stopper.stop().map_err(|straggler| {
                let waited = Some(straggler.waited);
                *self.newest.lock() = Some(straggler);
                GaveUp { waited }
            }),
        };
        if priority == Priority::Required {
            shared.gate.set(Flag::StopWanted, stopped.is_err());
        }
        stopped
    }

    /// The scope that made the last stop give up, if it is still open.
    pub(crate) fn lasting(&self) -> Option<Straggler> {
        self.newest.lock().clone().filter(Straggler::lasts)
    }

    /// How long to leave a scope that is in the way. It wakes the driver if it goes on to another.
    pub(crate) fn retry_delay(&self) -> Duration {
        self.lasting().map_or(Duration::ZERO, |it| it.since.elapsed() / 4).min(LONGEST_RETRY)
    }

    pub(crate) fn warn_if_long(&self, verbosity: u32) {
        if let Some(Straggler { site, since, .. }) = self.lasting()
            && since.elapsed() >= WARN_AFTER
        {
            let lasted = since.elapsed();
            let message = format_args!(
                "a scope has held up collection for {lasted:.0?}: do not block in `enter`, and \
                 poll `should_yield` in long work"
            );
            self.warning.give(site, verbosity, message);
        }
    }

    /// A thread whose last scope held up a required stop does not start another at once. Long
    /// scopes, back to back, would otherwise leave no gap.
    pub(crate) fn backoff(&self, shared: &Shared) -> Option<Backoff> {
        let own = self.newest.lock().take_if(|straggler| straggler.is_by_this_thread())?;
        shared.signal.wake_driver();
        Some(Backoff { until: Instant::now() + own.since.elapsed().max(LEAST_BACKOFF) })
    }
}

/// A time of staying out: until the stop, or for about as long as the thread was waited for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Backoff {
    until: Instant,
}

impl Backoff {
    pub(crate) fn lasts(self, shared: &Shared) -> bool {
        shared.gate.has(Flag::StopWanted) && Instant::now() < self.until
    }
}
