//! The steps of a major cycle, in order.

use crate::mutator::Phase;
use crate::telemetry::{Cause, Kind};

/// A step that begins an *epoch* does so in a stop if one can be had, and else by a handshake.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Stage {
    /// 1. *Epoch*: turn the barriers on. What is reachable now will be kept.
    #[default]
    Start,
    /// With no stop, that takes a second *epoch*, after which nothing is held unseen.
    BeginMark,
    /// 2. Add what was tenured in place to the tables, and reach the target of each root.
    Adopt,
    Roots,
    /// 3. Mark, with ephemerons to a fixpoint.
    Mark,
    /// 4. *Epoch*: take what mutators have shaded. If any is left to mark, they shade at once from
    ///    now on, and marking ends when step 3 finds nothing more.
    EndMark,
    /// 5. Once: root the unmarked values whose finalisers get them, and go back to 3.
    FindFinalizers,
    /// 6. *Epoch*, unless marking ended in a stop. Then clear weak cells and ephemerons, and find the
    ///    finalisers that get nothing.
    BeginClear,
    AdoptWeak,
    ClearWeak,
    /// 7. *Epoch*: turn the barriers off. An earlier stop does it, if 6 would have nothing to do.
    EndClear,
    /// 8. Queue the finalisers, and sweep.
    Sweep,
    /// 9. If chunks were chosen for it, evacuate them in many *stops*, and go back to 8 for them.
    Evacuate,
    UpdateTables,
    /// 10. *Stop* and compact, if asked to.
    Compact,
    Ended,

    /// An audit takes steps 1 and 2, and then walks the heap itself.
    Audit,
    /// *Epoch*: take what mutators have shaded, for the audit.
    Flush,
    /// *Epoch*: turn the barriers off. Then clear the marks, and free nothing.
    EndAudit,
    ClearMarks,
}

impl Stage {
    pub(crate) fn kind(self) -> Kind {
        match self {
            _ if self.handshake_phase().is_some() => Kind::Minor(Cause::Cycle),
            Stage::Sweep | Stage::UpdateTables | Stage::ClearMarks | Stage::Ended => Kind::Sweep,
            Stage::Evacuate | Stage::Compact => Kind::Compact,
            _ => Kind::Mark,
        }
    }

    pub(crate) fn is_stop(self) -> bool {
        matches!(self.kind(), Kind::Minor(_) | Kind::Compact)
    }

    /// The phase of the handshake that can stand in for its stop.
    pub(crate) fn handshake_phase(self) -> Option<Phase> {
        match self {
            Stage::Start => Some(Phase::Arm),
            Stage::BeginMark | Stage::Flush => Some(Phase::Mark),
            Stage::EndMark => Some(Phase::Finish),
            Stage::BeginClear => Some(Phase::ClearWeak),
            Stage::EndClear | Stage::EndAudit => Some(Phase::Rest),
            _ => None,
        }
    }

    /// Calls `part` until the budget is spent, or until it is done and this becomes `next`.
    pub(super) fn repeat(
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
