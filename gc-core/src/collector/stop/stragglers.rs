//! Scopes that keep stops from happening.

use crate::mutator::{Flag, Shared, Straggler};
use crate::sync::{Instant, Mutex, sleep};
use crate::telemetry::Warning;
use std::time::Duration;

const WARN_AFTER: Duration = Duration::from_millis(100);

/// Long enough for a caller that sleeps between tries to wake and try again.
const LEAST_BACKOFF: Duration = Duration::from_millis(3);
const NAP: Duration = Duration::from_micros(100);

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
pub(crate) struct HeldUp {
    /// How long the gate was closed in vain, if it was.
    pub(crate) waited: Option<Duration>,
}

#[derive(Default)]
pub(crate) struct Stragglers {
    newest: Mutex<Option<Straggler>>,
    warning: Warning,
}

impl Stragglers {
    pub(crate) fn add(&self, straggler: Straggler) {
        *self.newest.lock() = Some(straggler);
    }

    /// The scope that made the last stop give up, if it is still open.
    pub(crate) fn lasting(&self) -> Option<Straggler> {
        self.newest.lock().clone().filter(Straggler::lasts)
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

    /// A thread whose last scope held up an insistent stop does not start another at once. Long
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

    pub(crate) fn wait(self, shared: &Shared) {
        while self.lasts(shared) {
            sleep(NAP);
        }
    }
}
