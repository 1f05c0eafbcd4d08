//! Leaving the outermost scope, which frees its objects at once if none has escaped.

use super::log::ScopeLog;
use super::{Events, Flag, Log, Mutator, Usage, local};
use crate::memory::{Run, forbid, poison};
use crate::object::{DeadValues, Filler};
use crate::space::Block;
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
}

impl Mutator {
    /// Leaves and rewinds, if the scope has done nothing but read and allocate plain values.
    #[inline]
    pub(crate) fn leave_quickly(&self) -> bool {
        let used = Run { start: self.scope_start.get(), end: self.cursor.get() };
        let is_plain = self.events.get() == 0 && self.count_within_tick(used.bytes());
        if is_plain {
            forbid(used);
            self.cursor.set(used.start);
            self.presence.leave();
        }
        is_plain
    }

    /// Leaves, if the scope has only read, allocated and stored, and has nothing to publish yet.
    #[inline]
    pub(crate) fn leave_after_stores(&self) -> bool {
        if self.has_seen(!(Events::ESCAPED | Events::CHANGED)) {
            return false;
        }
        let used = Run { start: self.scope_start.get(), end: self.cursor.get() };
        let kept = if self.has_seen(Events::ESCAPED) { used.bytes() } else { 0 };
        // SAFETY: nothing below calls out, or uses the log.
        let log = unsafe { self.log_briefly() };
        // Whatever adds another kind of load asks for the slow way out.
        if log.unpublished.young + log.uncounted_load() + kept >= PUBLISH_BYTES
            || !self.count_within_tick(used.bytes())
        {
            return false;
        }
        if self.has_seen(Events::ESCAPED) {
            log.unpublished.young += kept;
            self.scope_start.set(used.end);
        } else {
            forbid(used);
            self.cursor.set(used.start);
        }
        self.events.set(0);
        self.presence.leave();
        true
    }

    /// Leaves in any case. The mutator may then be gone, hence the pointer.
    ///
    /// # Safety
    ///
    /// `this` is the calling thread's mutator, and is in a scope.
    #[inline]
    pub(crate) unsafe fn leave(this: *const Mutator, may_rewind: bool) -> ScopeExit {
        // SAFETY: by the contract.
        let mutator = unsafe { &*this };
        let is_transient = mutator.has_seen(Events::TRANSIENT);
        let exit = mutator.close_scope(may_rewind);
        mutator.presence.leave();
        if is_transient {
            local::vacate_all();
        }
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
            site: self.site(),
            dead: None,
            has_changed: false,
            is_minor_due: false,
            is_checked: self.has_seen(Events::CHECKED),
            ticks: after / TICK_BYTES - before / TICK_BYTES,
        };
        if may_rewind && !self.has_seen(Events::ESCAPED) {
            exit.dead = take_last(log, scope.droppables);
            self.rewind(log, &scope);
        } else {
            self.scope_start.set(self.cursor.get());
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
            self.publish(log);
            exit.is_minor_due = self.shared.load.is_full(Usage::default(), log.published);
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

    /// Counts `bytes` as allocated, unless that would pass a tick.
    #[inline]
    fn count_within_tick(&self, bytes: usize) -> bool {
        let before = self.allocated.load(Relaxed);
        let after = before + bytes as u64;
        let is_within = before ^ after < TICK_BYTES;
        if is_within {
            self.allocated.store(after, Relaxed);
        }
        is_within
    }

    fn rewind(&self, log: &mut Log, scope: &ScopeLog) {
        let used = Run { start: self.scope_start.get(), end: self.cursor.get() };
        self.cursor.set(used.start);
        if self.has_seen(Events::CHECKED) || cfg!(gc_asan) {
            let earlier = if self.has_seen(Events::REFILLED) {
                &log.blocks[scope.first_new_block..]
            } else {
                &[]
            };
            for run in earlier.iter().map(|block| block.body()).chain([scope.head, used]) {
                // SAFETY: only the scope's objects lie here, and nothing points to them.
                unsafe { poison(run) };
            }
        }
        if self.has_seen(Events::REFILLED) {
            self.rewind_blocks(log, scope);
        }
    }

    fn rewind_blocks(&self, log: &mut Log, scope: &ScopeLog) {
        let mut kept = scope.first_new_block;
        if scope.head.bytes() >= Block::BYTES / 2 {
            self.allocate_in(scope.head);
        } else {
            // Back at the end of a block, every later scope would have to refill too.
            // SAFETY: only the scope's objects lay here.
            unsafe { Filler::Fragment.write(scope.head) };
            log.unpublished.young += scope.head.bytes();
            self.allocate_in(log.blocks[kept].body());
            kept += 1;
        }
        log.spare_blocks.extend(log.blocks.drain(kept..));
        let excess = log
            .spare_blocks
            .len()
            .saturating_sub(self.shared.load.minor_heap_size() / Block::BYTES);
        if excess > 0 {
            // A driver should return these to the OS if they stay unused.
            self.note(Events::CHANGED);
            self.shared.spaces.lock().nursery.give_back(log.spare_blocks.drain(..excess));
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

/// Moves the newest `count` values with destructors out of the heap.
#[inline]
fn take_last(log: &mut Log, count: usize) -> Option<Box<DeadValues>> {
    (count > 0).then(|| {
        let mut dead = DeadValues::recycled();
        for droppable in log.droppables.drain(log.droppables.len() - count..) {
            // SAFETY: nothing escaped, so the value is dead, and draining forgets it.
            unsafe { dead.take(droppable.object) };
        }
        dead
    })
}
