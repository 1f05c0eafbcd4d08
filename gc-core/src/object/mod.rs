//! The layout of objects.
//!
//! ```text
//! one value:   [header][value ...]
//! a sequence:  [length][header][element ...]
//!                              ^ every pointer to the object points here
//! ```
//!
//! Gaps between objects start with a filler word, so that a chunk can be walked from end to end.

#![allow(unsafe_code)]

mod dead;
mod derive_checks;
mod header;
mod item;
mod meter;
mod set;
mod shape;
mod slot;
mod trace;
mod vacant;
mod visitors;

pub(crate) use dead::{DeadValues, Panic};
pub(crate) use header::{Filler, numbered_filler};
pub(crate) use item::Item;
pub use meter::Meter;
pub(crate) use set::ObjectSet;
pub(crate) use shape::{Footprint, Kind, Shape};
pub(crate) use slot::Slot;
pub use trace::{Managed, Pointee, Trace};
pub(crate) use vacant::{Piece, Vacant, object_starting_at, walk};
pub(crate) use visitors::{Access, Deferred, Edges, Mode, abort_on_panic};
pub use visitors::{Relocator, Tracer};

use crate::memory::{Address, ChunkHeader, Region, Run, WORD, allow, is_forbidden, scan_words};
use header::Word;
use std::marker::PhantomData;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::ptr::NonNull;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// Proof that no thread is in a scope of the heap, so objects can be moved and their fields written.
#[derive(Clone, Copy)]
pub(crate) struct Exclusive<'stop>(PhantomData<&'stop ()>);

impl Exclusive<'_> {
    /// # Safety
    ///
    /// The world is stopped for as long as the result lives.
    pub(crate) unsafe fn assume() -> Self {
        Exclusive(PhantomData)
    }
}

/// An object of any type.
///
/// Making one is unsafe and reading one is not: each maker promises that the value is used only
/// while the object is allocated at this address. `docs/safety.md` gives that argument for
/// each table that keeps them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub(crate) struct Object(NonZeroUsize);

impl Object {
    /// Fills a buffer whose entries are overwritten before they are read.
    const PLACEHOLDER: Object = Object(NonZeroUsize::MIN);

    /// Where the object is now, unless it is young and has not been promoted.
    #[inline]
    pub(crate) fn survivor(self) -> Option<Object> {
        if self.is_young() { self.forwarded() } else { Some(self) }
    }

    /// # Safety
    ///
    /// An object's value starts at `value`, and stays there while the result is used.
    #[inline]
    pub(crate) unsafe fn at(value: Address) -> Object {
        // SAFETY: no object is at address zero.
        Object(unsafe { NonZeroUsize::new_unchecked(value.bits()) })
    }

    #[inline]
    pub(crate) fn value(self) -> Address {
        Address::new(self.0.get())
    }

    #[inline]
    pub(crate) fn value_pointer<T>(self) -> NonNull<T> {
        NonNull::with_exposed_provenance(self.0)
    }

    /// Always in the object's own chunk, which the address of an empty value need not be.
    #[inline]
    pub(crate) fn header_address(self) -> Address {
        self.value() - WORD
    }

    /// Starts to load the header and the first fields, which may be on the next cache line.
    #[inline]
    pub(crate) fn prefetch(self) {
        self.header_address().prefetch();
        (self.value() + 6 * WORD).prefetch();
    }

    /// Relaxed accesses do: only the hash changes outside a stop, and it publishes nothing.
    #[inline]
    fn header(self) -> &'static AtomicUsize {
        // SAFETY: the object is allocated, and the reference never leaves this module.
        unsafe { &*self.header_address().as_ptr() }
    }

    #[inline]
    fn header_word(self) -> Word {
        Word(self.header().load(Relaxed))
    }

    #[inline]
    pub(crate) fn region(self) -> Region {
        Region::of(self.header_address())
    }

    #[inline]
    pub(crate) fn is_young(self) -> bool {
        self.region() == Region::Young
    }

    /// Whether the word before the value is a header at all. For the verifier.
    pub(crate) fn has_header(self) -> bool {
        !is_forbidden(self.header_address()) && self.header_word().is_header()
    }

    #[inline]
    pub(crate) fn shape(self) -> &'static Shape {
        // SAFETY: `Shape::place` wrote the header. An object that has moved is only ever
        // asked where it went.
        unsafe { &*self.header_word().shape().as_ptr() }
    }

    /// The number of elements: one, unless the object is a sequence.
    #[inline]
    pub(crate) fn len(self) -> usize {
        if self.shape().is_sequence { self.sequence_len() } else { 1 }
    }

    #[inline]
    pub(crate) fn sequence_len(self) -> usize {
        // SAFETY: the word is in the object's chunk; for a sequence it is the length, which is
        // never written again.
        Word(unsafe { (self.header_address() - WORD).as_ptr::<usize>().read() }).as_length()
    }

    #[inline]
    pub(crate) fn footprint(self) -> Footprint {
        let shape = self.shape();
        if shape.is_sequence { shape.footprint_of(self.sequence_len()) } else { shape.footprint }
    }

    /// All the words of the object.
    #[inline]
    pub(crate) fn extent(self) -> Run {
        let footprint = self.footprint();
        Run::at(self.value() - footprint.prefix, footprint.bytes)
    }

    #[inline]
    pub(crate) fn chunk_header(self) -> &'static ChunkHeader {
        // SAFETY: a header is always in the first part of its chunk, which is mapped while the
        // object is allocated.
        unsafe { ChunkHeader::of(self.header_address()) }
    }

    #[inline]
    pub(crate) fn is_marked(self) -> bool {
        self.chunk_header().marks.get(self.header_address())
    }

    /// Marks an old object, and returns whether this call was the first to.
    #[inline]
    pub(crate) fn mark(self) -> bool {
        self.chunk_header().marks.set_run(self.extent())
    }

    /// Whether the open cycle has yet to reach the object. It never collects a new one.
    #[inline]
    pub(crate) fn is_white(self) -> bool {
        !self.region().is_new() && !self.is_marked()
    }

    /// Moves the white ones to the front, and returns them. Which are white is as good as random,
    /// so the test is made with no branch, and the loads of many mark bits overlap.
    #[inline]
    pub(crate) fn keep_white(objects: &mut [Object]) -> &[Object] {
        let mut white = 0;
        for index in 0..objects.len() {
            let object = objects[index];
            objects[white] = object;
            white += usize::from(object.is_white());
        }
        &objects[..white]
    }

    /// Tells the sweep about an object that has just become old: whether it has a destructor,
    /// and, if `black`, that the open cycle keeps it.
    #[inline]
    pub(crate) fn register(self, black: bool) {
        self.register_as(self.shape(), self.extent(), black);
    }

    /// As [`register`](Self::register), for a caller that knows the shape and the extent.
    #[inline]
    pub(crate) fn register_as(self, shape: &Shape, extent: Run, black: bool) {
        if shape.has_destructor() {
            self.chunk_header().drops.set(self.header_address());
        }
        if black {
            self.chunk_header().marks.set_run(extent);
        }
    }

    /// The cells of a weak array, or the data and then the keys of an ephemeron.
    #[inline]
    pub(crate) fn weak_slots(self) -> &'static [Slot] {
        assert!(matches!(self.shape().kind, Kind::WeakCells | Kind::Ephemeron));
        // SAFETY: values of both kinds start with `len` slots.
        unsafe { std::slice::from_raw_parts(self.value().as_ptr(), self.len()) }
    }

    /// Shows the strong pointers in some of the elements to `tracer`.
    #[inline]
    pub(crate) fn trace(self, elements: Range<usize>, tracer: &mut Tracer<'_>) {
        tracer.enter(Run::at(self.value(), elements.end * self.shape().element_bytes));
        debug_assert!(elements.end <= self.len());
        // SAFETY: the shape is that of the value, which is whole before any pointer to it is seen.
        unsafe { (self.shape().trace)(self.value(), elements, tracer) }
    }

    /// Shows the words of the value, as [`scan_words`] does.
    pub(crate) fn scan_words(self, visit: impl FnMut(usize)) {
        let bytes = self.shape().element_bytes * self.len();
        let value = std::ptr::slice_from_raw_parts(self.value().as_ptr(), bytes);
        // SAFETY: these are the value's bytes.
        unsafe { scan_words(value, visit) }
    }

    /// The marker runs through stops, so while marking this is only for objects that it never scans:
    /// those that have become old since its cycle began.
    #[inline]
    pub(crate) fn relocate_fields(self, _: Exclusive<'_>, relocator: &mut Relocator<'_>) {
        if self.shape().kind == Kind::WeakCells {
            let mut moved = |target| Some(relocator.visit(target));
            return self.weak_slots().iter().for_each(|slot| slot.update(&mut moved));
        }
        // SAFETY: the shape is that of the value, and no other thread is using it.
        unsafe { (self.shape().relocate)(self.value(), self.len(), relocator) }
    }

    /// Updates the pointers of one element, weak or strong. No marker is at work.
    #[inline]
    pub(crate) fn relocate_element(
        self,
        _: Exclusive<'_>,
        index: usize,
        relocator: &mut Relocator<'_>,
    ) {
        let shape = self.shape();
        assert!(index < self.len());
        if matches!(shape.kind, Kind::WeakCells | Kind::Ephemeron) {
            return self.weak_slots()[index].update(|target| Some(relocator.visit(target)));
        }
        // SAFETY: as above, and the element is one of the value's.
        unsafe { (shape.relocate)(self.value() + index * shape.element_bytes, 1, relocator) }
    }

    /// Where the object is now, for a table that an evacuation has yet to update.
    #[inline]
    pub(crate) fn latest(self) -> Object {
        self.forwarded().unwrap_or(self)
    }

    /// Where a minor collection or an evacuation has moved this object to.
    #[inline]
    pub(crate) fn forwarded(self) -> Option<Object> {
        // SAFETY: `forward` wrote the address of an object.
        self.header_word().as_forwarded().map(|value| unsafe { Object::at(value) })
    }

    /// Moves the object to `room`, its reserved bytes, and leaves word of where it went.
    #[inline]
    pub(crate) fn forward(self, _: Exclusive<'_>, room: Vacant, footprint: Footprint) -> Object {
        // SAFETY: the world is stopped, and the room was vacant.
        let copy = unsafe { self.move_to(room.pad(footprint), footprint) };
        self.header().store(Word::forwarded(copy.value()).0, Relaxed);
        copy
    }

    /// Moves the object's words to `start`. The two places may overlap.
    ///
    /// # Safety
    ///
    /// The world is stopped, `footprint` is the object's, and `start` is free room for it that
    /// aligns its value.
    #[inline]
    pub(crate) unsafe fn move_to(self, start: Address, footprint: Footprint) -> Object {
        let (from, to) = (self.value() - footprint.prefix, start);
        allow(Run::at(to, footprint.bytes));
        // SAFETY: both ranges are valid for `footprint.bytes`.
        unsafe {
            std::ptr::copy(from.as_ptr::<u8>(), to.as_ptr(), footprint.bytes);
            Object::at(to + footprint.prefix)
        }
    }

    /// A number that stays with the object when it moves. It is chosen on first use.
    pub(crate) fn identity(self) -> usize {
        let chosen = self.header().fetch_update(Relaxed, Relaxed, |bits| {
            (Word(bits).identity() == 0).then(|| Word(bits).with_fresh_identity().0)
        });
        match chosen {
            Ok(_) => self.header_word().identity(),
            Err(bits) => Word(bits).identity(),
        }
    }
}
