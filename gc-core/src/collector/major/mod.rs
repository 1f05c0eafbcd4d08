//! One major cycle, as a machine that takes one bounded step at a time.

pub(crate) mod clear_weak;
pub(crate) mod compact;
pub(crate) mod mark;
pub(crate) mod sweep;

use crate::cleanup::{Due, Registered};
use crate::collector::audit::verify;
use crate::collector::major::clear_weak::WeakClearer;
use crate::collector::major::mark::parallel::ParallelMarker;
use crate::collector::major::sweep::Sweeper;
use crate::collector::stop::stragglers::{HeldUp, Priority};
use crate::collector::tables::{Table, Tables};
use crate::collector::{Collector, UNTIL_DONE};
use crate::memory::CHUNK_BYTES;
use crate::mutator::{Phase, Stopped};
use crate::object::DeadValues;
use crate::root::{RawRoot, RootSlot};
use crate::telemetry::{Cause, CycleFigures, CycleSpan, Kind, StepFigures};
use std::sync::Arc;
use std::time::Duration;

/// In the marker's units: looking at one entry of a table.
const ENTRY_WORK: usize = 32;

/// No step on one thread is longer, whatever its budget: about a millisecond's work.
const MOST_WORK: usize = 1 << 20;

/// What a stop may mark in the hope of finishing: some tens of microseconds.
const WORK_IN_STOP: usize = 16 << 10;

/// So many can be freed within one slice, if they are not needed.
const SPARE_ROOTS: usize = 32 << 10;

/// Smaller holes would free too little to be worth a stop.
const LEAST_HOLES: usize = 4 * CHUNK_BYTES;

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
}

impl Stage {
    pub(crate) fn kind(self) -> Kind {
        match self {
            Stage::Start | Stage::EndMark | Stage::EndClearWeak => Kind::Minor(Cause::Cycle),
            Stage::Roots | Stage::Mark | Stage::FindFinalizers | Stage::ClearWeak => Kind::Mark,
            Stage::Sweep => Kind::Sweep,
            Stage::Compact => Kind::Compact,
        }
    }

    pub(crate) fn is_stop(self) -> bool {
        matches!(self.kind(), Kind::Minor(_) | Kind::Compact)
    }
}

#[derive(Default)]
pub(crate) struct Step {
    pub(crate) work: usize,
    pub(crate) figures: StepFigures,
    /// Of the cycle that this step began.
    pub(crate) began: Option<Arc<CycleSpan>>,
    pub(crate) has_ended: bool,
}

#[derive(Default)]
pub(crate) struct Cycle {
    pub(crate) stage: Stage,
    pub(crate) marker: ParallelMarker,
    must_compact: bool,
    /// The bytes of all the objects that the sweep began with.
    in_use: usize,
    has_sought_finalizers: bool,
    /// Dropped roots, kept for step 5, which would otherwise allocate as many again.
    spare_roots: Vec<Arc<RootSlot>>,
    clearer: WeakClearer,
    pub(crate) sweeper: Sweeper,
    /// Those that get their values, and those that do not.
    pub(crate) due: [Vec<Due>; 2],
    pub(crate) ending: CycleFigures,
    pub(crate) cost: Duration,
}

impl Cycle {
    pub(crate) fn step(
        &mut self,
        collector: &Collector,
        budget: usize,
        priority: Priority,
    ) -> Result<Step, HeldUp> {
        let (mut step, marked_before) = (Step::default(), self.marker.marked_bytes());
        let (is_awaited, budget) = (budget == UNTIL_DONE, budget.clamp(1, MOST_WORK));
        match self.stage {
            Stage::Start => {
                let (cycle_span, figures) = collector
                    .pause(priority, |stopped, tables| self.start(collector, stopped, tables))?;
                (step.began, step.figures) = (Some(cycle_span), figures);
            }
            Stage::Roots => {
                step.work = self.repeat(budget, Stage::Mark, |cycle| cycle.reach_roots(collector))
            }
            Stage::Mark => {
                step.work = match is_awaited {
                    true => self.marker.work_in_parallel(&collector.shared, budget),
                    false => self.marker.work(&collector.shared, budget),
                };
                if self.marker.is_done(&collector.shared) {
                    self.stage = Stage::EndMark;
                }
            }
            Stage::EndMark => {
                (step.work, step.figures) = collector
                    .pause(priority, |stopped, tables| self.end_mark(collector, stopped, tables))?;
            }
            Stage::FindFinalizers => {
                step.work =
                    self.repeat(budget, Stage::Mark, |cycle| cycle.find_finalizers(collector))
            }
            Stage::ClearWeak => {
                step.work = self.repeat(budget, Stage::EndClearWeak, |cycle| cycle.clean(collector))
            }
            Stage::EndClearWeak => {
                step.figures =
                    collector.pause(priority, |stopped, _| self.begin_sweep(collector, stopped))?.1
            }
            Stage::Sweep => self.sweep(collector, budget, &mut step),
            Stage::Compact => {
                step.figures = collector.pause(priority, compact::compact)?.1;
                (self.ending.is_compacted, step.has_ended) = (true, true);
            }
        }
        step.figures.marked = self.marker.marked_bytes() - marked_before;
        self.ending.marked += step.figures.marked;
        self.ending.freed += step.figures.freed;
        self.ending.stop += step.figures.stop;
        Ok(step)
    }

    /// Calls `part` until the budget is spent, or until it is done and the stage becomes `next`.
    fn repeat(
        &mut self,
        budget: usize,
        next: Stage,
        mut part: impl FnMut(&mut Cycle) -> Option<usize>,
    ) -> usize {
        let mut work = 0;
        while work < budget {
            let Some(more) = part(self) else {
                self.stage = next;
                break;
            };
            work += more;
        }
        work
    }

    fn start(
        &mut self,
        collector: &Collector,
        stopped: &Stopped<'_>,
        tables: &mut Tables,
    ) -> Arc<CycleSpan> {
        stopped.set_phase(Phase::Mark);
        tables.roots.begin_scan();
        self.stage = Stage::Roots;

        // Inside the stop, so that a round that is asked for later is never given this cycle.
        let (heap_bytes, books) = (collector.heap_bytes(), &mut *collector.books.lock());
        books.started += 1;
        books.major_pacer.begin_cycle(books.totals(stopped.shared));
        self.marker = ParallelMarker::new(books.started, books.config.mark_stack_limit);
        self.must_compact = std::mem::take(&mut books.is_compaction_wanted);
        let cause = books.wanted.take().unwrap_or_default();
        let cycle_span = CycleSpan::new(books.started, cause, heap_bytes, books.config.verbosity);
        Arc::clone(books.cycle_span.insert(Arc::new(cycle_span)))
    }

    fn reach_roots(&mut self, collector: &Collector) -> Option<usize> {
        let seen = collector.with_tables(|tables| {
            tables.roots.scan_some(|root| {
                if root.is_held() {
                    self.marker.reach(root.object());
                    return Some(root);
                }
                if self.spare_roots.len() < tables.finalizers.len().min(SPARE_ROOTS) {
                    self.spare_roots.push(root);
                }
                None
            })
        });
        Some(seen? * ENTRY_WORK)
    }

    fn end_mark(
        &mut self,
        collector: &Collector,
        stopped: &Stopped<'_>,
        tables: &mut Tables,
    ) -> usize {
        let work = self.marker.work(stopped.shared, WORK_IN_STOP);
        if !self.marker.is_done(stopped.shared) {
            self.stage = Stage::Mark;
        } else if !std::mem::replace(&mut self.has_sought_finalizers, true)
            && !tables.finalizers.is_empty()
        {
            tables.finalizers.begin_scan();
            self.stage = Stage::FindFinalizers;
        } else {
            if collector.books.lock().config.verify {
                verify::check_marks(stopped, tables);
            }
            if tables.weak.is_empty() && tables.last_finalizers.is_empty() {
                self.begin_sweep(collector, stopped);
            } else {
                stopped.set_phase(Phase::ClearWeak);
                tables.weak.begin_scan();
                tables.last_finalizers.begin_scan();
                self.stage = Stage::ClearWeak;
            }
        }
        work
    }

    /// Nothing is marked from these values until all are found, so none hides another.
    fn find_finalizers(&mut self, collector: &Collector) -> Option<usize> {
        collector.with_tables(|Tables { finalizers, roots, .. }| {
            scan_finalizers(collector, finalizers, |dead| {
                let (object, site) = (dead.object, dead.callback.site());
                let (root, entry) = match self.spare_roots.pop() {
                    Some(entry) => (RawRoot::reusing(&entry, object, site), entry),
                    None => RawRoot::new(object, site, &collector.shared.signal),
                };
                roots.push(entry);
                self.marker.reach(object);
                self.due[0].push(Due::finalizer(dead, Some(root)));
            })
        })
    }

    fn clean(&mut self, collector: &Collector) -> Option<usize> {
        self.clearer.clean_next().or_else(|| {
            collector.with_tables(|tables| match self.clearer.take_more(tables) {
                Some(seen) => Some(seen * ENTRY_WORK),
                None => scan_finalizers(collector, &mut tables.last_finalizers, |dead| {
                    self.due[1].push(Due::finalizer(dead, None));
                }),
            })
        })
    }

    fn begin_sweep(&mut self, collector: &Collector, stopped: &Stopped<'_>) {
        stopped.set_phase(Phase::Rest);
        let in_use = {
            let books = collector.books.lock();
            books.totals(stopped.shared).old.saturating_sub(books.stats.freed_bytes)
        };
        (self.sweeper, self.in_use) = (Sweeper::begin(stopped), in_use as usize);
        self.stage = Stage::Sweep;
    }

    fn sweep(&mut self, collector: &Collector, budget: usize, step: &mut Step) {
        for mut batch in std::mem::take(&mut self.due) {
            Due::sort(&mut batch);
            self.ending.finalizers += batch.len();
            collector.finalizers.add(batch);
        }
        let mut dead = DeadValues::default();
        step.work = self.repeat(budget, Stage::Compact, |cycle| {
            cycle.sweeper.step(&collector.shared.spaces, &mut dead)
        });
        collector.destructors.add(dead);
        if self.stage == Stage::Compact {
            step.figures.freed = self.in_use.saturating_sub(self.sweeper.kept);
            step.has_ended = !self.is_compaction_due(collector);
        }
    }

    fn is_compaction_due(&self, collector: &Collector) -> bool {
        let (books, Sweeper { kept, holes, .. }) = (collector.books.lock(), &self.sweeper);
        let overhead = books.config.max_overhead;
        self.must_compact
            || overhead == 0
            || books.may_compact() && *holes >= LEAST_HOLES.max(kept / 100 * overhead as usize)
    }
}

/// Scans a part of a table. It drops cancelled finalisers, and gives away those of white values.
fn scan_finalizers(
    collector: &Collector,
    table: &mut Table<Registered>,
    mut found: impl FnMut(Registered),
) -> Option<usize> {
    let before = table.len();
    let seen = table.scan_some(|finalizer| {
        if finalizer.callback.is_spent() {
            return None;
        }
        if finalizer.object.is_marked() {
            return Some(finalizer);
        }
        found(finalizer);
        None
    })?;
    collector.counts.remove(before - table.len());
    Some(seen * ENTRY_WORK)
}
