//! What mutators do for the collector, between their scopes.

use crate::collector::{Backoff, Collector, Priority, Progress, UNTIL_DONE};
use crate::memory::prefault;
use crate::mutator::{Flag, ScopeExit, TICK_BYTES};
use crate::stats::Bytes;
use crate::sync::sleep;
use crate::telemetry::{self, Cause, Site};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// Small, so that stress mode runs scopes at many points of each cycle.
const STRESS_WORK: usize = 2 << 10;

/// In chunks: more than a minor collection usually promotes, so that warming keeps ahead.
const WARMED_AT_ONCE: usize = 3;

const NAP: Duration = Duration::from_micros(50);

const MOST_NAPS: usize = 10;

const LONGEST_RETRY: Duration = Duration::from_millis(50);

/// Gives the claim up even if the stop panics, or no minor collection would ever follow.
struct Claim<'a>(&'a AtomicBool);

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        self.0.store(false, Relaxed);
    }
}

impl Collector {
    /// Collects as much as the scope that has just ended calls for. Returns whether it did any.
    pub(crate) fn pace(&self, exit: &ScopeExit) -> bool {
        let is_stressed = exit.is_checked && {
            let config = &self.books.lock().config;
            config.stress && !config.manual
        };
        // A subscriber that uses the heap must not set off the spans that call it.
        if telemetry::is_telling() {
            return false;
        }
        if is_stressed {
            self.collect_minor_unless_claimed(Cause::Stress);
            self.books.lock().request_any_cycle(Cause::Stress);
            self.advance(STRESS_WORK, Priority::Optional);
            return true;
        }
        let mut debt = self.charge_young(exit.ticks * TICK_BYTES);
        let has_collected =
            exit.is_minor_due && self.collect_minor_unless_claimed(Cause::Allocation);
        if has_collected {
            self.keep_warm();
            debt = debt.max(self.plan_slice());
        }
        self.pay(debt, Priority::Optional);
        if has_collected {
            self.warn_if_nearly_full(exit.site);
        }
        has_collected || debt > 0
    }

    /// Returns the work that young allocation calls for. A driver finds dead values by the clock.
    fn charge_young(&self, bytes: u64) -> usize {
        if bytes == 0 || self.is_driven() {
            return 0;
        }
        let books = &mut *self.books.lock();
        if books.config.manual {
            return 0;
        }
        let work = books.major_pacer.add_young(bytes);
        if books.major_pacer.is_cycle_due(&books.config, books.totals(&self.shared)) {
            books.request_any_cycle(Cause::Allocation);
        }
        if books.has_major_work() { work } else { 0 }
    }

    fn collect_minor_unless_claimed(&self, cause: Cause) -> bool {
        if self.is_minor_claimed.swap(true, Relaxed) {
            // The claimant may have lost its core. Running on would lengthen the next stop.
            if self.shared.load.is_overfull() {
                sleep(NAP);
            }
            return false;
        }
        let _claim = Claim(&self.is_minor_claimed);
        self.collect_minor(cause, Priority::Optional)
    }

    /// A mutator keeps up half of the resident reserve, and asks the driver for the rest, unless
    /// that would keep another mutator off its core in the middle of a scope.
    fn keep_warm(&self) {
        self.warm(0.5);
        if self.is_driven()
            && !self.is_crowded.load(Relaxed)
            && self.shared.spaces.lock().needs_prefault(1.0)
        {
            self.is_warming_wanted.store(true, Relaxed);
        }
    }

    /// Takes some page faults now, so that a stop will not.
    fn warm(&self, share: f64) {
        let next_pages = || self.shared.spaces.lock().take_pages_to_prefault(share);
        std::iter::from_fn(next_pages).take(WARMED_AT_ONCE).for_each(prefault);
    }

    /// The driver's part of that. It makes memory resident only for a program that is promoting.
    pub(crate) fn warm_if_wanted(&self) {
        if self.is_warming_wanted.swap(false, Relaxed) {
            self.warm(1.0);
        }
    }

    /// A driver leaves its core during a stop, which may be waiting for the thread that it displaced.
    pub(crate) fn stand_aside(&self) {
        for _ in 0..MOST_NAPS {
            if self.is_crowded.load(Relaxed) && self.shared.gate.has(Flag::Closed) {
                sleep(NAP);
            }
        }
    }

    /// Asks for a cycle if one is due, and returns the work that falls to the calling mutator.
    fn plan_slice(&self) -> usize {
        let is_driven = self.is_driven();
        let books = &mut *self.books.lock();
        let totals = books.totals(&self.shared);
        if books.started == books.finished() {
            if !books.has_major_work() && books.major_pacer.is_cycle_due(&books.config, totals) {
                books.request_round(Cause::Allocation);
                return usize::from(!is_driven);
            }
            // A driver that has not begun by the next minor collection needs help.
            return usize::from(books.has_major_work());
        }
        if books.major_pacer.is_far_behind(&books.config, totals) {
            self.shared.gate.set(Flag::Behind, true);
        }
        books.major_pacer.next_slice(&books.config, totals, is_driven)
    }

    /// Does about `debt` of work, but none beyond the end of one cycle. Returns how much.
    pub(crate) fn pay(&self, debt: usize, priority: Priority) -> usize {
        let (finished, mut paid) = (self.books.lock().finished(), 0);
        while paid < debt && self.books.lock().finished() == finished {
            match self.advance(debt - paid, priority) {
                // A stop does no work to speak of, and must still count for something.
                Progress::Worked(work) => paid += work.max(1),
                Progress::Idle | Progress::Busy | Progress::HeldUp => break,
            }
        }
        paid
    }

    pub(crate) fn warn_if_nearly_full(&self, site: Site) {
        let books = self.books.lock();
        if let Some(limit) = books.config.heap_limit.filter(|_| books.is_nearly_full()) {
            let ([live, limit], verbosity) =
                ([books.stats.live_bytes, limit].map(Bytes::of), books.config.verbosity);
            drop(books);
            let message = format_args!("the heap is near its limit: {live} of {limit} is alive");
            self.near_limit.give(site, verbosity, message);
        }
    }

    /// Whether a stop that this thread's last scope held up should go first.
    pub(crate) fn backoff(&self) -> Option<Backoff> {
        let is_wanted = self.shared.gate.has(Flag::StopWanted) && !telemetry::is_telling();
        is_wanted.then(|| self.stragglers.backoff(&self.shared))?
    }

    /// How long to leave a scope that is in the way. It wakes the driver if it goes on to another.
    pub(crate) fn retry_delay(&self) -> Duration {
        let lasted =
            self.stragglers.lasting().map_or(Duration::ZERO, |straggler| straggler.since.elapsed());
        (lasted / 4).min(LONGEST_RETRY)
    }

    /// If memory is short, returns the cycle whose end a new scope should wait for.
    pub(crate) fn awaited_cycle(&self) -> Option<u64> {
        let gate = &self.shared.gate;
        if !(gate.has(Flag::OutOfMemory) || gate.has(Flag::Behind)) || telemetry::is_telling() {
            return None;
        }
        let books = &mut *self.books.lock();
        if books.config.manual {
            gate.set(Flag::OutOfMemory, false);
            gate.set(Flag::Behind, false);
            return None;
        }
        Some(if gate.has(Flag::OutOfMemory) { books.request_relief() } else { books.started })
    }

    /// Whether there is no more point in waiting for `cycle`.
    pub(crate) fn is_wait_over(&self, cycle: u64) -> bool {
        let is_over = {
            let books = self.books.lock();
            books.finished() >= cycle || books.config.manual
        };
        is_over || self.stragglers.lasting().is_some()
    }

    /// Works until `cycle` has ended, or a scope is in the way.
    pub(crate) fn catch_up(&self, cycle: u64) {
        while !self.is_wait_over(cycle) {
            self.advance(UNTIL_DONE, Priority::Required);
        }
        self.withdraw_stop();
    }

    /// The caller will not try its stop again. Any other that waits asks anew at its next try.
    pub(crate) fn withdraw_stop(&self) {
        if self.shared.gate.set(Flag::StopWanted, false) {
            self.wake_tasks();
        }
    }
}
