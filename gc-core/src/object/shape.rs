//! What the collector knows about a type: one static for each, which headers point to.

use super::header::Word;
use super::{Meter, Object, Slot, Vacant};
use crate::memory::{Address, WORD};
use crate::object::{Relocator, Trace, Tracer};
use std::ops::Range;
use std::ptr::slice_from_raw_parts_mut;

/// Keeps the header of even a large object near the start of its first chunk.
const MAX_ALIGN: usize = 64 << 10;

/// Far more than any machine can map, and small enough that sizes never overflow.
const MAX_SEQUENCE: usize = 1 << 46;

/// How the collector treats the pointers in an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// It has none.
    Leaf,
    /// They keep their targets alive.
    Strong,
    /// They are cleared when their targets die.
    WeakCells,
    /// The first is strong while all the others live.
    Ephemeron,
}

/// The room that an object takes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Footprint {
    /// The bytes before the value.
    pub(crate) prefix: usize,
    /// The prefix and the value, in whole words.
    pub(crate) bytes: usize,
    /// The value's alignment, and at least a word's.
    pub(crate) align: usize,
}

impl Footprint {
    /// Enough bytes to align the object wherever they start. Young and old objects reserve the
    /// same, so survivors never need more room than they had.
    #[inline]
    pub(crate) const fn reserved(self) -> usize {
        self.bytes + self.align - WORD
    }

    /// The first address from `lowest` at which the object can start.
    #[inline]
    pub(crate) fn first_start(self, lowest: Address) -> Address {
        (lowest + self.prefix).align_up(self.align) - self.prefix
    }
}

/// The alignment frees the low bits of a header for its tag and identity.
#[repr(C, align(256))]
pub(crate) struct Shape {
    /// Of the single value, or of the sequence when it is empty.
    pub(crate) footprint: Footprint,
    pub(crate) is_sequence: bool,
    pub(crate) kind: Kind,
    pub(super) trace: unsafe fn(Address, Range<usize>, &mut Tracer<'_>),
    pub(super) relocate: unsafe fn(Address, usize, &mut Relocator<'_>),
    pub(super) drop: Option<unsafe fn(Address, usize)>,
    /// What the elements own outside the heap.
    pub(super) measure: unsafe fn(Address, usize) -> usize,
    pub(crate) element_bytes: usize,
    pub(crate) name: fn() -> &'static str,
}

impl Shape {
    #[inline]
    pub(crate) const fn of<T: Trace>() -> &'static Shape {
        const { &Shape::single::<T>() }
    }

    /// A sequence of `T`, which users know as `Name`.
    #[inline]
    pub(crate) const fn of_sequence<T: Trace, Name: ?Sized>() -> &'static Shape {
        const { &Shape::sequence::<T, Name>() }
    }

    /// A weak cell, and then a word that the collector leaves alone.
    pub(crate) const fn of_weak_cell<Name>() -> &'static Shape {
        const {
            let name = std::any::type_name::<Name>;
            &Shape { kind: Kind::WeakCells, name, ..Shape::single::<[usize; 2]>() }
        }
    }

    pub(crate) const fn of_weak_array<Name>() -> &'static Shape {
        const { &Shape { kind: Kind::WeakCells, ..Shape::sequence::<Slot, Name>() } }
    }

    pub(crate) const fn of_ephemeron<Name>() -> &'static Shape {
        const { &Shape { kind: Kind::Ephemeron, ..Shape::sequence::<Slot, Name>() } }
    }

    const fn single<T: Trace>() -> Shape {
        assert!(align_of::<T>() <= MAX_ALIGN, "a managed type can be aligned to 65536 at most");
        let align = if align_of::<T>() > WORD { align_of::<T>() } else { WORD };
        let bytes = WORD + size_of::<T>().next_multiple_of(WORD);
        Shape {
            footprint: Footprint { prefix: WORD, bytes, align },
            is_sequence: false,
            kind: if T::HAS_POINTERS { Kind::Strong } else { Kind::Leaf },
            // SAFETY: the callers pass the address of a `T`.
            trace: |value, _, tracer| unsafe { trace::<T>(value, 0..1, tracer) },
            // SAFETY: as above.
            relocate: |value, _, relocator| unsafe { relocate::<T>(value, 1, relocator) },
            drop: if std::mem::needs_drop::<T>() { Some(drop::<T>) } else { None },
            measure: |first, len| {
                // SAFETY: the caller owns these `len` values.
                Meter::of_slice(unsafe { &*slice_from_raw_parts_mut(first.as_ptr::<T>(), len) })
            },
            element_bytes: size_of::<T>(),
            name: std::any::type_name::<T>,
        }
    }

    const fn sequence<T: Trace, Name: ?Sized>() -> Shape {
        let single = Shape::single::<T>();
        Shape {
            footprint: Footprint { prefix: 2 * WORD, bytes: 2 * WORD, ..single.footprint },
            is_sequence: true,
            trace: trace::<T>,
            relocate: relocate::<T>,
            name: std::any::type_name::<Name>,
            ..single
        }
    }

    #[inline]
    pub(crate) fn has_destructor(&self) -> bool {
        self.drop.is_some()
    }

    /// The greatest length of a sequence of this shape.
    #[inline]
    pub(crate) fn max_len(&self) -> usize {
        MAX_SEQUENCE / self.element_bytes.max(1)
    }

    /// The footprint of a sequence whose `len` is at most `max_len`.
    #[inline]
    pub(crate) fn footprint_of(&self, len: usize) -> Footprint {
        let bytes = self.footprint.bytes + (len * self.element_bytes).next_multiple_of(WORD);
        Footprint { bytes, ..self.footprint }
    }

    /// Writes all of an object but its value.
    ///
    /// # Safety
    ///
    /// `footprint` is that of `len` elements, `room` is its reserved bytes, and
    /// the caller writes the value before it leaves its scope or shares the object.
    #[inline]
    pub(crate) unsafe fn place(
        &'static self,
        room: Vacant,
        footprint: Footprint,
        len: usize,
    ) -> Object {
        // SAFETY: the prefix is inside the reserved bytes.
        unsafe {
            let start = room.pad(footprint);
            if self.is_sequence {
                start.as_ptr::<usize>().write(Word::length(len).0);
            }
            let value = start + footprint.prefix;
            (value - WORD).as_ptr::<usize>().write(Word::header(self).0);
            Object::at(value)
        }
    }
}

#[inline]
unsafe fn trace<T: Trace>(first: Address, elements: Range<usize>, tracer: &mut Tracer<'_>) {
    for index in elements {
        // SAFETY: the caller's range is within a live sequence of `T`.
        unsafe { &*first.as_ptr::<T>().add(index) }.trace(tracer);
    }
}

#[inline]
unsafe fn relocate<T: Trace>(first: Address, len: usize, relocator: &mut Relocator<'_>) {
    // SAFETY: the caller has these `len` values to itself.
    for element in unsafe { &mut *slice_from_raw_parts_mut(first.as_ptr::<T>(), len) } {
        element.relocate(relocator);
    }
}

unsafe fn drop<T>(first: Address, len: usize) {
    // SAFETY: the caller owns these `len` values, and never uses them again.
    unsafe { slice_from_raw_parts_mut(first.as_ptr::<T>(), len).drop_in_place() }
}
