//! The steps of a cycle that begin an epoch. Marking begins here, and ends here or in `Cycle::mark`.
//!
//! After a stop no scope is open, so one can do the work of several handshakes.

use super::mark::ParallelMarker;
use super::sweep::Sweeper;
use super::{Cycle, Stage, compact};
use crate::collector::audit::check_marks;
use crate::collector::pacing::Pacer;
use crate::collector::tables::Tables;
use crate::mutator::{Phase, Shared, Stopped, Stopper};
use crate::sync::Mutex;

impl Cycle {
    /// It follows a minor collection.
    pub(crate) fn step_in_stop(
        &mut self,
        stopped: &Stopped<'_>,
        tables: &mut Tables,
        pacer: &Mutex<Pacer>,
    ) {
        let shared = stopped.shared;
        match self.stage {
            Stage::Start | Stage::BeginMark => {
                if self.plan.is_none() {
                    let pretenures = shared.gate.epoch().pretenures();
                    tables.collection_set.is_complete =
                        !tables.collection_set.is_empty() && !pretenures;
                    self.begin(shared, tables, &mut pacer.lock());
                }
                shared.spaces.lock().set_black(true);
                // An audit reads objects as they are, so they must not move.
                stopped
                    .begin_epoch(Phase::Mark, shared.gate.epoch().pretenures() || self.is_audit());
                self.adopt(Stage::Adopt, shared, tables);
            }
            Stage::EndMark if !shared.grey.is_empty(false) => {
                stopped.set_phase(Phase::Finish);
                self.stage = Stage::Mark;
            }
            Stage::EndMark | Stage::BeginClear => {
                if self.stage == Stage::EndMark && self.seek_finalizers(tables) {
                    return;
                }
                if pacer.lock().config().verify {
                    check_marks(stopped, tables);
                }
                let has_weak = !(tables.weak.is_empty() && tables.last_finalizers.is_empty());
                if tables.take_handovers(shared) || has_weak {
                    stopped.set_phase(Phase::ClearWeak);
                    self.adopt(Stage::AdoptWeak, shared, tables);
                } else {
                    stopped.set_phase(Phase::Rest);
                    self.begin_sweep(shared, pacer);
                }
            }
            Stage::Evacuate => {
                let (chunks, time) =
                    (&self.sweeper.unswept.candidates, pacer.lock().config().pause_target);
                if !self.evacuator.step(stopped, &mut tables.collection_set, chunks, time) {
                    self.end_evacuation(tables);
                }
            }
            Stage::Compact => {
                compact::compact(stopped, tables);
                let figures = &mut self.figures;
                (figures.is_compacted, figures.holes, figures.movable_holes) = (true, 0, 0);
                self.stage = Stage::Ended;
            }
            stage => {
                stopped.set_phase(stage.handshake_phase().expect("only such a stage has a stop"));
                self.end_handshake(shared, tables, pacer);
            }
        }
    }

    pub(crate) fn begin_handshake(
        &mut self,
        stopper: &mut Stopper,
        shared: &Shared,
        tables: &mut Tables,
        pacer: &Mutex<Pacer>,
    ) {
        tables.collection_set.is_complete = false;
        match self.stage {
            Stage::Start => self.begin(shared, tables, &mut pacer.lock()),
            Stage::BeginMark => shared.spaces.lock().set_black(true),
            _ => {}
        }
        stopper.begin_handshake(self.stage.handshake_phase().expect("only such a stage has one"));
        self.is_awaiting = true;
    }

    /// Every thread has joined the epoch.
    pub(crate) fn end_handshake(
        &mut self,
        shared: &Shared,
        tables: &mut Tables,
        pacer: &Mutex<Pacer>,
    ) {
        self.is_awaiting = false;
        match self.stage {
            Stage::Start => self.stage = Stage::BeginMark,
            Stage::BeginMark => self.adopt(Stage::Adopt, shared, tables),
            Stage::EndMark => self.stage = Stage::Mark,
            Stage::BeginClear => self.adopt(Stage::AdoptWeak, shared, tables),
            Stage::EndClear => self.begin_sweep(shared, pacer),
            Stage::Flush => self.stage = Stage::Audit,
            Stage::EndAudit => {
                // Not before: a scope that shades may name objects that it then rewinds.
                shared.spaces.lock().set_black(false);
                self.stage = Stage::ClearMarks;
            }
            stage => unreachable!("{stage:?} has no handshake"),
        }
    }

    /// It is before any barrier is on, so that a round that is asked for later never gets this cycle.
    fn begin(&mut self, shared: &Shared, tables: &mut Tables, pacer: &mut Pacer) {
        self.plan = Some(pacer.begin_cycle());
        // The chunks may have been chosen for a cycle whose first stop was given up.
        tables.collection_set.is_complete &= !self.is_audit();
        let (limit, evacuates) =
            (pacer.config().mark_stack_limit, tables.collection_set.is_complete);
        self.marker = ParallelMarker::new(shared.begin_marking(evacuates), limit, evacuates);
    }

    fn adopt(&mut self, stage: Stage, shared: &Shared, tables: &mut Tables) {
        self.stage = stage;
        if !tables.take_handovers(shared) {
            self.begin_scans(stage, tables);
        }
    }

    fn begin_sweep(&mut self, shared: &Shared, pacer: &Mutex<Pacer>) {
        let in_use = pacer.lock().bytes_in_use();
        (self.sweeper, self.stage) = (Sweeper::begin(shared, in_use), Stage::Sweep);
    }
}
