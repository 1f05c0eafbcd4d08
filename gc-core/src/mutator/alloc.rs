//! Allocation: a pointer bump, or a place in the major heap for what is too big.

#![allow(unsafe_code)]

use super::{Droppable, Events, Flag, Mutator};
use crate::cleanup::{Registered, Timing};
use crate::error::AllocError;
use crate::memory::{Address, Run};
use crate::object::{Footprint, Kind, Object, Shape, Vacant};
use crate::space::{Large, MAX_YOUNG_BYTES};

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
            if bytes > MAX_YOUNG_BYTES || !self.refill(bytes) {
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
        // Under the lock, so that no sweep can begin before the object is marked.
        placed.iter().for_each(|object| object.register(self.allocates_black(&spaces)));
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
        if shape.kind != Kind::Leaf && filling == Filling::Written {
            self.note(Events::ESCAPED);
            log.born_old.push(object);
        }
        log.unpublished.old += bytes;
        self.note(Events::LOGGED);
        self.shared.load.add_allocated_old(footprint.bytes);
        Some(object)
    }

    /// Notes a new value that has a destructor, or owns `external` bytes outside the heap.
    pub(crate) fn note_owner(&self, object: Object, external: usize) {
        let (log, external) = (&mut *self.log.borrow_mut(), external.min(MAX_EXTERNAL_BYTES));
        self.note(Events::LOGGED);
        if !self.recent().contains(object.header_address()) {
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

    /// Notes a new weak cell, weak array or ephemeron.
    pub(crate) fn note_weak(&self, object: Object) {
        let log = &mut *self.log.borrow_mut();
        self.note(Events::LOGGED);
        if self.recent().contains(object.header_address()) {
            log.weak.push(object);
            log.scope.weak += 1;
        } else {
            // No rewind frees it.
            log.weak.insert(log.weak.len() - log.scope.weak, object);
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
