//! One stop, from start to end: gather the threads, collect the minor heap, let them go, clear up.

pub(crate) mod stragglers;

use crate::collector::audit::verify::Verifier;
use crate::collector::minor::Minor;
use crate::collector::stop::stragglers::{HeldUp, Priority};
use crate::collector::tables::Tables;
use crate::collector::{Collector, cores};
use crate::mutator::{Flag, Shared, Stopped, Stopper};
use crate::object::abort_on_panic;
use crate::sync::MutexGuard;
use crate::telemetry::{Cause, Kind, StepFigures, StepSpan};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

/// What a stop needs to itself. Outside one, it is held for one segment of a table at a time.
pub(crate) struct Keeper {
    pub(crate) stopper: Stopper,
    pub(crate) tables: Tables,
    verifier: Verifier,
}

impl Keeper {
    pub(crate) fn new(shared: &Arc<Shared>) -> Keeper {
        let stopper = Stopper::new(Arc::clone(shared));
        Keeper { stopper, tables: Tables::default(), verifier: Verifier::default() }
    }
}

impl Collector {
    /// Stops the world, makes a minor collection, and calls `then` before the world goes on.
    pub(crate) fn pause<R>(
        &self,
        priority: Priority,
        then: impl FnOnce(&Stopped<'_>, &mut Tables) -> R,
    ) -> Result<(R, StepFigures), HeldUp> {
        let mut keeper = self.keeper.lock();
        let Keeper { stopper, tables, verifier } = &mut *keeper;
        let (heap_before, is_verifying) = (self.heap_bytes(), self.books.lock().config.verify);
        let stopped = self.gather(stopper, priority)?;
        abort_on_panic(|| {
            let gathered_after = stopped.elapsed();
            let mut minor = Minor::collect(&stopped, tables);
            let copying = stopped.elapsed() - gathered_after;
            let heap_between = self.heap_bytes();
            self.books.lock().stats.promoted_bytes += minor.promoted as u64;
            let result = then(&stopped, tables);
            if is_verifying {
                verifier.check_in_turn(&stopped, tables, minor.load);
            }
            let stop = stopped.elapsed();
            drop(stopped);

            if minor.threads > 0 {
                self.is_crowded.store(minor.threads >= cores(), Relaxed);
            }
            self.destructors.add(minor.take_dead(&self.shared));
            self.counts.remove(minor.removed_finalizers);
            self.finalizers.add(minor.due);
            let (heap_after, threads) = (self.heap_bytes(), self.shared.threads());
            let books = &mut *self.books.lock();
            books.minor_pacer.observe(minor.load, copying);
            self.shared.load.set_budget(books.minor_pacer.budget(&books.config, threads));
            books.note_heap_size(heap_between);
            books.note_heap_size(heap_after);
            books.stats.minor_collections += 1;
            books.stats.stops.record(stop);
            tables.report(&mut books.stats);
            let (cycle, promoted) = (books.started, minor.promoted);
            Ok((
                result,
                StepFigures {
                    cycle,
                    promoted,
                    heap_before,
                    heap_after,
                    stop,
                    ..StepFigures::default()
                },
            ))
        })
    }

    fn gather<'a>(
        &self,
        stopper: &'a mut Stopper,
        priority: Priority,
    ) -> Result<Stopped<'a>, HeldUp> {
        let stopped = match self.stragglers.lasting() {
            Some(_) => Err(HeldUp { waited: None }),
            None => stopper.stop().map_err(|straggler| {
                let waited = straggler.waited;
                self.stragglers.add(straggler);
                let stats = &mut self.books.lock().stats;
                stats.abandoned_stops += 1;
                stats.stops.record(waited);
                HeldUp { waited: Some(waited) }
            }),
        };
        if priority == Priority::Required {
            self.shared.gate.set(Flag::StopWanted, stopped.is_err());
        }
        stopped
    }

    /// Whether a stop would be in vain. Asking first spares the subscriber an empty span.
    pub(crate) fn is_held_up(&self, priority: Priority) -> bool {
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

    /// Makes a minor collection, in a span. The caller holds no lock.
    pub(crate) fn collect_minor(&self, cause: Cause, priority: Priority) -> bool {
        self.watch_pause(cause, priority, || self.pause(priority, |_, _| ())).is_some()
    }

    /// Puts a span round a stop that is no step of a major cycle.
    pub(crate) fn watch_pause<R>(
        &self,
        cause: Cause,
        priority: Priority,
        pause: impl FnOnce() -> Result<(R, StepFigures), HeldUp>,
    ) -> Option<R> {
        if self.is_held_up(priority) {
            return None;
        }
        let span = StepSpan::open(Kind::Minor(cause), None);
        let began = Instant::now();
        let paused = pause();
        self.books.lock().stats.collecting_time += began.elapsed();
        self.close_span(span, paused.as_ref().map(|(_, figures)| figures));
        paused.ok().map(|(result, _)| result)
    }

    /// Tells those who wait, and the subscriber, that a stop or a slice has ended.
    pub(crate) fn close_span(&self, span: StepSpan, outcome: Result<&StepFigures, &HeldUp>) {
        self.wake_tasks();
        match outcome {
            Ok(figures) => span.close(figures, self.verbosity()),
            Err(&HeldUp { waited: Some(stop) }) => {
                span.close(
                    &StepFigures { stop, is_abandoned: true, ..StepFigures::default() },
                    self.verbosity(),
                );
            }
            Err(_) => {}
        }
    }

    /// Lends the tables for a moment, and then lets any stop that waits go first.
    pub(crate) fn with_tables<R>(&self, visit: impl FnOnce(&mut Tables) -> R) -> R {
        let mut keeper = self.keeper.lock();
        let result = visit(&mut keeper.tables);
        MutexGuard::unlock_fair(keeper);
        result
    }
}
