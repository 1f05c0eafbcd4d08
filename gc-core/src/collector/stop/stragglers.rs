//! Scopes that keep stops from happening, and handshakes from ending.

use crate::mutator::{Flag, Shared, Stopped, Stopper, Straggler};
use crate::sync::{Instant, Mutex};
use crate::telemetry::Warning;
use std::time::Duration;

/// A stop waits this long for the scopes. One that is required waits twice as long, and doubles that
/// with each try, up to 32 ms.
const PATIENCE: Duration = Duration::from_micros(500);
const MOST_DOUBLINGS: u32 = 6;

/// Longer than the OS usually keeps a thread off its core.
const STUCK_AFTER: Duration = Duration::from_millis(10);

/// Optional stops that give up are this far apart, so that they keep the gate closed for little.
const GAP: Duration = Duration::from_millis(1);
const GAP_WHILE_STUCK: Duration = Duration::from_millis(50);

const WARN_AFTER: Duration = Duration::from_millis(100);

/// Long enough for a caller that sleeps between tries to wake and try again.
const LEAST_BACKOFF: Duration = Duration::from_millis(3);
const SHORTEST_RETRY: Duration = Duration::from_micros(200);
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
    state: Mutex<State>,
    warning: Warning,
}

#[derive(Default)]
struct State {
    /// The scopes that were last found in the way.
    scopes: Vec<Straggler>,
    /// The first and the last of the stops that have given up in a row.
    failures: Option<(Instant, Instant)>,
    /// How many of them were required.
    required_failures: u32,
    /// The longest that one of those has waited for a scope.
    longest: Duration,
}

impl State {
    fn lasting(&self) -> Option<&Straggler> {
        self.scopes
            .iter()
            .filter(|it| it.lasts())
            .reduce(|a, b| if b.since < a.since { b } else { a })
    }

    fn is_stuck(&self) -> bool {
        self.failures.is_some_and(|(first, _)| first.elapsed() >= STUCK_AFTER)
    }

    /// A scope that was there already has been waited for since then.
    fn add(&mut self, scopes: Vec<Straggler>) {
        self.scopes.retain(Straggler::lasts);
        let known = self.scopes.len();
        for scope in scopes {
            if !self.scopes[..known].iter().any(|it| it.is_same(&scope)) {
                self.scopes.push(scope);
            }
        }
    }
}

impl Stragglers {
    /// Whether a stop would be in vain, or comes too soon after one that was.
    pub(crate) fn are_in_the_way(&self, priority: Priority) -> bool {
        let state = self.state.lock();
        let gap = if state.is_stuck() { GAP_WHILE_STUCK } else { GAP };
        let is_too_soon = || state.failures.is_some_and(|(_, last)| last.elapsed() < gap);
        state.lasting().is_some() || priority == Priority::Optional && is_too_soon()
    }

    /// Whether stops have failed for so long that collection should go on without them.
    pub(crate) fn is_stuck(&self) -> bool {
        let state = self.state.lock();
        state.is_stuck() || state.lasting().is_some_and(|it| it.since.elapsed() >= STUCK_AFTER)
    }

    /// Stops the world, unless a scope is in the way.
    pub(crate) fn stop<'a>(
        &self,
        stopper: &'a mut Stopper,
        shared: &Shared,
        priority: Priority,
    ) -> Result<Stopped<'a>, GaveUp> {
        let is_required = priority == Priority::Required;
        let stopped = if self.are_in_the_way(priority) {
            Err(GaveUp { waited: None })
        } else {
            let doublings = if is_required { 1 + self.state.lock().required_failures } else { 0 };
            stopper.stop(PATIENCE * (1 << doublings.min(MOST_DOUBLINGS))).map_err(|scopes| {
                let (state, since) = (&mut *self.state.lock(), scopes[0].since);
                state.failures = Some((state.failures.map_or(since, |it| it.0), Instant::now()));
                state.required_failures += u32::from(is_required);
                state.add(scopes);
                GaveUp { waited: Some(since.elapsed()) }
            })
        };
        if stopped.is_ok() {
            *self.state.lock() = State::default();
        }
        if is_required {
            shared.gate.set(Flag::StopWanted, stopped.is_err());
        }
        stopped
    }

    /// Returns whether the handshake that has begun is over.
    pub(crate) fn poll_handshake(&self, stopper: &mut Stopper) -> bool {
        stopper.poll_handshake().map_err(|scopes| self.state.lock().add(scopes)).is_ok()
    }

    /// For when one of them keeps marking from ending.
    pub(crate) fn suspect_open_scopes(&self, stopper: &Stopper) {
        let scopes = stopper.open_scopes();
        self.state.lock().add(scopes);
    }

    /// Of the scopes that were in the way and are still open, the one that has been for longest.
    pub(crate) fn lasting(&self) -> Option<Straggler> {
        self.state.lock().lasting().cloned()
    }

    /// How long to leave the scopes that are in the way.
    pub(crate) fn retry_delay(&self) -> Duration {
        let lasted = self.lasting().map_or(Duration::ZERO, |it| it.since.elapsed());
        (lasted / 4).clamp(SHORTEST_RETRY, LONGEST_RETRY)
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
        let longest = {
            let state = &mut *self.state.lock();
            let own = state.scopes.extract_if(.., |it| it.is_by_this_thread()).last()?;
            state.longest = state.longest.max(own.since.elapsed());
            state.longest
        };
        shared.signal.wake_driver();
        Some(Backoff { until: Instant::now() + (2 * longest).max(LEAST_BACKOFF) })
    }
}

/// A time of staying out: until the stop, or for twice as long as any thread was waited for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Backoff {
    until: Instant,
}

impl Backoff {
    pub(crate) fn lasts(self, shared: &Shared) -> bool {
        shared.gate.has(Flag::StopWanted) && Instant::now() < self.until
    }
}
