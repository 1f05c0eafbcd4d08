//! Policy: when to collect, who does it, and how much. It touches no object.
//!
//! A cycle starts because [`Pacer::plan_slice`] or [`Pacer::charge_young`] finds it due, because the
//! [`IdlePacer`] has time for one, after a refusal, or on request. Each only tells the [`Schedule`].

mod idle;
mod major;
mod minor;
mod pretenuring;
mod schedule;
#[cfg(test)]
mod simulation;

use super::minor::{Minor, Tenure};
pub(crate) use idle::{IdlePacer, IdleWork};
use pretenuring::Pretenuring;
pub(crate) use schedule::{Audit, Compaction, Schedule};

use crate::config::Config;
use crate::memory::CHUNK_BYTES;
use crate::mutator::{Flag, Shared};
use crate::telemetry::{Cause, CycleFigures};
use major::{MajorPacer, Totals};
use minor::MinorPacer;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// From this max overhead up, the heap is compacted only on request.
const NEVER_COMPACT: u32 = 1_000_000;

/// Smaller holes would free too little to be worth a stop.
const LEAST_HOLES: usize = 4 * CHUNK_BYTES;

/// One evacuation moves half of what is alive, or this much. That bounds its remembered sets.
const LEAST_EVACUATION: usize = 64 << 20;

/// Its stops are followed by this multiple of their length, in which the program runs.
const EVACUATION_REST: u32 = 7;

/// A caller who waits for a cycle also waits for at most this many that compact.
const MOST_EXTENSIONS: u64 = 4;

/// Whatever the pause target, a stop may copy for this long.
const LEAST_COPYING: Duration = Duration::from_micros(200);

/// The least that an automatically sized slice does.
const LEAST_SLICE: usize = 64 << 10;

/// Of what the threads share, it reads the counts of allocation, and sets their budgets and the flags
/// that make scopes wait.
pub(crate) struct Pacer {
    shared: Arc<Shared>,
    config: Config,
    pub(crate) schedule: Schedule,
    major: MajorPacer,
    minor: MinorPacer,
    pretenuring: Pretenuring,
    /// The next stop of an evacuation waits until then.
    evacuation_rests_until: Option<Instant>,
    /// Of the open cycle.
    is_evacuating: bool,
    is_auditing: bool,
    promoted: u64,
    /// How much of what was tenured in place has been reported.
    reported_tenured: u64,
    /// How much there was when the newest cycle began, and when the last to end did.
    tenured_at_start: u64,
    swept_tenured: u64,
    freed: u64,
    old_at_cycle_end: u64,
    last_cycle: CycleFigures,
    last_cycle_ended: Instant,
}

/// What a cycle is told as it begins.
#[derive(Clone, Copy, Default)]
pub(crate) struct Plan {
    pub(super) cycle: u64,
    pub(super) cause: Cause,
    pub(super) compaction: Compaction,
    pub(super) is_audit: bool,
}

impl Pacer {
    pub(super) fn new(shared: Arc<Shared>, config: Config) -> Pacer {
        let mut pacer = Pacer {
            shared,
            config: Config::default(),
            schedule: Schedule::default(),
            major: MajorPacer::default(),
            minor: MinorPacer::default(),
            pretenuring: Pretenuring::default(),
            evacuation_rests_until: None,
            is_evacuating: false,
            is_auditing: false,
            promoted: 0,
            reported_tenured: 0,
            tenured_at_start: 0,
            swept_tenured: 0,
            freed: 0,
            old_at_cycle_end: 0,
            last_cycle: CycleFigures::default(),
            last_cycle_ended: Instant::now(),
        };
        pacer.tune(config);
        pacer
    }

    pub(crate) fn config(&self) -> &Config {
        &self.config
    }

    /// Returns the settings that were in force.
    pub(super) fn tune(&mut self, config: Config) -> Config {
        self.shared.load.tune(&config);
        self.shared.load.set_budget(self.minor.budget(&config, 1));
        self.shared.gate.set(Flag::Checked, config.verify || config.stress);
        std::mem::replace(&mut self.config, config)
    }

    /// The bytes of all the old objects that no sweep has freed.
    pub(super) fn bytes_in_use(&self) -> usize {
        self.totals().old.saturating_sub(self.freed) as usize
    }

    fn totals(&self) -> Totals {
        let load = &self.shared.load;
        Totals {
            old: self.promoted + load.tenured() + load.allocated_old(),
            external: load.old_external(),
        }
    }

    /// How long a minor collection that the program did not ask for may copy.
    pub(super) fn copying_time(&self) -> Duration {
        (2 * self.config.pause_target).max(LEAST_COPYING)
    }

    /// Sizes the next minor heap by how long the last collection took. Returns whether to pretenure.
    pub(super) fn note_minor(
        &mut self,
        minor: &Minor,
        took: Duration,
        is_asked_for: bool,
        threads: usize,
    ) -> bool {
        self.promoted += minor.promoted as u64;
        if minor.tenure.is_none() {
            // A smaller minor heap would not make the mutexes any smaller.
            self.minor.observe(minor.load, took.saturating_sub(minor.mutex_time).max(took / 4));
        }
        self.shared.load.set_budget(self.minor.budget(&self.config, threads));
        let (now, config) = (Instant::now(), &self.config);
        let is_evacuating = self.schedule.compaction == Compaction::Evacuate || self.is_evacuating;
        if is_asked_for
            || config.manual
            || config.stress
            || is_evacuating && minor.tenure != Some(Tenure::Mutexes)
        {
            self.pretenuring.end();
        } else {
            self.pretenuring.observe(minor, took, now);
        }
        self.pretenuring.is_on(now) || self.is_audited()
    }

    /// The bytes that have become old without being copied, since the last call.
    pub(super) fn take_tenured(&mut self) -> usize {
        let tenured = self.shared.load.tenured();
        (tenured - std::mem::replace(&mut self.reported_tenured, tenured)) as usize
    }

    /// Whether to go on pretenuring, and try no minor collection.
    pub(super) fn pretenures(&self) -> bool {
        self.pretenuring.is_on(Instant::now()) || self.is_audited()
    }

    /// Whether anything has become old without being copied, and has yet to be judged by a cycle.
    pub(crate) fn has_unswept_tenure(&self) -> bool {
        self.shared.load.tenured() > self.swept_tenured
    }

    /// Minor collections cannot be had.
    pub(super) fn begin_pretenuring(&mut self) {
        self.pretenuring.begin(Instant::now());
    }

    /// Whether a cycle is open which only the program may take further.
    pub(crate) fn is_paused_in_cycle(&self) -> bool {
        self.config.manual && self.schedule.started() > self.schedule.finished()
    }

    /// Whether objects must stay where they are.
    pub(super) fn is_audited(&self) -> bool {
        self.is_auditing
    }

    /// The most bytes to evacuate, if the next cycle is to.
    pub(super) fn evacuation_size(&self) -> Option<usize> {
        let is_wanted =
            self.schedule.compaction == Compaction::Evacuate && self.schedule.audit == Audit::None;
        is_wanted.then_some(LEAST_EVACUATION.max(self.last_cycle.marked / 2))
    }

    /// After one of its stops. If memory is short, it goes straight on.
    pub(super) fn rest_evacuation(&mut self, stop: Duration) {
        let rests = !self.shared.gate.has(Flag::OutOfMemory);
        self.evacuation_rests_until = rests.then(|| Instant::now() + stop * EVACUATION_REST);
    }

    pub(crate) fn evacuation_rest(&self) -> Duration {
        self.evacuation_rests_until
            .map_or(Duration::ZERO, |it| it.saturating_duration_since(Instant::now()))
    }

    /// Whether the open cycle has lasted so long that the next is due.
    pub(super) fn is_overtaken(&self) -> bool {
        self.major.is_cycle_due(&self.config, self.totals())
    }

    pub(super) fn note_work(&mut self, work: usize) {
        self.major.add_work(work);
    }

    /// After a minor collection: asks for a cycle if one is due, and returns the work that falls to
    /// the calling mutator.
    pub(crate) fn plan_slice(&mut self, is_driven: bool) -> usize {
        let totals = self.totals();
        if self.schedule.started() == self.schedule.finished() {
            // A driver that has not begun by the next minor collection needs help.
            let is_late = self.schedule.has_work();
            return usize::from(self.request_if_due() && (is_late || !is_driven));
        }
        self.shared.load.set_late(self.major.is_far_behind(&self.config, totals));
        if self.major.is_out_of_room(&self.config, totals) {
            self.shared.gate.set(Flag::Behind, true);
        }
        self.major.next_slice(&self.config, totals, is_driven)
    }

    /// The work that a thread owes for keeping `bytes` while the cycle is far behind.
    pub(crate) fn late_debt(&self, bytes: usize) -> usize {
        if self.config.manual { 0 } else { self.major.late_debt(&self.config, bytes) }
    }

    /// Returns the work that a bare heap owes for allocating so much young, kept or not.
    pub(crate) fn charge_young(&mut self, bytes: u64) -> usize {
        let work = self.major.add_young(bytes);
        if !self.config.manual && self.request_if_due() { work } else { 0 }
    }

    /// Returns whether a cycle is open or wanted now.
    fn request_if_due(&mut self) -> bool {
        if self.major.is_cycle_due(&self.config, self.totals()) {
            self.schedule.request_any(Cause::Allocation);
        }
        self.schedule.has_work()
    }

    /// Under stress a cycle is always wanted. Returns whether the heap is under stress.
    pub(crate) fn request_if_stressed(&mut self) -> bool {
        let is_stressed = self.config.stress && !self.config.manual;
        if is_stressed {
            self.schedule.request_any(Cause::Stress);
        }
        is_stressed
    }

    /// The size of a slice that the program has left to the pacer.
    pub(crate) fn automatic_slice(&self) -> usize {
        self.major.debt(self.major.lateness(&self.config, self.totals())).max(LEAST_SLICE)
    }

    /// If memory is short, returns the cycle whose end a new scope should wait for.
    pub(crate) fn awaited_cycle(&mut self) -> Option<u64> {
        let gate = &self.shared.gate;
        if self.config.manual {
            gate.set(Flag::OutOfMemory, false);
            gate.set(Flag::Behind, false);
        }
        if gate.has(Flag::OutOfMemory) {
            return Some(self.schedule.request_emergency());
        }
        gate.has(Flag::Behind).then_some(self.schedule.started())
    }

    /// The live bytes and the limit, if three quarters of it are alive.
    pub(crate) fn nearly_full(&self) -> Option<(usize, usize)> {
        let (live, limit) = (self.last_cycle.marked, self.config.heap_limit?);
        (live >= limit / 4 * 3).then_some((live, limit))
    }

    /// Whether the settings allow a compaction that the program has not asked for.
    fn may_compact(&self) -> bool {
        self.config.max_overhead < NEVER_COMPACT
    }

    /// How the cycle after this one should compact.
    fn compaction_after(&self, cycle: &CycleFigures) -> Compaction {
        let CycleFigures { marked, holes, movable_holes, moved, .. } = *cycle;
        let is_short = self.shared.gate.has(Flag::OutOfMemory);
        let is_over_overhead =
            holes >= LEAST_HOLES.max(marked / 100 * self.config.max_overhead as usize);
        let is_unfinished = moved >= LEAST_EVACUATION.max(marked / 2) / 8 * 7;
        if !self.may_compact() || self.schedule.extensions() >= MOST_EXTENSIONS {
            Compaction::None
        } else if (is_over_overhead || is_unfinished) && movable_holes >= LEAST_HOLES
            || is_short && movable_holes >= CHUNK_BYTES && (moved > 0 || !self.is_evacuating)
        {
            Compaction::Evacuate
        } else if is_short && holes >= CHUNK_BYTES.max(marked / 2) {
            // The allocation would be refused again, with a third of the heap free.
            Compaction::Whole
        } else {
            Compaction::None
        }
    }

    pub(super) fn begin_cycle(&mut self) -> Plan {
        if self.schedule.audit != Audit::None {
            self.is_auditing = true;
            return Plan { cycle: self.schedule.started(), is_audit: true, ..Plan::default() };
        }
        self.major.begin_cycle(self.totals());
        self.tenured_at_start = self.shared.load.tenured();
        let (cause, compaction) = self.schedule.begin();
        self.is_evacuating = compaction == Compaction::Evacuate;
        Plan { cycle: self.schedule.started(), cause, compaction, is_audit: false }
    }

    pub(super) fn end_audit(&mut self) {
        (self.is_auditing, self.schedule.audit) = (false, Audit::None);
    }

    /// Returns the bytes of the major and of the minor heap that are worth keeping for the next cycle.
    pub(super) fn resize(&mut self, cycle: &CycleFigures, threads: usize) -> (usize, usize) {
        self.major.end_cycle(cycle.marked);
        let config = &self.config;
        // A compaction is for giving memory back.
        let (major, nursery) = match cycle.is_compacted {
            true => (0, 0),
            false => (cycle.marked + self.major.headroom(config), config.minor_heap_size * threads),
        };
        (major.max(config.initial_heap_size), nursery)
    }

    pub(super) fn end_cycle(&mut self, cycle: CycleFigures) {
        match self.compaction_after(&cycle) {
            Compaction::None => {}
            compaction => self.schedule.extend(compaction),
        }
        (self.is_evacuating, self.old_at_cycle_end) = (false, self.totals().old);
        (self.last_cycle, self.last_cycle_ended) = (cycle, Instant::now());
        self.swept_tenured = self.tenured_at_start;
        self.freed += cycle.freed as u64;
        self.shared.load.set_late(false);
        self.shared.gate.set(Flag::Behind, false);
        if self.schedule.end(self.nearly_full().is_some()) {
            self.shared.gate.set(Flag::OutOfMemory, false);
        }
    }
}
