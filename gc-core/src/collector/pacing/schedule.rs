//! Which major cycles have been asked for, begun and ended. They are numbered from 1.

use crate::telemetry::Cause;
use std::ops::Range;

/// A heap that is still nearly full after a refusal is collected before this many more scopes. The
/// program may be about to drop something, and its next allocation should then succeed.
const MOST_EMERGENCIES: u32 = 8;

/// How a cycle closes up the holes in the heap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Compaction {
    #[default]
    None,
    /// The sparsest chunks, in short stops.
    Evacuate,
    /// All, in one stop.
    Whole,
}

/// What an auditor and the cycle that works for it have to say to each other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Audit {
    #[default]
    None,
    Wanted,
    /// The heap can be walked, and the threads have passed on what they shaded.
    Ready,
    FlushWanted,
    Done,
}

impl Audit {
    /// For a cycle that is ready: what the auditor wants of it, if anything.
    pub(crate) fn answer(&mut self) -> Option<Audit> {
        let said = *self;
        *self = match said {
            Audit::Wanted => Audit::Ready,
            Audit::FlushWanted => Audit::Wanted,
            other => other,
        };
        matches!(said, Audit::FlushWanted | Audit::Done).then_some(said)
    }
}

#[derive(Default)]
pub(crate) struct Schedule {
    started: u64,
    finished: u64,
    seen_by_driver: u64,
    /// Why the next cycle should start, if it should.
    wanted: Option<Cause>,
    pub(super) compaction: Compaction,
    /// An audit goes before the next cycle, and is not counted as one.
    pub(crate) audit: Audit,
    /// Whoever waits for a cycle in this range waits for the one at its end, which compacts.
    extended: Range<u64>,
    /// The cycle that answers the last refused allocation, and how many have in a row.
    emergency: (u64, u32),
}

impl Schedule {
    pub(crate) fn started(&self) -> u64 {
        self.started
    }

    pub(crate) fn finished(&self) -> u64 {
        self.finished
    }

    pub(crate) fn has_work(&self) -> bool {
        self.started > self.finished || self.wanted.is_some() || self.audit != Audit::None
    }

    /// The cycle whose end a caller who asked for `cycle` should wait for.
    pub(crate) fn last_for(&self, cycle: u64) -> u64 {
        if self.extended.contains(&cycle) { self.extended.end } else { cycle }
    }

    pub(crate) fn is_over(&self, cycle: u64) -> bool {
        self.finished >= self.last_for(cycle)
    }

    /// Whether a cycle needs work, or one has ended that the driver has not seen.
    pub(crate) fn has_news(&self) -> bool {
        self.has_work() || self.seen_by_driver < self.finished
    }

    /// Tells the driver how many cycles have ended.
    pub(crate) fn show_driver(&mut self) -> u64 {
        self.seen_by_driver = self.finished;
        self.finished
    }

    /// Asks for the first cycle that will see all that has happened so far, and returns its number.
    pub(crate) fn request_round(&mut self, cause: Cause) -> u64 {
        if self.wanted != Some(Cause::Request) {
            self.wanted = Some(cause);
        }
        self.started + 1
    }

    pub(crate) fn request_compaction(&mut self, cause: Cause) -> u64 {
        self.request_with(Compaction::Whole, cause)
    }

    pub(super) fn request_with(&mut self, compaction: Compaction, cause: Cause) -> u64 {
        self.compaction = self.compaction.max(compaction);
        self.request_round(cause)
    }

    /// Has the open cycle followed by one that compacts.
    pub(super) fn extend(&mut self, compaction: Compaction) {
        let first =
            if self.extended.end == self.started { self.extended.start } else { self.started };
        self.extended = first..self.request_with(compaction, Cause::Cycle);
    }

    /// How many cycles have been added like that, up to the open one.
    pub(super) fn extensions(&self) -> u64 {
        if self.extended.end == self.started { self.started - self.extended.start } else { 0 }
    }

    /// Asks for a cycle unless one is open or wanted, and returns the number of the next to end.
    pub(crate) fn request_any(&mut self, cause: Cause) -> u64 {
        if self.started == self.finished {
            self.wanted.get_or_insert(cause);
        }
        self.finished + 1
    }

    /// Asks for a cycle after a refusal, unless another thread has.
    pub(super) fn request_emergency(&mut self) -> u64 {
        if self.is_over(self.emergency.0) {
            self.emergency = (self.request_round(Cause::Refusal), self.emergency.1 + 1);
        }
        self.emergency.0
    }

    /// Returns why the cycle was wanted, and how it is to compact.
    pub(super) fn begin(&mut self) -> (Cause, Compaction) {
        self.started += 1;
        (self.wanted.take().unwrap_or_default(), std::mem::take(&mut self.compaction))
    }

    /// Returns whether it was the last cycle that a refusal calls for.
    pub(super) fn end(&mut self, is_nearly_full: bool) -> bool {
        self.finished += 1;
        let (cycle, in_a_row) = (self.last_for(self.emergency.0), &mut self.emergency.1);
        let is_last = cycle == self.finished && (*in_a_row >= MOST_EMERGENCIES || !is_nearly_full);
        if is_last {
            *in_a_row = 0;
        }
        is_last
    }
}
