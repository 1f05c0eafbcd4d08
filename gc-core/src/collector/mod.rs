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
pub(crate) use pacing::{Audit, IdlePacer, IdleWork, Schedule};
pub(crate) use stop::{Call, Priority, Until, Wait};
pub(crate) use tables::Tables;

use crate::cleanup::Cleanup;
use crate::config::Config;
use crate::error::HeapError;
use crate::executor::Executor;
use crate::memory::{CHUNK_BYTES, malloc};
use crate::mutator::{Flag, Phase, Shared, Stopped};
use crate::object::abort_on_panic;
use crate::stats::Stats;
use crate::sync::Mutex;
use crate::telemetry::{Cause, CycleSpan, Kind, Site, StepFigures, StepSpan};
use audit::{Snapshot, Verifier};
use major::{Cycle, Stage};
use minor::Minor;
use pacing::{Pacer, Plan};
use std::sync::Arc;
use std::task::{Poll, Waker};
use std::time::{Duration, Instant};
use stop::{Calls, GaveUp, StopLock, Stragglers, Tasks};
use tables::CollectionSet;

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
    /// The next step must wait: for a scope, for an audit, or between the stops of an evacuation.
    HeldUp,
}

/// How a step of the major cycle is taken.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Means {
    Concurrent,
    Stop(Priority),
    Handshake,
    /// The rest of an evacuation is given up.
    Skip,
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

    /// Makes a minor collection, unless a scope is in the way. One that is required copies whatever
    /// survives, however long that takes.
    pub(crate) fn minor(&self, cause: Cause, priority: Priority) -> bool {
        let is_asked_for = priority == Priority::Required;
        self.lone_stop(cause, priority, || self.stop(priority, is_asked_for, |_, _| ())).is_some()
    }

    /// Starts the count of young bytes afresh: by a minor collection, or else by pretenuring.
    pub(crate) fn minor_is_due(&self, cause: Cause) -> bool {
        let pretenures = || self.shared.gate.epoch().pretenures();
        if !(pretenures() && self.pacer.lock().pretenures())
            && self.minor(cause, Priority::Optional)
        {
            return true;
        }
        if self.stragglers.is_stuck() {
            self.pacer.lock().begin_pretenuring();
            let (stopper, tables) = &mut *self.stop_lock.lock();
            if !pretenures() {
                tables.collection_set.is_complete = false;
                stopper.begin_handshake(self.shared.gate.epoch().phase());
            }
        }
        let pretenures = pretenures();
        if pretenures {
            self.shared.load.reset(self.shared.load.threads());
        }
        pretenures
    }

    /// Calls `look` in a stop in which every object is old, unless a scope or a sweep is in the way.
    pub(crate) fn audit<R>(&self, look: impl FnOnce(&Stopped<'_>, &mut Tables) -> R) -> Option<R> {
        while !self.cycle.lock().is_swept() {
            if self.major_step(UNTIL_DONE, Priority::Required) == Progress::HeldUp {
                return None;
            }
        }
        self.lone_stop(Cause::Request, Priority::Required, || {
            let cycle = self.cycle.lock();
            self.stop(Priority::Required, true, |stopped, tables| {
                cycle.is_swept().then(|| look(stopped, tables))
            })
        })?
    }

    /// The caller's audit is ready.
    pub(crate) fn snapshot(
        &self,
        keeps_pointers: bool,
        site: Site,
        flush: impl FnMut(),
    ) -> Snapshot {
        Snapshot::take(&self.shared, &self.stop_lock, keeps_pointers, site, flush)
    }

    /// Takes the next step of the major cycle, on the calling thread.
    pub(crate) fn major_step(&self, budget: usize, priority: Priority) -> Progress {
        let lock_cycle = || match priority {
            Priority::Optional => self.cycle.try_lock(),
            Priority::Required => Some(self.cycle.lock()),
        };
        let has_work = || self.pacer.lock().schedule.has_work();
        // The subscriber must not run under the lock, so look first and come back.
        let Some((stage, is_awaiting)) = lock_cycle().map(|it| (it.stage, it.is_awaiting)) else {
            return Progress::Busy;
        };
        if !has_work() {
            return Progress::Idle;
        }
        let Some(means) = self.means_for(stage, is_awaiting, priority) else {
            return Progress::HeldUp;
        };
        if let Means::Stop(_) = means {
            self.prepare_for_stop(stage);
        }
        let cycle_span = self.cycle_span.lock().clone();
        let open_span = || StepSpan::open(stage.kind(), cycle_span.as_deref());
        let span = (means != Means::Handshake && stage != Stage::Audit).then(open_span);

        let Some(mut cycle) = lock_cycle() else { return Progress::Busy };
        if (cycle.stage, cycle.is_awaiting) != (stage, is_awaiting) || !has_work() {
            drop(cycle);
            return Progress::Worked(0);
        }
        let was_open = cycle.plan.is_some();
        let mut stepped = abort_on_panic(|| self.take_step(&mut cycle, budget, means));
        let begun =
            cycle.plan.filter(|plan| !was_open && !plan.is_audit).map(|it| self.begin_span(it));
        let ended =
            (cycle.stage == Stage::Ended).then(|| self.end_cycle(std::mem::take(&mut cycle)));
        drop(cycle);

        if let (Ok((_, figures)), Some(_)) = (&mut stepped, &ended) {
            figures.heap_after = self.heap_bytes();
        }
        // A handshake is polled many times, and shown once.
        let span = span.or_else(|| (means == Means::Handshake && stepped.is_ok()).then(open_span));
        let work = self.close_span(span, stepped);
        if let Some(cycle_span) = begun {
            cycle_span.open();
            self.cleanup.warn_if_backlog_grows(self.verbosity());
        }
        if work.is_none() {
            self.stragglers.warn_if_long(self.verbosity());
        }
        work.map_or(Progress::HeldUp, Progress::Worked)
    }

    /// Does now what could hold up the stop for milliseconds in the kernel or in `malloc`.
    fn prepare_for_stop(&self, stage: Stage) {
        if stage == Stage::Evacuate {
            let spent = self.stop_lock.with_tables(|tables| tables.collection_set.take_spent());
            let freed = spent.into_iter().map(|list| size_of_val(&list[..])).sum();
            if self.cleanup.is_driven() {
                malloc::trim_after_freeing(freed);
            }
            self.shared.prefault_reserve(0.25);
        }
        malloc::merge_free_blocks();
    }

    /// How the step of `stage` can be taken now, if it can.
    fn means_for(&self, stage: Stage, is_awaiting: bool, priority: Priority) -> Option<Means> {
        // Only a whole compaction cannot do without its stop.
        let priority = if stage == Stage::Compact { priority } else { Priority::Optional };
        if stage == Stage::Evacuate {
            let pacer = self.pacer.lock();
            let (is_overtaken, rests) = (pacer.is_overtaken(), !pacer.evacuation_rest().is_zero());
            drop(pacer);
            if is_overtaken || self.stragglers.is_stuck() {
                return Some(Means::Skip);
            }
            (!rests).then_some(())?;
        }
        match stage {
            _ if !stage.is_stop() => Some(Means::Concurrent),
            _ if is_awaiting => Some(Means::Handshake),
            _ if !self.is_held_up(priority) => Some(Means::Stop(priority)),
            _ => self.needs_handshake(stage).then_some(Means::Handshake),
        }
    }

    fn needs_handshake(&self, stage: Stage) -> bool {
        stage.handshake_phase().is_some() && self.stragglers.is_stuck()
    }

    fn take_step(
        &self,
        cycle: &mut Cycle,
        budget: usize,
        means: Means,
    ) -> Result<(usize, StepFigures), GaveUp> {
        let Collector { shared, stop_lock, cleanup, pacer, .. } = self;
        let (began, before) = (Instant::now(), cycle.figures);
        let (mut work, mut figures) = (0, StepFigures::default());
        let must_wait = GaveUp { waited: None };
        match means {
            Means::Concurrent => {
                let stepped = cycle.step(budget, shared, stop_lock, cleanup, pacer);
                if stepped.is_none() && cycle.stage == Stage::Mark {
                    // Any of them may block, and entrants must not wait for the cycle then.
                    self.stragglers.suspect_open_scopes(&stop_lock.lock().0);
                }
                work = stepped.ok_or(must_wait)?;
            }
            Means::Stop(priority) => {
                figures = self.step_in_stop(cycle, priority).inspect_err(|_| {
                    // At once, since each later step may find other scopes in the way, and try again.
                    if self.needs_handshake(cycle.stage) {
                        self.begin_handshake(cycle);
                    }
                })?;
            }
            Means::Handshake => figures = self.step_by_handshake(cycle).ok_or(must_wait)?,
            Means::Skip => stop_lock.with_tables(|tables| cycle.end_evacuation(tables)),
        }
        let (marked, freed) =
            (cycle.figures.marked - before.marked, cycle.figures.freed - before.freed);
        let took = began.elapsed();
        cycle.figures.stop += figures.stop;
        cycle.figures.cost += took;
        let number = cycle.plan.map_or(0, |plan| plan.cycle);
        if !cycle.is_audit() {
            pacer.lock().note_work(work);
        }
        let stats = &mut *self.stats.lock();
        stats.collecting_time += took;
        stats.freed_bytes += freed as u64;
        Ok((work, StepFigures { cycle: number, marked, freed, ..figures }))
    }

    fn step_in_stop(&self, cycle: &mut Cycle, priority: Priority) -> Result<StepFigures, GaveUp> {
        let (stage, size) = (cycle.stage, self.pacer.lock().evacuation_size());
        if let Some(size) = size.filter(|_| stage == Stage::Start)
            && self.stop_lock.with_tables(|tables| tables.collection_set.is_empty())
        {
            let chosen = self.shared.spaces.lock().old.choose_candidates(size);
            let set = CollectionSet::of(chosen);
            self.stop_lock.with_tables(|tables| tables.collection_set = set);
        }
        let ((), figures) = self.stop(priority, false, |stopped, tables| {
            cycle.step_in_stop(stopped, tables, &self.pacer)
        })?;
        if stage == Stage::Evacuate {
            self.pacer.lock().rest_evacuation(figures.stop);
        }
        Ok(figures)
    }

    fn begin_handshake(&self, cycle: &mut Cycle) {
        let (stopper, tables) = &mut *self.stop_lock.lock();
        self.pacer.lock().begin_pretenuring();
        cycle.begin_handshake(stopper, &self.shared, tables, &self.pacer);
    }

    /// Begins the handshake of the cycle's stage, unless it has begun, and ends it if it can.
    fn step_by_handshake(&self, cycle: &mut Cycle) -> Option<StepFigures> {
        if !cycle.is_awaiting {
            self.begin_handshake(cycle);
        }
        let (stopper, tables) = &mut *self.stop_lock.lock();
        self.stragglers.poll_handshake(stopper).then_some(())?;
        cycle.end_handshake(&self.shared, tables, &self.pacer);
        let (promoted, heap_after) = (self.pacer.lock().take_tenured(), self.heap_bytes());
        let stats = &mut *self.stats.lock();
        stats.minor_collections += 1;
        stats.promoted_bytes += promoted as u64;
        tables.report(stats);
        Some(StepFigures {
            promoted,
            heap_before: heap_after,
            heap_after,
            ..StepFigures::default()
        })
    }

    fn begin_span(&self, plan: Plan) -> Arc<CycleSpan> {
        let span = CycleSpan::new(plan.cycle, plan.cause, self.heap_bytes(), self.verbosity());
        Arc::clone(self.cycle_span.lock().insert(Arc::new(span)))
    }

    /// The caller still holds the cycle's lock, so no marker runs beside the trimming.
    fn end_cycle(&self, cycle: Cycle) -> Option<Arc<CycleSpan>> {
        if cycle.is_audit() {
            self.shared.grey.reset();
            self.pacer.lock().end_audit();
            return None;
        }
        let (mut figures, threads) = (cycle.figures, self.shared.threads());
        self.note_heap_size();
        let (major, nursery) = self.pacer.lock().resize(&figures, threads);
        self.trim(major, nursery);
        figures.heap_after = self.heap_bytes();
        self.cleanup.queue_alarms();
        self.stats.lock().count_cycle(
            &figures,
            cycle.plan.unwrap_or_default().cause,
            cycle.overflows(),
        );
        let span = self.cycle_span.lock().take().inspect(|span| span.end(figures));
        // Last, so that whoever waits for this cycle finds all the above.
        self.pacer.lock().end_cycle(figures);
        span
    }

    /// Stops the world, makes a minor collection, and calls `then` before the world goes on.
    fn stop<R>(
        &self,
        priority: Priority,
        is_asked_for: bool,
        then: impl FnOnce(&Stopped<'_>, &mut Tables) -> R,
    ) -> Result<(R, StepFigures), GaveUp> {
        let (stopper, tables) = &mut *self.stop_lock.lock();
        let (heap_before, is_verifying) = (self.heap_bytes(), self.pacer.lock().config().verify);
        let stopped = self.stragglers.stop(stopper, &self.shared, priority)?;
        abort_on_panic(|| {
            let gathered_after = stopped.elapsed();
            let time = (!is_asked_for).then(|| self.pacer.lock().copying_time());
            let mut minor = Minor::collect(&stopped, tables, time);
            let (took, threads) = (stopped.elapsed() - gathered_after, self.shared.threads());
            // Marking that begins by handshakes needs every object of the `Arm` phase to be old.
            let pretenures = self.pacer.lock().note_minor(&minor, took, is_asked_for, threads)
                || self.shared.gate.epoch().is(Phase::Arm);
            tables.collection_set.is_complete &= !pretenures;
            let oversized = stopped.finish_minor(pretenures);
            self.note_heap_size();
            let result = then(&stopped, tables);
            if is_verifying {
                self.verifier.lock().check_in_turn(&stopped, tables, minor.load);
            }
            let stop = stopped.elapsed();
            drop(stopped);
            drop(oversized);

            self.cleanup.destructors.add(minor.take_dead(&self.shared));
            self.cleanup.counts.remove(minor.removed_finalizers);
            self.cleanup.finalizers.add(minor.due);
            let cycle = self.pacer.lock().schedule.started();
            let promoted = minor.promoted + self.pacer.lock().take_tenured();
            let heap_after = self.heap_bytes();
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
        malloc::merge_free_blocks();
        let (span, began) = (StepSpan::open(Kind::Minor(cause), None), Instant::now());
        let stopped = stop();
        self.stats.lock().collecting_time += began.elapsed();
        self.close_span(Some(span), stopped)
    }

    /// Tells those who wait, and the subscriber, that a stop or a slice has ended.
    fn close_span<R>(
        &self,
        span: Option<StepSpan>,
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
        span.into_iter().for_each(|span| span.close(&figures, self.verbosity()));
        result
    }

    /// Whether a stop would be in vain. Asking first spares the subscriber an empty span.
    fn is_held_up(&self, priority: Priority) -> bool {
        let is_held_up = self.stragglers.are_in_the_way(priority);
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
                let is_over =
                    pacer.schedule.is_over(cycle) || pacer.config().manual || pacer.is_audited();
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

    /// How long to wait after a step has been held up.
    pub(crate) fn retry_delay(&self) -> Duration {
        let rest = self.pacer.lock().evacuation_rest();
        rest.max(self.stragglers.retry_delay())
    }

    /// Returns unused chunks to the OS, while the major heap has more than `kept` bytes, unless a
    /// cycle is open. With 0, the minor heap's go too.
    pub(crate) fn release_unused(&self, kept: usize) {
        let cycle = self.cycle.lock();
        if cycle.plan.is_none() {
            let initial = self.pacer.lock().config().initial_heap_size;
            self.trim(initial.max(kept), if kept == 0 { 0 } else { usize::MAX / 2 });
        }
    }

    fn trim(&self, major: usize, nursery: usize) {
        // A stop may be counting on the chunks that it has reserved.
        let released =
            self.stop_lock.with_tables(|_| self.shared.spaces.lock().trim(major, nursery));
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
