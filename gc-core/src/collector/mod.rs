//! The phases of collection, and the decisions about when to run them.
//!
//! This file only wires them together. The lock order is the cycle, then the stop lock, then any one
//! of the others. No user code runs under any of them.

#![forbid(unsafe_code)]

pub(crate) mod audit;
mod major;
mod minor;
mod pacing;
mod stop;
mod tables;
mod teardown;

pub(crate) use major::UNTIL_DONE;
pub(crate) use pacing::{IdlePacer, IdleWork, Schedule};
pub(crate) use stop::{Call, Priority, Until, Wait};
pub(crate) use tables::Tables;

use crate::cleanup::Cleanup;
use crate::config::Config;
use crate::error::HeapError;
use crate::executor::Executor;
use crate::memory::CHUNK_BYTES;
use crate::mutator::{Flag, Shared, Stopped};
use crate::object::abort_on_panic;
use crate::stats::Stats;
use crate::sync::Mutex;
use crate::telemetry::{Cause, CycleSpan, Kind, StepFigures, StepSpan};
use audit::Verifier;
use major::{Cycle, Stage};
use minor::Minor;
use pacing::Pacer;
use std::sync::Arc;
use std::task::{Poll, Waker};
use std::time::Instant;
use stop::{Calls, GaveUp, StopLock, Stragglers, Tasks};

pub(crate) struct Collector {
    pub(crate) shared: Arc<Shared>,
    pub(crate) pacer: Mutex<Pacer>,
    pub(crate) cleanup: Cleanup,
    pub(crate) stragglers: Stragglers,
    /// Whoever holds this takes the next step of the major cycle.
    cycle: Mutex<Cycle>,
    /// It is taken out to be dropped, since that calls the subscriber.
    cycle_span: Mutex<Option<Arc<CycleSpan>>>,
    stop_lock: StopLock,
    verifier: Mutex<Verifier>,
    stats: Mutex<Stats>,
    tasks: Tasks,
    calls: Calls,
}

/// What came of asking for a step of the major cycle.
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

/// The caller of a method that collects holds no lock, and is in no scope of this heap.
impl Collector {
    pub(crate) fn new(
        config: Config,
        driver: Option<Waker>,
        executor: Box<dyn Executor>,
    ) -> Result<Collector, HeapError> {
        config.validate()?;
        let is_driven = driver.is_some();
        let shared = Arc::new(Shared::new(&config, driver));
        let initial = config.initial_heap_size.min(config.heap_limit.unwrap_or(usize::MAX));
        shared.spaces.lock().pool.reserve(initial / CHUNK_BYTES, initial)?;
        Ok(Collector {
            pacer: Mutex::new(Pacer::new(Arc::clone(&shared), config)),
            cleanup: Cleanup::new(executor, is_driven),
            stragglers: Stragglers::default(),
            cycle: Mutex::default(),
            cycle_span: Mutex::default(),
            stop_lock: StopLock::new(Arc::clone(&shared)),
            verifier: Mutex::default(),
            stats: Mutex::default(),
            tasks: Tasks::default(),
            calls: Calls::new(),
            shared,
        })
    }

    /// Makes a minor collection, unless a scope is in the way.
    pub(crate) fn minor(&self, cause: Cause, priority: Priority) -> bool {
        self.lone_stop(cause, priority, || self.stop(priority, |_, _| ())).is_some()
    }

    /// Calls `look` in a stop in which every object is old, unless a scope or a sweep is in the way.
    pub(crate) fn audit<R>(&self, look: impl FnOnce(&Stopped<'_>, &Tables) -> R) -> Option<R> {
        while self.cycle.lock().stage == Stage::Sweep {
            self.major_step(UNTIL_DONE, Priority::Required);
        }
        self.lone_stop(Cause::Request, Priority::Required, || {
            let cycle = self.cycle.lock();
            let is_swept = cycle.stage != Stage::Sweep;
            self.stop(Priority::Required, |stopped, tables| is_swept.then(|| look(stopped, tables)))
        })?
    }

    /// Takes the next step of the major cycle, on the calling thread.
    pub(crate) fn major_step(&self, budget: usize, priority: Priority) -> Progress {
        let lock_cycle = || match priority {
            Priority::Optional => self.cycle.try_lock(),
            Priority::Required => Some(self.cycle.lock()),
        };
        let has_work = || self.pacer.lock().schedule.has_work();
        // The subscriber must not run under the lock, so look first and come back.
        let Some(stage) = lock_cycle().map(|cycle| cycle.stage) else { return Progress::Busy };
        if !has_work() {
            return Progress::Idle;
        }
        if stage.is_stop() && self.is_held_up(priority) {
            return Progress::HeldUp;
        }
        let cycle_span = self.cycle_span.lock().clone();
        let span = StepSpan::open(stage.kind(), cycle_span.as_deref());

        let Some(mut cycle) = lock_cycle() else { return Progress::Busy };
        if cycle.stage != stage || !has_work() {
            drop(cycle);
            return Progress::Worked(0);
        }
        let mut stepped = abort_on_panic(|| self.take_step(&mut cycle, budget, priority));
        let begun = (stage == Stage::Start && stepped.is_ok()).then(|| self.begin_span(&cycle));
        let ended =
            (cycle.stage == Stage::Ended).then(|| self.end_cycle(std::mem::take(&mut cycle)));
        drop(cycle);

        if let (Ok((_, figures)), Some(_)) = (&mut stepped, &ended) {
            figures.heap_after = self.heap_bytes();
        }
        let work = self.close_span(span, stepped);
        if let Some(cycle_span) = begun {
            cycle_span.open();
            self.cleanup.warn_if_backlog_grows(self.verbosity());
        }
        work.map_or(Progress::HeldUp, Progress::Worked)
    }

    fn take_step(
        &self,
        cycle: &mut Cycle,
        budget: usize,
        priority: Priority,
    ) -> Result<(usize, StepFigures), GaveUp> {
        let (began, before) = (Instant::now(), cycle.figures);
        let (work, figures) = if cycle.stage.is_stop() {
            self.stop(priority, |stopped, tables| cycle.step_in_stop(stopped, tables, &self.pacer))?
        } else {
            let Collector { shared, stop_lock, cleanup, pacer, .. } = self;
            (cycle.step(budget, shared, stop_lock, cleanup, pacer), StepFigures::default())
        };
        let (marked, freed) =
            (cycle.figures.marked - before.marked, cycle.figures.freed - before.freed);
        let took = began.elapsed();
        cycle.figures.stop += figures.stop;
        cycle.figures.cost += took;
        self.pacer.lock().note_work(work);
        let stats = &mut *self.stats.lock();
        stats.collecting_time += took;
        stats.freed_bytes += freed as u64;
        Ok((work, StepFigures { cycle: cycle.plan.cycle, marked, freed, ..figures }))
    }

    fn begin_span(&self, Cycle { plan, .. }: &Cycle) -> Arc<CycleSpan> {
        let span = CycleSpan::new(plan.cycle, plan.cause, self.heap_bytes(), self.verbosity());
        Arc::clone(self.cycle_span.lock().insert(Arc::new(span)))
    }

    /// The caller still holds the cycle's lock, so no marker runs beside the trimming.
    fn end_cycle(&self, cycle: Cycle) -> Option<Arc<CycleSpan>> {
        let (mut figures, threads) = (cycle.figures, self.shared.threads());
        self.note_heap_size();
        let (major, nursery) = self.pacer.lock().resize(&figures, threads);
        self.trim(major, nursery);
        figures.heap_after = self.heap_bytes();
        self.cleanup.queue_alarms();
        self.stats.lock().count_cycle(&figures, cycle.plan.cause, cycle.overflows());
        let span = self.cycle_span.lock().take().inspect(|span| span.end(figures));
        // Last, so that whoever waits for this cycle finds all the above.
        self.pacer.lock().end_cycle(figures);
        span
    }

    /// Stops the world, makes a minor collection, and calls `then` before the world goes on.
    fn stop<R>(
        &self,
        priority: Priority,
        then: impl FnOnce(&Stopped<'_>, &mut Tables) -> R,
    ) -> Result<(R, StepFigures), GaveUp> {
        let (stopper, tables) = &mut *self.stop_lock.lock();
        let (heap_before, is_verifying) = (self.heap_bytes(), self.pacer.lock().config().verify);
        let stopped = self.stragglers.stop(stopper, &self.shared, priority)?;
        abort_on_panic(|| {
            let gathered_after = stopped.elapsed();
            let mut minor = Minor::collect(&stopped, tables);
            let copying = stopped.elapsed() - gathered_after;
            self.note_heap_size();
            self.pacer.lock().note_promoted(minor.promoted);
            let result = then(&stopped, tables);
            if is_verifying {
                self.verifier.lock().check_in_turn(&stopped, tables, minor.load);
            }
            let stop = stopped.elapsed();
            drop(stopped);

            self.cleanup.destructors.add(minor.take_dead(&self.shared));
            self.cleanup.counts.remove(minor.removed_finalizers);
            self.cleanup.finalizers.add(minor.due);
            let (threads, promoted) = (self.shared.threads(), minor.promoted);
            self.pacer.lock().note_minor(minor.load, copying, threads);
            let (cycle, heap_after) = (self.shared.epoch.cycle(), self.heap_bytes());
            let figures = StepFigures {
                cycle,
                promoted,
                heap_before,
                heap_after,
                stop,
                ..StepFigures::default()
            };
            let stats = &mut *self.stats.lock();
            stats.count_stop(&figures);
            tables.report(stats);
            Ok((result, figures))
        })
    }

    /// Puts a span round a stop that is no step of a major cycle.
    fn lone_stop<R>(
        &self,
        cause: Cause,
        priority: Priority,
        stop: impl FnOnce() -> Result<(R, StepFigures), GaveUp>,
    ) -> Option<R> {
        if self.is_held_up(priority) {
            return None;
        }
        let (span, began) = (StepSpan::open(Kind::Minor(cause), None), Instant::now());
        let stopped = stop();
        self.stats.lock().collecting_time += began.elapsed();
        self.close_span(span, stopped)
    }

    /// Tells those who wait, and the subscriber, that a stop or a slice has ended.
    fn close_span<R>(
        &self,
        span: StepSpan,
        outcome: Result<(R, StepFigures), GaveUp>,
    ) -> Option<R> {
        self.wake_tasks();
        let (result, figures) = match outcome {
            Ok((result, figures)) => (Some(result), figures),
            Err(GaveUp { waited }) => {
                let figures =
                    StepFigures { stop: waited?, is_abandoned: true, ..StepFigures::default() };
                self.stats.lock().count_stop(&figures);
                (None, figures)
            }
        };
        span.close(&figures, self.verbosity());
        result
    }

    /// Whether a stop would be in vain. Asking first spares the subscriber an empty span.
    fn is_held_up(&self, priority: Priority) -> bool {
        let is_held_up = self.stragglers.lasting().is_some();
        if is_held_up {
            if priority == Priority::Required {
                self.shared.gate.set(Flag::StopWanted, true);
            }
            self.stragglers.warn_if_long(self.verbosity());
            self.wake_tasks();
        }
        is_held_up
    }

    /// The caller will not try its stop again. Any other that waits asks anew at its next try.
    pub(crate) fn withdraw_stop(&self) {
        self.shared.gate.set(Flag::StopWanted, false);
        self.wake_tasks();
    }

    /// Whether there is no more point in waiting.
    pub(crate) fn has_come(&self, until: Until) -> bool {
        match until {
            Until::Stop(backoff) => !backoff.lasts(&self.shared),
            Until::Cycle(cycle) => {
                let pacer = self.pacer.lock();
                let is_over = pacer.schedule.finished() >= cycle || pacer.config().manual;
                drop(pacer);
                is_over || self.stragglers.lasting().is_some()
            }
            Until::Open => !self.shared.gate.has(Flag::Closed),
        }
    }

    /// A task waits for a cycle only while there is a driver to work on it.
    fn has_come_for_task(&self, until: Until) -> bool {
        self.has_come(until) || matches!(until, Until::Cycle(_)) && !self.cleanup.is_driven()
    }

    pub(crate) fn poll(&self, wait: &mut Wait, waker: &Waker) -> Poll<()> {
        self.tasks.poll(wait, waker, |until| self.has_come_for_task(until))
    }

    fn wake_tasks(&self) {
        self.tasks.wake(|until| self.has_come_for_task(until));
    }

    /// Begins a use of the collector, unless it would hang in the child of a `fork`.
    pub(crate) fn try_call(&self) -> Option<Call<'_>> {
        self.is_usable().then(|| self.calls.begin())
    }

    pub(crate) fn is_usable(&self) -> bool {
        let has_scope = || self.shared.has_scope_on_another_thread();
        self.calls.are_allowed(|| self.cleanup.is_driven() || has_scope())
    }

    /// Returns the settings that were in force.
    pub(crate) fn tune(&self, config: Config) -> Config {
        // Keeps two callers from each applying a part of their settings.
        let _turn = self.stop_lock.lock();
        self.shared.spaces.lock().tune(&config);
        self.pacer.lock().tune(config)
    }

    /// Returns all unused chunks to the OS, unless a cycle is open.
    pub(crate) fn release_unused(&self) {
        let cycle = self.cycle.lock();
        if cycle.stage == Stage::Start {
            let initial = self.pacer.lock().config().initial_heap_size;
            self.trim(initial, 0);
        }
    }

    fn trim(&self, major: usize, nursery: usize) {
        let released = self.shared.spaces.lock().trim(major, nursery);
        drop(released);
    }

    pub(crate) fn stats(&self) -> Stats {
        let sizes = self.shared.spaces.lock().sizes();
        let mut stats = self.stats.lock().note_heap_size(sizes.major).clone();
        stats.heap_chunks = sizes.major_chunks;
        stats.nursery_bytes = sizes.nursery;
        stats.allocated_young_bytes = self.shared.allocated_young();
        stats.allocated_old_bytes = self.shared.load.allocated_old();
        stats.external_bytes = self.shared.load.old_external();
        stats.finalizers_waiting = self.cleanup.finalizers.waiting() as u64;
        self.cleanup.counts.report(&mut stats);
        stats
    }

    fn note_heap_size(&self) {
        let bytes = self.heap_bytes();
        self.stats.lock().note_heap_size(bytes);
    }

    fn heap_bytes(&self) -> usize {
        self.shared.spaces.lock().sizes().major
    }

    pub(crate) fn verbosity(&self) -> u32 {
        self.pacer.lock().config().verbosity
    }
}

impl Drop for Collector {
    fn drop(&mut self) {
        let (cycle, config) = (std::mem::take(self.cycle.get_mut()), self.pacer.get_mut().config());
        teardown::drop_everything(&self.shared, config, cycle, &self.stop_lock, &self.cleanup);
    }
}
