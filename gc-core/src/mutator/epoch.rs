//! What the collector asks of a scope. It is fixed when the scope begins.

use super::Grey;

/// What the barriers must do. Each that asks for something has a bit, so that one instruction
/// tests for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    /// Mark bits mean nothing to mutators.
    Rest = 0,
    /// Marking is about to begin without a stop. The scope may hold pointers that a scope with no
    /// barriers has unlinked, so whatever it stores must be shaded too.
    Arm = 1 << 8,
    /// Marks are final, and a weak cell with a white target counts as empty.
    ClearWeak = 1 << 9,
    /// A pointer that is overwritten, or read from a root or a weak cell, must be shaded.
    Mark = 1 << 10,
    /// The same, but the marker is told at once, so that it can end without asking any thread.
    Finish = 1 << 11,
}

/// The time from one stop or handshake to the next. Its low byte is zero, to leave room for the
/// gate's flags. Then come the phase, a bit for pretenuring, and a serial number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Epoch(pub(super) u64);

impl Epoch {
    const PHASE: u64 = 15 << 8;
    const PRETENURES: u64 = 1 << 12;
    const SERIAL: u64 = 1 << 13;

    /// That of a thread which has yet to enter. No gate ever shows it.
    pub(super) const NONE: Epoch = Epoch(Epoch::PHASE);

    pub(super) fn next(self, phase: Phase, pretenures: bool) -> Epoch {
        let serial = (self.0 & !(Epoch::SERIAL - 1)) + Epoch::SERIAL;
        Epoch(serial | phase as u64 | if pretenures { Epoch::PRETENURES } else { 0 })
    }

    #[inline]
    pub(crate) fn phase(self) -> Phase {
        let phases = [Phase::Arm, Phase::ClearWeak, Phase::Mark, Phase::Finish];
        phases.into_iter().find(|&phase| self.is(phase)).unwrap_or(Phase::Rest)
    }

    /// Not for `Rest`.
    #[inline]
    pub(crate) fn is(self, phase: Phase) -> bool {
        self.0 & phase as u64 != 0
    }

    /// Whether the phase is `Mark` or `Finish`.
    #[inline]
    pub(crate) fn is_marking(self) -> bool {
        self.0 & (Phase::Mark as u64 | Phase::Finish as u64) != 0
    }

    /// Whether marking has ended, and a weak cell with a white target counts as empty.
    #[inline]
    pub(super) fn is_clearing(self, grey: &Grey) -> bool {
        self.is(Phase::ClearWeak) || self.is(Phase::Finish) && grey.is_closed()
    }

    /// Whether new objects go straight to the major heap. Nothing is copied while they do, so
    /// nothing is remembered.
    #[inline]
    pub(crate) fn pretenures(self) -> bool {
        self.0 & Epoch::PRETENURES != 0
    }

    /// Differs from that of any other epoch, and from zero.
    #[inline]
    pub(crate) fn stamp(self) -> u64 {
        self.0 | 1
    }
}
