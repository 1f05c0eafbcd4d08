//! Takes the next step of the major cycle, on whichever thread calls, and keeps the books of it.

use crate::cleanup::Due;
use crate::collector::Collector;
use crate::collector::major::{Cycle, Stage, Step};
use crate::collector::pacing::schedule::LastCycle;
use crate::collector::stop::stragglers::{HeldUp, Priority};
use crate::mutator::Flag;
use crate::object::abort_on_panic;
use crate::sync::MutexGuard;
use crate::telemetry::{Cause, CycleSpan, StepSpan};
use std::sync::Arc;
use std::time::Instant;

/// The budget of a step when somebody waits for the cycle to end.
pub(crate) const UNTIL_DONE: usize = usize::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Progress {
    Worked(usize),
    /// No cycle is open or wanted.
    Idle,
    /// Another thread is taking a step.
    Busy,
    /// The next step is a stop, and a scope is in its way.
    HeldUp,
}

impl Collector {
    /// The caller holds no lock, and is in no scope of this heap.
    pub(crate) fn advance(&self, budget: usize, priority: Priority) -> Progress {
        // The subscriber must not run under the lock, so look first and come back.
        let Some(stage) = self.lock_cycle(priority).map(|cycle| cycle.stage) else {
            return Progress::Busy;
        };
        if !self.books.lock().has_major_work() {
            return Progress::Idle;
        }
        if stage.is_stop() && self.is_held_up(priority) {
            return Progress::HeldUp;
        }
        let cycle_span = self.books.lock().cycle_span.clone();
        let span = StepSpan::open(stage.kind(), cycle_span.as_deref());

        let Some(mut cycle) = self.lock_cycle(priority) else { return Progress::Busy };
        if cycle.stage != stage || !self.books.lock().has_major_work() {
            drop(cycle);
            return Progress::Worked(0);
        }
        let stepped = abort_on_panic(|| self.take_step(&mut cycle, budget, priority));
        drop(cycle);

        self.close_span(span, stepped.as_ref().map(|(step, _)| &step.figures));
        let Ok((step, ended)) = stepped else { return Progress::HeldUp };
        if let Some(cycle_span) = step.began {
            cycle_span.open();
            self.warn_if_backlog_grows();
        }
        drop(ended);
        Progress::Worked(step.work)
    }

    fn lock_cycle(&self, priority: Priority) -> Option<MutexGuard<'_, Cycle>> {
        match priority {
            Priority::Optional => self.cycle.try_lock(),
            Priority::Required => Some(self.cycle.lock()),
        }
    }

    /// Also returns the story of a cycle that has ended, to be dropped outside the lock.
    fn take_step(
        &self,
        cycle: &mut Cycle,
        budget: usize,
        priority: Priority,
    ) -> Result<(Step, Option<Arc<CycleSpan>>), HeldUp> {
        let began = Instant::now();
        let mut step = cycle.step(self, budget, priority)?;
        let took = began.elapsed();
        cycle.cost += took;
        {
            let books = &mut *self.books.lock();
            books.major_pacer.add_work(step.work);
            books.stats.collecting_time += took;
            books.stats.freed_bytes += step.figures.freed as u64;
            step.figures.cycle = books.started;
        }
        let ended = step.has_ended.then(|| self.end_cycle(std::mem::take(cycle))).flatten();
        if step.has_ended {
            step.figures.heap_after = self.heap_bytes();
        }
        Ok((step, ended))
    }

    /// The caller still holds the cycle's lock, so no marker runs beside the trimming.
    fn end_cycle(&self, cycle: Cycle) -> Option<Arc<CycleSpan>> {
        let Cycle { mut ending, cost, marker, sweeper, .. } = cycle;
        let (heap_before, threads) = (self.heap_bytes(), self.shared.threads());
        let (major, nursery, alarms) = {
            let books = &mut *self.books.lock();
            books.note_heap_size(heap_before);
            books.major_pacer.end_cycle(ending.marked);
            books.alarms.retain(|alarm| !alarm.is_spent());
            let alarms = books.alarms.iter().cloned().map(Due::alarm).collect();
            let config = &books.config;
            // A compaction is for giving memory back. Otherwise the next cycle will need it.
            let (major, nursery) = match ending.is_compacted {
                true => (0, 0),
                false => (
                    ending.marked + books.major_pacer.headroom(config),
                    config.minor_heap_size * threads,
                ),
            };
            (major.max(config.initial_heap_size), nursery, alarms)
        };
        self.trim(major, nursery);
        ending.heap_after = self.heap_bytes();
        // Before the count rises, so that whoever waits for this cycle finds them.
        self.finalizers.add(alarms);

        let books = &mut *self.books.lock();
        let cycle_span = books.cycle_span.take()?;
        cycle_span.end(ending);
        let stats = &mut books.stats;
        stats.major_collections += 1;
        stats.forced_collections += u64::from(cycle_span.cause == Cause::Request);
        stats.compactions += u64::from(ending.is_compacted);
        stats.mark_stack_overflows += marker.overflows();
        stats.live_bytes = ending.marked;
        let holes = if ending.is_compacted { 0 } else { sweeper.holes };
        books.last_cycle = LastCycle { ended: Instant::now(), cost, holes };
        self.shared.gate.set(Flag::Behind, false);
        if books.ends_relief() {
            self.shared.gate.set(Flag::OutOfMemory, false);
        }
        Some(cycle_span)
    }

    fn trim(&self, major: usize, nursery: usize) {
        let released = self.shared.spaces.lock().trim(major, nursery);
        drop(released);
    }

    /// Returns all unused chunks to the OS, unless a cycle is open.
    pub(crate) fn release_unused(&self) {
        let cycle = self.cycle.lock();
        if cycle.stage == Stage::Start {
            let initial = self.books.lock().config.initial_heap_size;
            self.trim(initial, 0);
        }
    }
}
