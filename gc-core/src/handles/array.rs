//! A fixed row of pointers that can change.

use super::{Brand, Gc, Scope, Thin, or_panic, slot_at};
use crate::error::AllocError;
use crate::object::Object;
use std::fmt;

/// A fixed number of slots, each empty or pointing to a `T`. Any thread may read or write them.
///
/// A write costs the next stop one slot, however long the array is. The handle is `Copy`.
pub struct GcArray<'gc, T: ?Sized> {
    pub(super) object: Object,
    pub(super) brand: Brand<'gc, T>,
}

impl<'gc, T: ?Sized + Thin> GcArray<'gc, T> {
    /// The greatest length: 2<sup>43</sup> slots.
    pub const MAX_LEN: usize = 1 << 43;

    /// An array of `len` empty slots.
    ///
    /// # Panics
    ///
    /// Where [`try_new`](Self::try_new) fails.
    #[track_caller]
    pub fn new(cx: &Scope<'gc>, len: usize) -> GcArray<'gc, T> {
        or_panic("GcArray::new", GcArray::try_new(cx, len))
    }

    /// An array of `len` empty slots.
    ///
    /// # Errors
    ///
    /// If `len` is above [`MAX_LEN`](Self::MAX_LEN), or the heap is out of memory.
    pub fn try_new(cx: &Scope<'gc>, len: usize) -> Result<GcArray<'gc, T>, AllocError> {
        GcArray::allocate(cx, len)
    }

    /// The number of slots.
    #[inline]
    #[must_use]
    pub fn len(&self) -> usize {
        self.slots().len()
    }

    /// Whether there are no slots.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// What a slot holds.
    ///
    /// # Panics
    ///
    /// If `index` is out of range.
    #[inline]
    #[must_use]
    #[track_caller]
    pub fn get(&self, index: usize) -> Option<Gc<'gc, T>> {
        slot_at("GcArray::get", self.slots(), index).get()
    }

    /// Fills or empties a slot.
    ///
    /// # Panics
    ///
    /// If `index` is out of range.
    #[inline]
    #[track_caller]
    pub fn set(&self, cx: &Scope<'gc>, index: usize, value: Option<Gc<'gc, T>>) {
        slot_at("GcArray::set", self.slots(), index).set(cx, value);
    }

    /// What each slot holds, when the iterator gets to it.
    pub fn iter(
        &self,
    ) -> impl DoubleEndedIterator<Item = Option<Gc<'gc, T>>> + ExactSizeIterator + use<'gc, T> {
        let array = *self;
        (0..self.len()).map(move |index| array.get(index))
    }
}

impl<T: ?Sized> fmt::Debug for GcArray<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GcArray").field("len", &self.object.len()).finish_non_exhaustive()
    }
}
