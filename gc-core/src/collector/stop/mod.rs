//! One stop, from start to end: gather the threads, collect the minor heap, let them go, clear up.

pub(crate) mod stragglers;

use crate::collector::audit::verify::Verifier;
use crate::collector::minor::Minor;
use crate::collector::stop::stragglers::{HeldUp, Manner};
use crate::collector::tables::Tables;
use crate::collector::{Collector, cores};
use crate::mutator::{Flag, Shared, Stopped, Stopper};
use crate::object::abort_on_panic;
use crate::sync::MutexGuard;
use crate::telemetry::{Cause, Figures, Kind, Watch};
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
        manner: Manner,
        then: impl FnOnce(&Stopped<'_>, &mut Tables) -> R,
    ) -> Result<(R, Figures), HeldUp> {
        let mut keeper = self.keeper.lock();
        let Keeper { stopper, tables, verifier } = &mut *keeper;
        let (heap_before, is_verifying) = (self.heap_bytes(), self.books.lock().config.verify);
        let stopped = self.gather(stopper, manner)?;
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
            self.destructors.add(minor.bury(&self.shared));
            self.tally.remove(minor.removed_finalizers);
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
                Figures { cycle, promoted, heap_before, heap_after, stop, ..Figures::default() },
            ))
        })
    }

    fn gather<'a>(&self, stopper: &'a mut Stopper, manner: Manner) -> Result<Stopped<'a>, HeldUp> {
        let stopped = match self.holdups.lasting() {
            Some(_) => Err(HeldUp { waited: None }),
            None => stopper.stop().map_err(|holdup| {
                let waited = holdup.waited;
                self.holdups.add(holdup);
                let stats = &mut self.books.lock().stats;
                stats.abandoned_stops += 1;
                stats.stops.record(waited);
                HeldUp { waited: Some(waited) }
            }),
        };
        if manner == Manner::Insistent {
            self.shared.gate.set(Flag::Wanted, stopped.is_err());
        }
        stopped
    }

    /// Whether a stop would be in vain. Asking first spares the subscriber an empty span.
    pub(crate) fn is_held_up(&self, manner: Manner) -> bool {
        let is_held_up = self.holdups.lasting().is_some();
        if is_held_up {
            if manner == Manner::Insistent {
                self.shared.gate.set(Flag::Wanted, true);
            }
            self.holdups.warn_if_long(self.verbosity());
            self.wake_tasks();
        }
        is_held_up
    }

    /// Makes a minor collection, in a span. The caller holds no lock.
    pub(crate) fn collect_minor(&self, cause: Cause, manner: Manner) -> bool {
        self.watch_pause(cause, manner, || self.pause(manner, |_, _| ())).is_some()
    }

    /// Puts a span round a stop that is no step of a major cycle.
    pub(crate) fn watch_pause<R>(
        &self,
        cause: Cause,
        manner: Manner,
        pause: impl FnOnce() -> Result<(R, Figures), HeldUp>,
    ) -> Option<R> {
        if self.is_held_up(manner) {
            return None;
        }
        let watch = Watch::open(Kind::Minor(cause), None);
        let began = Instant::now();
        let paused = pause();
        self.books.lock().stats.collecting_time += began.elapsed();
        self.close_watch(watch, paused.as_ref().map(|(_, figures)| figures));
        paused.ok().map(|(result, _)| result)
    }

    /// Tells those who wait, and the subscriber, that a stop or a slice has ended.
    pub(crate) fn close_watch(&self, watch: Watch, outcome: Result<&Figures, &HeldUp>) {
        self.wake_tasks();
        match outcome {
            Ok(figures) => watch.close(figures, self.verbosity()),
            Err(&HeldUp { waited: Some(stop) }) => {
                watch.close(
                    &Figures { stop, is_abandoned: true, ..Figures::default() },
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
