//! Which major cycles have been asked for, begun and ended. They are numbered from 1.

use crate::telemetry::Cause;

/// A heap that is still nearly full after a refusal is collected before this many more scopes. The
/// program may be about to drop something, and its next allocation should then succeed.
const MOST_EMERGENCIES: u32 = 8;

#[derive(Default)]
pub(crate) struct Schedule {
    started: u64,
    finished: u64,
    seen_by_driver: u64,
    /// Why the next cycle should start, if it should.
    wanted: Option<Cause>,
    is_compaction_wanted: bool,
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
        self.started > self.finished || self.wanted.is_some()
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
        self.is_compaction_wanted = true;
        self.request_round(cause)
    }

    /// Asks for a cycle unless one is open or wanted, and returns the number of the next to end.
    pub(crate) fn request_any(&mut self, cause: Cause) -> u64 {
        if !self.has_work() {
            self.wanted = Some(cause);
        }
        self.finished + 1
    }

    /// Asks for a cycle after a refusal, unless another thread has.
    pub(super) fn request_emergency(&mut self, compacts: bool) -> u64 {
        if self.emergency.0 <= self.finished {
            self.is_compaction_wanted |= compacts;
            self.emergency = (self.request_round(Cause::Refusal), self.emergency.1 + 1);
        }
        self.emergency.0
    }

    /// Returns why the cycle was wanted, and whether it must end with a compaction.
    pub(super) fn begin(&mut self) -> (Cause, bool) {
        self.started += 1;
        (self.wanted.take().unwrap_or_default(), std::mem::take(&mut self.is_compaction_wanted))
    }

    /// Returns whether it was the last cycle that a refusal calls for.
    pub(super) fn end(&mut self, is_nearly_full: bool) -> bool {
        self.finished += 1;
        let (cycle, in_a_row) = &mut self.emergency;
        let is_last = *cycle == self.finished && (*in_a_row >= MOST_EMERGENCIES || !is_nearly_full);
        if is_last {
            *in_a_row = 0;
        }
        is_last
    }
}
