//! One major cycle, as a machine that takes one bounded step at a time. [`Stage`] lists the steps.

mod clear_weak;
mod compact;
mod epochs;
mod evacuate;
mod finalizers;
mod mark;
mod roots;
mod stage;
mod sweep;

pub(super) use stage::Stage;

use super::pacing::{Audit, Compaction, Pacer, Plan};
use super::stop::StopLock;
use super::tables::Tables;
use crate::cleanup::{Cleanup, Due};
use crate::mutator::{Phase, Shared, outermost};
use crate::object::DeadValues;
use crate::space::Unswept;
use crate::sync::Mutex;
use crate::telemetry::{Cause, CycleFigures};
use clear_weak::WeakClearer;
use evacuate::Evacuator;
use finalizers::FinalizerFinder;
use mark::ParallelMarker;
use roots::RootScanner;
use sweep::Sweeper;

/// In the marker's units: looking at one entry of a table.
const ENTRY_WORK: usize = 32;

/// No step on one thread is longer, whatever its budget: about a millisecond's work.
const MOST_WORK: usize = 1 << 20;

/// A stop waits for at most this many to be put in the collection set.
const REFERRERS_AT_ONCE: usize = 512;

/// The budget of a step when somebody waits for the cycle to end.
pub(crate) const UNTIL_DONE: usize = usize::MAX;

/// Each phase owns its state, and is handed what else it may touch.
#[derive(Default)]
pub(super) struct Cycle {
    pub(super) stage: Stage,
    /// Whether the stage has begun a handshake, and waits for its end.
    pub(super) is_awaiting: bool,
    /// From the first epoch on.
    pub(super) plan: Option<Plan>,
    pub(super) figures: CycleFigures,
    roots: RootScanner,
    marker: ParallelMarker,
    has_sought_finalizers: bool,
    finder: FinalizerFinder,
    clearer: WeakClearer,
    sweeper: Sweeper,
    evacuator: Evacuator,
    /// After an audit: how many chunks have had their marks cleared.
    cleared: usize,
}

impl Cycle {
    /// Takes a step beside the mutators. Returns the work done, or `None` if it must wait.
    pub(super) fn step(
        &mut self,
        budget: usize,
        shared: &Shared,
        stop_lock: &StopLock,
        cleanup: &Cleanup,
        pacer: &Mutex<Pacer>,
    ) -> Option<usize> {
        let Cycle { stage, roots, marker, finder, clearer, .. } = self;
        let (is_awaited, budget) = (budget == UNTIL_DONE, budget.clamp(1, MOST_WORK));
        let scan = |part: &mut dyn FnMut(&mut Tables) -> Option<usize>| {
            Some(stop_lock.with_tables(part)?.max(1) * ENTRY_WORK)
        };
        Some(match *stage {
            Stage::Adopt | Stage::AdoptWeak => {
                let (was, mut now) = (*stage, *stage);
                let work = now.repeat(budget, Stage::Ended, || scan(&mut Tables::adopt_some));
                if now != was {
                    stop_lock.with_tables(|tables| self.begin_scans(was, tables));
                }
                work
            }
            Stage::Roots => {
                marker.rescan(outermost(shared.grey.take_armed()));
                stage.repeat(budget, Stage::Mark, || scan(&mut |it| roots.scan_some(it, marker)))
            }
            Stage::Mark => self.mark(budget, is_awaited, shared, stop_lock)?,
            Stage::FindFinalizers => stage.repeat(budget, Stage::Mark, || {
                scan(&mut |it| {
                    finder.find_first(it, marker, roots, &shared.signal, &cleanup.counts)
                })
            }),
            Stage::ClearWeak => stage.repeat(budget, Stage::EndClear, || {
                let found = || scan(&mut |tables| finder.find_last(tables, &cleanup.counts));
                clearer
                    .clear_next()
                    .or_else(|| scan(&mut |tables| clearer.take_more(tables)))
                    .or_else(found)
            }),
            Stage::Sweep => self.sweep(budget, shared, stop_lock, cleanup, pacer),
            Stage::UpdateTables => {
                let work =
                    stage.repeat(budget, Stage::Sweep, || scan(&mut evacuate::update_tables));
                if *stage == Stage::Sweep {
                    self.sweeper.unswept.end_evacuation();
                }
                work
            }
            Stage::Audit => {
                *stage = match pacer.lock().schedule.audit.answer()? {
                    Audit::FlushWanted => Stage::Flush,
                    _ => Stage::EndAudit,
                };
                0
            }
            Stage::ClearMarks => stage.repeat(budget, Stage::Ended, || {
                self.cleared += 1;
                shared.spaces.lock().old.clear_marks(self.cleared - 1).then_some(MOST_WORK / 64)
            }),
            stage => unreachable!("{stage:?} needs a stop"),
        })
    }

    /// Goes on from a stage that has added all that was handed over.
    fn begin_scans(&mut self, adopting: Stage, tables: &mut Tables) {
        self.stage = if adopting == Stage::AdoptWeak {
            tables.weak.begin_scan();
            tables.last_finalizers.begin_scan();
            Stage::ClearWeak
        } else if self.is_audit() {
            Stage::Audit
        } else {
            tables.roots.begin_scan();
            Stage::Roots
        };
    }

    fn mark(
        &mut self,
        budget: usize,
        is_awaited: bool,
        shared: &Shared,
        stop_lock: &StopLock,
    ) -> Option<usize> {
        let mut work = 0;
        while work < budget
            && let Some(found) = self.marker.take_referrers(REFERRERS_AT_ONCE)
        {
            work += found.len() * ENTRY_WORK;
            stop_lock.with_tables(|it| {
                found.for_each(|(target, by)| it.collection_set.record(target, || by))
            });
        }
        if work < budget {
            work += self.marker.work(shared, budget - work, is_awaited);
            self.figures.marked = self.marker.marked_bytes();
        }
        if !self.marker.is_idle() || work >= budget {
            return Some(work);
        }
        if !shared.gate.epoch().is(Phase::Finish) {
            self.stage = Stage::EndMark;
        } else if !shared.grey.is_empty(self.has_sought_finalizers) {
            // A mutator is about to shade something, or just has.
            return (work > 0).then_some(work);
        } else if self.has_sought_finalizers {
            self.stage = Stage::BeginClear;
        } else {
            stop_lock.with_tables(|tables| self.seek_finalizers(tables));
        }
        Some(work)
    }

    /// Once nothing is left to mark. Returns whether there are any to seek.
    fn seek_finalizers(&mut self, tables: &mut Tables) -> bool {
        let is_due = !std::mem::replace(&mut self.has_sought_finalizers, true)
            && !tables.finalizers.is_empty();
        if is_due {
            tables.finalizers.begin_scan();
            self.stage = Stage::FindFinalizers;
        }
        is_due
    }

    fn sweep(
        &mut self,
        budget: usize,
        shared: &Shared,
        stop_lock: &StopLock,
        cleanup: &Cleanup,
        pacer: &Mutex<Pacer>,
    ) -> usize {
        let plan = self.plan.unwrap_or_default();
        if plan.compaction == Compaction::Evacuate && self.sweeper.is_new() {
            stop_lock.with_tables(|tables| tables.collection_set.end_marking());
        }
        let (due, mut dead) = (self.finder.take(), DeadValues::default());
        self.figures.finalizers += due.len();
        cleanup.finalizers.add(due);
        // A program that allocates fast enough to cause cycles will use the memory again.
        dead.trims = cleanup.is_driven() && matches!(plan.cause, Cause::Idle | Cause::Request);
        let sweeper = &mut self.sweeper;
        let work =
            self.stage.repeat(budget, Stage::Ended, || sweeper.step(&shared.spaces, &mut dead));
        cleanup.destructors.add(dead);

        if self.stage == Stage::Ended && !sweeper.unswept.candidates.is_empty() {
            self.stage = Stage::Evacuate;
        } else if self.stage == Stage::Ended {
            let (moved, figures) = (self.evacuator.moved_bytes, &mut self.figures);
            figures.freed = sweeper.in_use.saturating_sub(sweeper.kept + moved);
            figures.holes = sweeper.holes.saturating_sub(moved);
            figures.movable_holes = sweeper.movable_holes.saturating_sub(moved);
            (figures.moved, figures.is_compacted) = (moved, moved > 0);
            drop(stop_lock.with_tables(|tables| std::mem::take(&mut tables.collection_set)));
            if plan.compaction == Compaction::Whole || pacer.lock().config().max_overhead == 0 {
                self.stage = Stage::Compact;
            }
        }
        work
    }

    /// Gives up any chunks that have yet to be evacuated.
    pub(super) fn end_evacuation(&mut self, tables: &mut Tables) {
        tables.collection_set.is_complete = false;
        if self.evacuator.moved_bytes > 0 {
            tables.finalizers.begin_scan();
            tables.last_finalizers.begin_scan();
            tables.weak.begin_scan();
        }
        self.stage = Stage::UpdateTables;
    }

    pub(super) fn is_audit(&self) -> bool {
        self.plan.is_some_and(|plan| plan.is_audit)
    }

    /// Whether every chunk is in its space, and can be walked.
    pub(super) fn is_swept(&self) -> bool {
        !matches!(self.stage, Stage::Sweep | Stage::Evacuate | Stage::UpdateTables)
    }

    pub(super) fn overflows(&self) -> u64 {
        self.marker.overflows()
    }

    /// What a cycle that will never end has taken from the heap.
    pub(super) fn abandon(mut self) -> (Vec<Due>, Unswept) {
        (self.finder.take(), self.sweeper.unswept)
    }
}
