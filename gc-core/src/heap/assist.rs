//! What mutators do for the collector, between their scopes.

use crate::cleanup::FirstPanic;
use crate::collector::{Collector, Priority, Progress, UNTIL_DONE, Until};
use crate::mutator::{Flag, ScopeExit, Shared, TICK_BYTES};
use crate::sync::{cores, sleep};
use crate::telemetry::{self, Bytes, Cause, Site, Warning};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// Small, so that stress mode runs scopes at many points of each cycle.
const STRESS_WORK: usize = 2 << 10;

const NAP: Duration = Duration::from_micros(50);
const MOST_NAPS: usize = 10;

/// Its flags are hints, which order nothing.
#[derive(Default)]
pub(crate) struct Assist {
    /// Keeps a second thread that has run out from queueing behind the first.
    is_minor_claimed: AtomicBool,
    /// Whether the driver has been asked to make memory resident.
    is_prefault_wanted: AtomicBool,
    near_limit: Warning,
}

/// Gives the claim up even if the stop panics, or no minor collection would ever follow.
struct Claim<'a>(&'a AtomicBool);

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        self.0.store(false, Relaxed);
    }
}

impl Assist {
    /// Collects as much as the scope that has just ended calls for. Returns whether it did any.
    pub(super) fn after_scope(&self, collector: &Collector, exit: &ScopeExit) -> bool {
        // A subscriber that uses the heap must not set off the spans that call it.
        if telemetry::is_telling() {
            return false;
        }
        if exit.is_checked && collector.pacer.lock().request_if_stressed() {
            self.minor_unless_claimed(collector, Cause::Stress);
            collector.major_step(STRESS_WORK, Priority::Optional);
            return true;
        }
        // A driver finds dead values by the clock.
        let (is_driven, mut debt) = (collector.cleanup.is_driven(), 0);
        if exit.ticks > 0 && !is_driven {
            debt = collector.pacer.lock().charge_young(exit.ticks * TICK_BYTES);
        }
        let has_collected =
            exit.is_minor_due && self.minor_unless_claimed(collector, Cause::Allocation);
        if has_collected {
            // A mutator keeps up half of the resident reserve, and leaves the rest to a driver
            // that has a core to itself.
            collector.shared.prefault_reserve(0.5);
            let is_wanted = is_driven
                && collector.shared.load.threads() < cores()
                && collector.shared.spaces.lock().needs_prefault(1.0);
            self.is_prefault_wanted.store(is_wanted, Relaxed);
            debt = debt.max(collector.pacer.lock().plan_slice(is_driven));
        }
        pay(collector, debt, Priority::Optional);
        if exit.late_bytes > 0 {
            // It waits for its turn, which slows those who allocate and nobody else.
            debt = collector.pacer.lock().late_debt(exit.late_bytes);
            pay(collector, debt, Priority::Required);
            collector.withdraw_stop();
        }
        if has_collected {
            self.warn_if_nearly_full(collector, exit.site);
        }
        has_collected || debt > 0
    }

    fn minor_unless_claimed(&self, collector: &Collector, cause: Cause) -> bool {
        let claim =
            (!self.is_minor_claimed.swap(true, Relaxed)).then(|| Claim(&self.is_minor_claimed));
        // The claimant may have lost its core. Running on would lengthen the next stop.
        if claim.is_none() && collector.shared.load.is_overfull() {
            sleep(NAP);
        }
        claim.is_some() && {
            collector.shared.prefault_reserve(0.0);
            collector.minor_is_due(cause)
        }
    }

    /// Runs what collections have queued, or wakes the driver to. See [`Cleanup::run`].
    ///
    /// [`Cleanup::run`]: crate::cleanup::Cleanup::run
    pub(super) fn run_cleanup(&self, collector: &Collector, waits: bool, panics: &mut FirstPanic) {
        collector.cleanup.run(waits, panics);
        let has_work_for_driver = || {
            let has_news = collector.pacer.lock().schedule.has_news();
            has_news || self.is_prefault_wanted.load(Relaxed) || collector.cleanup.has_work()
        };
        if collector.cleanup.is_driven() && (waits || has_work_for_driver()) {
            collector.shared.signal.wake_driver();
        }
    }

    /// The driver leaves its core during a stop, which may be waiting for the thread that it displaced.
    /// It makes memory resident only for a program that is promoting.
    pub(crate) fn before_driver_step(&self, shared: &Shared) {
        (0..MOST_NAPS).take_while(|_| shared.gate.has(Flag::Closed)).for_each(|_| sleep(NAP));
        if self.is_prefault_wanted.swap(false, Relaxed) {
            shared.prefault_reserve(1.0);
        }
    }

    /// Works until `cycle` has ended, or a scope is in the way. With `works` off, another has.
    pub(super) fn catch_up(&self, collector: &Collector, cycle: u64, works: bool, site: Site) {
        if works {
            while !collector.has_come(Until::Cycle(cycle)) {
                if collector.major_step(UNTIL_DONE, Priority::Required) == Progress::HeldUp {
                    sleep(NAP);
                }
            }
            collector.withdraw_stop();
        }
        self.warn_if_nearly_full(collector, site);
        let mut panics = FirstPanic::default();
        self.run_cleanup(collector, false, &mut panics);
        panics.resume();
    }

    fn warn_if_nearly_full(&self, collector: &Collector, site: Site) {
        let sizes = collector.pacer.lock().nearly_full();
        if let Some([live, limit]) = sizes.map(|sizes| <[usize; 2]>::from(sizes).map(Bytes::of)) {
            let message = format_args!("the heap is near its limit: {live} of {limit} is alive");
            self.near_limit.give(site, collector.verbosity(), message);
        }
    }
}

/// Does about `debt` of work, but none beyond the end of one cycle. Returns how much.
pub(super) fn pay(collector: &Collector, debt: usize, priority: Priority) -> usize {
    let finished = || collector.pacer.lock().schedule.finished();
    let (mut before, mut paid) = (None, 0);
    while paid < debt && *before.get_or_insert_with(finished) == finished() {
        match collector.major_step(debt - paid, priority) {
            // A stop does no work to speak of, and must still count for something.
            Progress::Worked(work) => paid += work.max(1),
            Progress::Idle | Progress::Busy | Progress::HeldUp => break,
        }
    }
    paid
}

/// The stop that this thread's last scope held up, if that should go before its next.
pub(super) fn awaited_stop(collector: &Collector) -> Option<Until> {
    let is_wanted = collector.shared.gate.has(Flag::StopWanted) && !telemetry::is_telling();
    is_wanted.then(|| collector.stragglers.backoff(&collector.shared).map(Until::Stop))?
}

/// If memory is short, the cycle whose end a new scope should wait for.
pub(super) fn awaited_cycle(collector: &Collector) -> Option<u64> {
    let gate = &collector.shared.gate;
    let is_short =
        (gate.has(Flag::OutOfMemory) || gate.has(Flag::Behind)) && !telemetry::is_telling();
    is_short.then(|| collector.pacer.lock().awaited_cycle())?
}
