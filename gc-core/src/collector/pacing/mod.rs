//! Policy: when to collect, who does it, and how much. It touches no object.
//!
//! A cycle starts because [`Pacer::plan_slice`] or [`Pacer::charge_young`] finds it due, because the
//! [`IdlePacer`] has time for one, after a refusal, or on request. Each only tells the [`Schedule`].

mod idle;
mod major;
mod minor;
mod schedule;
#[cfg(test)]
mod simulation;

pub(crate) use idle::{IdlePacer, IdleWork};
pub(crate) use schedule::Schedule;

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
    promoted: u64,
    freed: u64,
    last_cycle: CycleFigures,
    last_cycle_ended: Instant,
}

/// What a cycle is told as it begins.
#[derive(Clone, Copy, Default)]
pub(super) struct Plan {
    pub(super) cycle: u64,
    pub(super) cause: Cause,
    pub(super) must_compact: bool,
}

impl Pacer {
    pub(super) fn new(shared: Arc<Shared>, config: Config) -> Pacer {
        let mut pacer = Pacer {
            shared,
            config: Config::default(),
            schedule: Schedule::default(),
            major: MajorPacer::default(),
            minor: MinorPacer::default(),
            promoted: 0,
            freed: 0,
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
        Totals { old: self.promoted + load.allocated_old(), external: load.old_external() }
    }

    pub(super) fn note_promoted(&mut self, bytes: usize) {
        self.promoted += bytes as u64;
    }

    /// Sizes the next minor collection by how long the last took over its `load`.
    pub(super) fn note_minor(&mut self, load: usize, took: Duration, threads: usize) {
        self.minor.observe(load, took);
        self.shared.load.set_budget(self.minor.budget(&self.config, threads));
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
        if self.major.is_far_behind(&self.config, totals) {
            self.shared.gate.set(Flag::Behind, true);
        }
        self.major.next_slice(&self.config, totals, is_driven)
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
            return Some(self.schedule.request_emergency(self.may_compact()));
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

    pub(super) fn is_compaction_due(&self, kept: usize, holes: usize) -> bool {
        let overhead = self.config.max_overhead as usize;
        overhead == 0 || self.may_compact() && holes >= LEAST_HOLES.max(kept / 100 * overhead)
    }

    pub(super) fn begin_cycle(&mut self) -> Plan {
        self.major.begin_cycle(self.totals());
        let (cause, must_compact) = self.schedule.begin();
        Plan { cycle: self.schedule.started(), cause, must_compact }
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
        (self.last_cycle, self.last_cycle_ended) = (cycle, Instant::now());
        self.freed += cycle.freed as u64;
        self.shared.gate.set(Flag::Behind, false);
        if self.schedule.end(self.nearly_full().is_some()) {
            self.shared.gate.set(Flag::OutOfMemory, false);
        }
    }
}
