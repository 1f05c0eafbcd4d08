//! Leaving the outermost scope, which frees its objects at once if none has escaped.

use super::{Events, Flag, Log, Mutator, Usage};
use crate::memory::forbid;
use crate::object::DeadValues;
use crate::telemetry::Site;
use std::sync::atomic::Ordering::Relaxed;

/// A thread adds to the shared load in steps of at least this many bytes, to keep off its line.
const PUBLISH_BYTES: usize = 4 << 10;

/// A scope that has done less is never asked to yield for memory, so that it gets somewhere.
const PROGRESS_BYTES: usize = 16 << 10;

/// A thread tells the major pacer each time that it has allocated this much, kept or not.
pub(crate) const TICK_BYTES: u64 = 1 << 20;

/// What is left to do after a scope, outside it.
pub(crate) struct ScopeExit {
    pub(crate) site: Site,
    /// Rewound values.
    pub(crate) dead: Option<Box<DeadValues>>,
    pub(crate) has_changed: bool,
    pub(crate) is_minor_due: bool,
    pub(crate) is_checked: bool,
    /// How many multiples of [`TICK_BYTES`] the thread has passed.
    pub(crate) ticks: u64,
    /// What it has added to the load while the major cycle was far behind.
    pub(crate) late_bytes: usize,
}

impl ScopeExit {
    pub(crate) fn calls_for_work(&self) -> bool {
        self.is_minor_due || self.is_checked || self.ticks > 0 || self.late_bytes > 0
    }
}

impl Mutator {
    /// Leaves and rewinds, if the scope has done nothing but read and allocate plain values.
    #[inline]
    pub(super) fn leave_quickly(&self) -> bool {
        let is_plain = self.events.get() == 0 && self.is_within_tick();
        if is_plain {
            self.leave_block();
        }
        is_plain
    }

    /// Leaves, if the scope has only read, allocated and stored, and has nothing to publish yet.
    #[inline]
    pub(super) fn leave_after_stores(&self) -> bool {
        let kept = if self.has_seen(Events::ESCAPED) { self.recent().bytes() } else { 0 };
        let is_simple = !self.has_seen(!(Events::ESCAPED | Events::CHANGED))
            && self.is_within_tick()
            && self.log.try_keep(kept, PUBLISH_BYTES);
        if is_simple {
            self.leave_block();
        }
        is_simple
    }

    /// Leaves a scope all of whose objects are in the current block.
    #[inline]
    fn leave_block(&self) {
        let used = self.recent();
        self.allocated.store(self.allocated.load(Relaxed) + used.bytes() as u64, Relaxed);
        let events = self.events.get();
        if events != 0 {
            self.events.set(0);
        }
        if events & Events::ESCAPED != 0 {
            self.scope_start.set(used.end);
        } else {
            forbid(used);
            self.cursor.set(used.start);
        }
        self.presence.leave();
    }

    #[inline]
    fn is_within_tick(&self) -> bool {
        let before = self.allocated.load(Relaxed);
        before ^ (before + self.recent().bytes() as u64) < TICK_BYTES
    }

    /// Leaves in any case.
    #[inline]
    pub(super) fn leave(&self, may_rewind: bool) -> ScopeExit {
        let exit = self.close_scope(may_rewind);
        self.presence.leave();
        exit
    }

    #[inline]
    fn close_scope(&self, may_rewind: bool) -> ScopeExit {
        let log = &mut *self.log.borrow_mut();
        let usage = self.scope_usage(log);
        let scope = std::mem::take(&mut log.scope);
        let before = self.allocated.load(Relaxed);
        let after = before + usage.young as u64;
        self.allocated.store(after, Relaxed);
        let mut exit = ScopeExit {
            site: self.site.get(),
            dead: None,
            has_changed: false,
            is_minor_due: false,
            is_checked: self.has_seen(Events::CHECKED),
            ticks: after / TICK_BYTES - before / TICK_BYTES,
            late_bytes: 0,
        };
        if may_rewind && !self.has_seen(Events::ESCAPED) {
            exit.dead = self.rewind(log, &scope);
        } else {
            self.keep(log);
            log.kept_external += usage.young_external;
            log.unpublished.young += usage.young;
            log.unpublished.young_external += usage.young_external;
            log.unpublished.old_external += usage.old_external;
        }
        exit.has_changed = self.has_seen(Events::CHANGED);
        if self.events.replace(0) & Events::GUARDED != 0 {
            self.retire_owner();
        }
        log.count_slots();
        if log.unpublished.total() >= PUBLISH_BYTES {
            exit.late_bytes = if self.shared.load.is_late() { log.unpublished.total() } else { 0 };
            self.publish(log);
            exit.is_minor_due = self.shared.load.is_full(Usage::default(), log.published);
            if exit.is_minor_due && self.epoch().pretenures() {
                log.published = 0;
                log.born_old.clear();
                self.hand_over_entries(log);
            }
        }
        exit
    }

    /// Most scopes that add to the log can still leave the quick way.
    #[inline]
    pub(super) fn note_if_worth_publishing(&self, log: &Log) {
        if log.unpublished.total() >= PUBLISH_BYTES {
            self.note(Events::LOGGED);
        }
    }

    pub(super) fn publish(&self, log: &mut Log) {
        let usage = std::mem::take(&mut log.unpublished);
        log.published += usage.young;
        self.shared.load.add(usage);
    }

    #[inline]
    fn scope_usage(&self, log: &Log) -> Usage {
        Usage {
            young: log.scope.left_behind + (self.cursor.get() - self.scope_start.get()),
            young_external: log.scope.young_external,
            old_external: log.scope.old_external,
            old: 0,
        }
    }

    /// Whether leaving the open scope would let a collection go ahead.
    pub(crate) fn is_in_the_way(&self) -> bool {
        let is_blocking = self.presence.visit() == Some(self.blocking_visit.load(Relaxed));
        if is_blocking || self.shared.gate.has(Flag::Closed) {
            return true;
        }
        let log = self.log.borrow();
        let (scope, logged) = (self.scope_usage(&log), log.unpublished);
        let usage = Usage {
            young: scope.young + logged.young + log.uncounted_load(),
            young_external: scope.young_external + logged.young_external,
            old_external: scope.old_external + logged.old_external,
            old: logged.old,
        };
        usage.total() >= PROGRESS_BYTES && self.shared.load.is_full(usage, log.published)
    }
}
