//! Allocation: a pointer bump, what to do when there is no room for one, and its undoing.

#![allow(unsafe_code)]

use super::log::ScopeLog;
use super::{Droppable, Events, Flag, Log, Mutator, Phase};
use crate::cleanup::{Registered, Timing};
use crate::error::AllocError;
use crate::memory::{Address, Run};
use crate::object::{DeadValues, Filler, Footprint, Kind, Object, Shape, Vacant};
use crate::space::{Block, Large, MAX_YOUNG_BYTES};

/// What a finaliser's closure and its table entry take, roughly.
const REGISTRATION_BYTES: usize = 128;

/// No value owns more, and sums of such claims cannot overflow.
const MAX_EXTERNAL_BYTES: usize = 1 << 40;

/// How a new object gets its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Filling {
    /// The caller writes it.
    Written,
    /// It is all empty slots.
    Zeroed,
}

impl Mutator {
    /// Makes an object of `len` elements. After `None`, [`refusal`](Self::refusal) says why.
    ///
    /// # Safety
    ///
    /// `footprint` is that of `len` elements of `shape`. With `Written`, the caller writes the
    /// value before anything can panic. With `Zeroed`, the elements are slots or integers.
    #[inline(always)]
    pub(crate) unsafe fn allocate(
        &self,
        shape: &'static Shape,
        footprint: Footprint,
        len: usize,
        filling: Filling,
    ) -> Option<Object> {
        let (mut room, bytes) = (self.cursor.get(), footprint.reserved());
        if bytes > MAX_YOUNG_BYTES || room + bytes > self.limit.get() {
            if bytes > MAX_YOUNG_BYTES || !self.refill() {
                // SAFETY: by the contract.
                return unsafe { self.allocate_old(shape, len, filling) };
            }
            room = self.cursor.get();
        }
        self.cursor.set(room + bytes);
        // SAFETY: the bump gave this thread the room.
        unsafe {
            Some(fill(
                shape.place(Vacant::claim(Run::at(room, bytes)), footprint, len),
                footprint,
                filling,
            ))
        }
    }

    #[cold]
    pub(crate) fn refusal(&self) -> AllocError {
        // Cloned, since the destructor of a refused value may have asked already.
        self.log.borrow().refusal.clone().expect("an allocation has just failed")
    }

    /// Moves on to an empty block, if there is one to be had.
    #[cold]
    #[inline(never)]
    fn refill(&self) -> bool {
        let log = &mut *self.log.borrow_mut();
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

    /// # Safety
    ///
    /// As for [`allocate`](Self::allocate).
    #[cold]
    #[inline(never)]
    unsafe fn allocate_old(
        &self,
        shape: &'static Shape,
        len: usize,
        filling: Filling,
    ) -> Option<Object> {
        let footprint = if shape.is_sequence { shape.footprint_of(len) } else { shape.footprint };
        let bytes = footprint.reserved();
        // SAFETY: by the contract.
        let place = |room: Vacant| unsafe { shape.place(room, footprint, len) };
        let mut spaces = self.shared.spaces.lock();
        let placed = if bytes > Large::ABOVE_BYTES {
            spaces.pool.map_large(bytes).map(|chunk| {
                // SAFETY: the chunk is new, and is kept with its object.
                let object = place(unsafe { Vacant::claim(Run::at(chunk.body().start, bytes)) });
                spaces.old.add_large(Large { chunk, object, bytes });
                object
            })
        } else {
            spaces.take_exactly(bytes).map(place)
        };
        drop(spaces);

        let log = &mut *self.log.borrow_mut();
        self.note(Events::CHANGED);
        let object = match placed {
            Ok(object) => object,
            Err(refusal) => {
                log.refusal = Some(refusal);
                self.shared.gate.set(Flag::OutOfMemory, true);
                return None;
            }
        };
        // A fresh mapping is zero already, and its pages are best left untouched.
        if bytes <= Large::ABOVE_BYTES {
            // SAFETY: by the contract.
            unsafe { fill(object, footprint, filling) };
        }
        object.register(self.shared.epoch.phase() != Phase::Rest);
        let is_born_with_pointers = shape.kind != Kind::Leaf && filling == Filling::Written;
        if is_born_with_pointers {
            self.note(Events::ESCAPED);
        }
        if is_born_with_pointers || shape.kind == Kind::WeakCells {
            log.born_old.push(object);
        }
        log.unpublished.old += bytes;
        self.note(Events::LOGGED);
        self.shared.load.add_allocated_old(footprint.bytes);
        Some(object)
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
        let used = self.recent();
        self.cursor.set(used.start);
        if self.has_seen(Events::CHECKED) || cfg!(gc_asan) {
            let earlier = if self.has_seen(Events::REFILLED) {
                &log.blocks[scope.first_new_block..]
            } else {
                &[]
            };
            for run in earlier.iter().map(|block| block.body()).chain([scope.head, used]) {
                // SAFETY: only the scope's objects lie here, and nothing points to them.
                unsafe { Vacant::claim(run) }.poison();
            }
        }
        if self.has_seen(Events::REFILLED) {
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

    /// Notes a new value that has a destructor, or owns `external` bytes outside the heap.
    pub(crate) fn note_owner(&self, object: Object, external: usize) {
        let (log, external) = (&mut *self.log.borrow_mut(), external.min(MAX_EXTERNAL_BYTES));
        self.note(Events::LOGGED);
        if !object.is_young() {
            log.unpublished.old_external += external;
        } else if object.shape().has_destructor() {
            let minor_part = external.min(self.shared.load.external_minor_max());
            log.droppables.push(Droppable { object, external: minor_part });
            log.scope.droppables += 1;
            log.scope.young_external += minor_part;
            log.scope.old_external += external - minor_part;
        } else {
            log.scope.old_external += external;
        }
    }

    /// Notes that the value at `place` has taken `bytes` more outside the heap.
    pub(crate) fn note_growth(&self, place: Address, bytes: usize) {
        let (is_own, bytes) = (self.owns(place), bytes.min(MAX_EXTERNAL_BYTES));
        let log = &mut *self.log.borrow_mut();
        self.note(Events::LOGGED);
        *if is_own { &mut log.scope.old_external } else { &mut log.unpublished.old_external } +=
            bytes;
    }

    /// The object came from a root, so it has escaped already.
    #[inline(always)]
    pub(crate) fn register(&self, timing: Timing, finalizer: Registered) {
        let log = &mut *self.log.borrow_mut();
        match timing {
            Timing::First => log.finalizers.push(finalizer),
            Timing::Last => log.last_finalizers.push(finalizer),
        }
        log.count_entry();
        log.unpublished.old_external += REGISTRATION_BYTES;
        self.note_if_worth_publishing(log);
    }
}

/// # Safety
///
/// The object is new, and `footprint` is its own.
#[inline(always)]
unsafe fn fill(object: Object, footprint: Footprint, filling: Filling) -> Object {
    if filling == Filling::Zeroed {
        // SAFETY: these are the bytes of the value.
        unsafe { object.value().as_ptr::<u8>().write_bytes(0, footprint.bytes - footprint.prefix) };
    }
    object
}
