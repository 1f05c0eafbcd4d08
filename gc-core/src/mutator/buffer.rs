//! Where a thread bumps its pointer: a block of the nursery or, while pretenuring, a *buffer*, which
//! is a free run of the major heap. Either can be rewound.

#![allow(unsafe_code)]

use super::log::ScopeLog;
use super::{Events, Log, Mutator, Phase};
use crate::memory::{Address, Region, Run};
use crate::object::{DeadValues, Filler, Vacant};
use crate::space::{Block, Spaces};

/// The end of a buffer is kept if it has this many bytes. Shorter ones would clutter the search.
const LEAST_REMAINDER: usize = 256;

const MOST_MISFITS: usize = 32;

/// A scope that has used more buffers does not search them, and takes any store for an escape.
const MOST_SEARCHED: usize = 32;

impl Mutator {
    /// Moves on to a block or buffer with room for `bytes`, if there is one to be had.
    #[cold]
    #[inline(never)]
    pub(super) fn refill(&self, bytes: usize) -> bool {
        let log = &mut *self.log.borrow_mut();
        if self.epoch().pretenures() { self.next_buffer(log, bytes) } else { self.next_block(log) }
    }

    fn next_buffer(&self, log: &mut Log, bytes: usize) -> bool {
        let spare = &mut log.spare_buffers;
        let index = spare.iter().rposition(|buffer| buffer.bytes() >= bytes).or_else(|| {
            // None of these was of any use. The next sweep takes back those that are dropped.
            spare.drain(..spare.len().saturating_sub(MOST_MISFITS));
            let spaces = &mut *self.shared.spaces.lock();
            let taken = spaces.take_buffers(bytes, self.allocates_black(spaces), spare);
            self.shared.load.add_tenured(taken);
            (taken > 0).then(|| spare.len() - 1)
        });
        let Some(next) = index.map(|index| spare.swap_remove(index)) else { return false };
        let (left, used) =
            (Run { start: self.scope_start.get(), end: self.limit.get() }, self.recent());
        if used.is_empty() {
            spare_buffer(log, left, LEAST_REMAINDER);
        } else {
            log.used_buffers.push((left, used.end));
            log.scope.left_behind += used.bytes();
            self.note(Events::REFILLED);
        }
        self.allocate_in(next.run());
        log.spare_buffers.last().inspect(|next| next.run().prefetch());
        true
    }

    /// What is allocated in the `Arm` phase must be traced, so it starts white.
    pub(super) fn allocates_black(&self, spaces: &Spaces) -> bool {
        spaces.is_black() && !self.epoch().is(Phase::Arm)
    }

    fn next_block(&self, log: &mut Log) -> bool {
        let spare = log.spare_blocks.pop();
        let Some(block) = spare.or_else(|| self.shared.spaces.lock().take_block().ok()) else {
            return false;
        };
        if !self.has_seen(Events::REFILLED) {
            log.scope.head = Run { start: self.scope_start.get(), end: self.limit.get() };
            log.scope.first_new_block = log.blocks.len();
        }
        log.scope.left_behind += self.cursor.get() - self.scope_start.get();
        self.note(Events::REFILLED);
        self.seal_block();
        block.set_index(log.blocks.len());
        log.blocks.push(block);
        self.allocate_in(block.body());
        true
    }

    /// Makes the current block walkable to its end, and gives up the rest of it.
    pub(super) fn seal_block(&self) {
        // SAFETY: this is the unused part of the thread's own block.
        unsafe { Vacant::claim(Run { start: self.cursor.get(), end: self.limit.get() }) }
            .fill(Filler::Fragment);
        self.allocate_in(Run::default());
    }

    fn allocate_in(&self, free: Run) {
        self.cursor.set(free.start);
        self.scope_start.set(free.start);
        self.limit.set(free.end);
    }

    /// Keeps the objects of a scope.
    #[inline]
    pub(super) fn keep(&self, log: &mut Log) {
        self.scope_start.set(self.cursor.get());
        while let Some((whole, used_end)) = log.used_buffers.pop() {
            spare_buffer(log, Run { start: used_end, ..whole }, LEAST_REMAINDER);
        }
    }

    /// Frees the objects of a scope from which none has escaped. Returns the values to drop.
    #[inline]
    pub(super) fn rewind(&self, log: &mut Log, scope: &ScopeLog) -> Option<Box<DeadValues>> {
        let mut dead = (scope.droppables > 0).then(DeadValues::recycled);
        if let Some(dead) = &mut dead {
            for droppable in log.droppables.drain(log.droppables.len() - scope.droppables..) {
                // SAFETY: nothing escaped, so the value is dead, and draining forgets it.
                unsafe { dead.take(droppable.object) };
            }
        }
        log.weak.truncate(log.weak.len() - scope.weak);
        let (used, pretenures) = (self.recent(), self.epoch().pretenures());
        self.cursor.set(used.start);
        if self.has_seen(Events::CHECKED) || cfg!(gc_asan) {
            let earlier = if self.has_seen(Events::REFILLED) && !pretenures {
                &log.blocks[scope.first_new_block..]
            } else {
                &[]
            };
            for run in earlier
                .iter()
                .map(|block| block.body())
                .chain(log.used_buffers.iter().map(|it| it.0))
                .chain([scope.head, used])
            {
                // SAFETY: only the scope's objects lie here, and nothing points to them.
                unsafe { Vacant::claim(run) }.poison();
            }
        }
        if pretenures {
            while let Some((whole, _)) = log.used_buffers.pop() {
                spare_buffer(log, whole, 0);
            }
        } else if self.has_seen(Events::REFILLED) {
            self.rewind_blocks(log, scope);
        }
        dead
    }

    fn rewind_blocks(&self, log: &mut Log, scope: &ScopeLog) {
        let mut kept = scope.first_new_block;
        if scope.head.bytes() >= Block::BYTES / 2 {
            self.allocate_in(scope.head);
        } else {
            // Back at the end of a block, every later scope would have to refill too.
            // SAFETY: only the scope's objects lay here.
            unsafe { Vacant::claim(scope.head) }.fill(Filler::Fragment);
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

    /// The open scope's objects in the current block.
    #[inline]
    pub(super) fn recent(&self) -> Run {
        Run { start: self.scope_start.get(), end: self.cursor.get() }
    }

    /// Whether `place` may be in an object that a rewind of the open scope would free.
    #[inline]
    pub(super) fn may_own(&self, place: Address) -> bool {
        self.owns(place)
            || self.has_seen(Events::REFILLED)
                && self.log.borrow().used_buffers.len() > MOST_SEARCHED
    }

    /// Whether it is known to be.
    #[inline]
    pub(super) fn owns(&self, place: Address) -> bool {
        self.recent().contains(place) || self.has_seen(Events::REFILLED) && self.owns_earlier(place)
    }

    #[inline(never)]
    fn owns_earlier(&self, place: Address) -> bool {
        if self.epoch().pretenures() {
            let used = &self.log.borrow().used_buffers;
            return used.len() <= MOST_SEARCHED && used.iter().any(|(run, _)| run.contains(place));
        }
        if Region::of(place) != Region::Young {
            return false;
        }
        let (log, block) = (self.log.borrow(), Block::containing(place));
        let index = block.index();
        log.scope.head.contains(place)
            || index >= log.scope.first_new_block && log.blocks.get(index) == Some(&block)
    }
}

/// Makes a part of one of the thread's buffers walkable, and keeps it if it has `least` bytes.
#[inline]
fn spare_buffer(log: &mut Log, run: Run, least: usize) {
    // SAFETY: the callers pass what no object uses, or what a rewind has freed.
    let mut buffer = unsafe { Vacant::claim(run) };
    buffer.fill(Filler::Fragment);
    if buffer.bytes() >= least {
        log.spare_buffers.push(buffer);
    }
}
