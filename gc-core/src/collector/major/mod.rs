//! One major cycle, as a machine that takes one bounded step at a time.

mod clear_weak;
mod compact;
mod finalizers;
mod mark;
mod roots;
mod sweep;

use super::audit::check_marks;
use super::pacing::{Pacer, Plan};
use super::stop::StopLock;
use super::tables::Tables;
use crate::cleanup::{Cleanup, Due};
use crate::mutator::{Phase, Shared, Stopped};
use crate::object::DeadValues;
use crate::space::Unswept;
use crate::sync::Mutex;
use crate::telemetry::{Cause, CycleFigures, Kind};
use clear_weak::WeakClearer;
use finalizers::FinalizerFinder;
use mark::ParallelMarker;
use roots::RootScanner;
use sweep::Sweeper;

/// In the marker's units: looking at one entry of a table.
const ENTRY_WORK: usize = 32;

/// No step on one thread is longer, whatever its budget: about a millisecond's work.
const MOST_WORK: usize = 1 << 20;

/// What a stop may mark in the hope of finishing: some tens of microseconds.
const WORK_IN_STOP: usize = 16 << 10;

/// The budget of a step when somebody waits for the cycle to end.
pub(crate) const UNTIL_DONE: usize = usize::MAX;

/// The next step. Those marked *stop* begin with a minor collection.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Stage {
    /// 1. *Stop*, and turn the barriers on. What is reachable now will be kept.
    #[default]
    Start,
    /// 2. Reach the target of each root.
    Roots,
    /// 3. Mark, with ephemerons to a fixpoint.
    Mark,
    /// 4. *Stop*, and take what mutators have shaded. If any is left to mark, go back to 3.
    EndMark,
    /// 5. Once: root the unmarked values whose finalisers get them, and go back to 3.
    FindFinalizers,
    /// 6. Clear weak cells and ephemerons, and find the finalisers that get nothing.
    ClearWeak,
    /// 7. *Stop*, and turn the barriers off. Step 4 does it, if 6 would have nothing to do.
    EndClearWeak,
    /// 8. Queue the finalisers, and sweep.
    Sweep,
    /// 9. *Stop* and compact, if there is reason to.
    Compact,
    Ended,
}

impl Stage {
    pub(crate) fn kind(self) -> Kind {
        match self {
            Stage::Start | Stage::EndMark | Stage::EndClearWeak => Kind::Minor(Cause::Cycle),
            Stage::Roots | Stage::Mark | Stage::FindFinalizers | Stage::ClearWeak => Kind::Mark,
            Stage::Sweep | Stage::Ended => Kind::Sweep,
            Stage::Compact => Kind::Compact,
        }
    }

    pub(crate) fn is_stop(self) -> bool {
        matches!(self.kind(), Kind::Minor(_) | Kind::Compact)
    }

    /// Calls `part` until the budget is spent, or until it is done and this becomes `next`.
    fn repeat(
        &mut self,
        budget: usize,
        next: Stage,
        mut part: impl FnMut() -> Option<usize>,
    ) -> usize {
        let mut work = 0;
        while work < budget {
            let Some(more) = part() else {
                *self = next;
                break;
            };
            work += more;
        }
        work
    }
}

/// Each phase owns its state, and is handed what else it may touch.
#[derive(Default)]
pub(super) struct Cycle {
    pub(super) stage: Stage,
    pub(super) plan: Plan,
    pub(super) figures: CycleFigures,
    roots: RootScanner,
    marker: ParallelMarker,
    has_sought_finalizers: bool,
    finder: FinalizerFinder,
    clearer: WeakClearer,
    sweeper: Sweeper,
}

impl Cycle {
    /// Takes a step that needs the world stopped, and returns the work done.
    pub(super) fn step_in_stop(
        &mut self,
        stopped: &Stopped<'_>,
        tables: &mut Tables,
        pacer: &Mutex<Pacer>,
    ) -> usize {
        match self.stage {
            Stage::Start => self.start(stopped, tables, &mut pacer.lock()),
            Stage::EndMark => return self.end_mark(stopped, tables, pacer),
            Stage::EndClearWeak => self.begin_sweep(stopped, pacer),
            Stage::Compact => {
                compact::compact(stopped, tables);
                (self.figures.is_compacted, self.figures.holes) = (true, 0);
                self.stage = Stage::Ended;
            }
            stage => unreachable!("{stage:?} needs no stop"),
        }
        0
    }

    /// Takes a step beside the mutators, and returns the work done.
    pub(super) fn step(
        &mut self,
        budget: usize,
        shared: &Shared,
        stop_lock: &StopLock,
        cleanup: &Cleanup,
        pacer: &Mutex<Pacer>,
    ) -> usize {
        let Cycle { stage, roots, marker, finder, clearer, sweeper, .. } = self;
        let (is_awaited, budget) = (budget == UNTIL_DONE, budget.clamp(1, MOST_WORK));
        let scan = |part: &mut dyn FnMut(&mut Tables) -> Option<usize>| {
            Some(stop_lock.with_tables(part)? * ENTRY_WORK)
        };
        let work = match *stage {
            Stage::Roots => stage.repeat(budget, Stage::Mark, || {
                scan(&mut |tables| roots.scan_some(tables, marker))
            }),
            Stage::Mark => {
                let work = marker.work(shared, budget, is_awaited);
                if marker.is_done(shared) {
                    *stage = Stage::EndMark;
                }
                work
            }
            Stage::FindFinalizers => stage.repeat(budget, Stage::Mark, || {
                scan(&mut |tables| {
                    finder.find_first(tables, marker, roots, &shared.signal, &cleanup.counts)
                })
            }),
            Stage::ClearWeak => stage.repeat(budget, Stage::EndClearWeak, || {
                let found = || scan(&mut |tables| finder.find_last(tables, &cleanup.counts));
                clearer
                    .clear_next()
                    .or_else(|| scan(&mut |tables| clearer.take_more(tables)))
                    .or_else(found)
            }),
            Stage::Sweep => {
                let (due, mut dead) = (finder.take(), DeadValues::default());
                self.figures.finalizers += due.len();
                cleanup.finalizers.add(due);
                let work = stage
                    .repeat(budget, Stage::Compact, || sweeper.step(&shared.spaces, &mut dead));
                cleanup.destructors.add(dead);
                work
            }
            stage => unreachable!("{stage:?} needs a stop"),
        };
        self.figures.marked = self.marker.marked_bytes();
        if self.stage == Stage::Compact {
            self.end_sweep(&pacer.lock());
        }
        work
    }

    /// It is inside the stop, so that a round that is asked for later is never given this cycle.
    fn start(&mut self, stopped: &Stopped<'_>, tables: &mut Tables, pacer: &mut Pacer) {
        stopped.set_phase(Phase::Mark);
        tables.roots.begin_scan();
        self.plan = pacer.begin_cycle();
        self.marker = ParallelMarker::new(self.plan.cycle, pacer.config().mark_stack_limit);
        self.stage = Stage::Roots;
    }

    fn end_mark(
        &mut self,
        stopped: &Stopped<'_>,
        tables: &mut Tables,
        pacer: &Mutex<Pacer>,
    ) -> usize {
        let work = self.marker.work(stopped.shared, WORK_IN_STOP, false);
        self.figures.marked = self.marker.marked_bytes();
        if !self.marker.is_done(stopped.shared) {
            self.stage = Stage::Mark;
        } else if !std::mem::replace(&mut self.has_sought_finalizers, true)
            && !tables.finalizers.is_empty()
        {
            tables.finalizers.begin_scan();
            self.stage = Stage::FindFinalizers;
        } else {
            if pacer.lock().config().verify {
                check_marks(stopped, tables);
            }
            if tables.weak.is_empty() && tables.last_finalizers.is_empty() {
                self.begin_sweep(stopped, pacer);
            } else {
                stopped.set_phase(Phase::ClearWeak);
                tables.weak.begin_scan();
                tables.last_finalizers.begin_scan();
                self.stage = Stage::ClearWeak;
            }
        }
        work
    }

    fn begin_sweep(&mut self, stopped: &Stopped<'_>, pacer: &Mutex<Pacer>) {
        stopped.set_phase(Phase::Rest);
        let in_use = pacer.lock().bytes_in_use();
        (self.sweeper, self.stage) = (Sweeper::begin(stopped, in_use), Stage::Sweep);
    }

    fn end_sweep(&mut self, pacer: &Pacer) {
        let Sweeper { kept, holes, in_use, .. } = self.sweeper;
        (self.figures.freed, self.figures.holes) = (in_use.saturating_sub(kept), holes);
        if !(self.plan.must_compact || pacer.is_compaction_due(kept, holes)) {
            self.stage = Stage::Ended;
        }
    }

    pub(super) fn overflows(&self) -> u64 {
        self.marker.overflows()
    }

    /// What a cycle that will never end has taken from the heap.
    pub(super) fn abandon(mut self) -> (Vec<Due>, Unswept) {
        (self.finder.take(), self.sweeper.unswept)
    }
}
