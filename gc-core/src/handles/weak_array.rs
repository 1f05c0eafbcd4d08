//! A fixed row of weak pointers.

use super::rows::WeakSlot;
use super::{Brand, Gc, GcArray, Scope, Thin, or_panic, slot_at};
use crate::error::AllocError;
use crate::object::{Managed, Object, Trace};
use std::fmt;

/// A fixed number of cells, each empty or pointing weakly to a `T`. Any thread may use them.
///
/// A cell empties when a [`Weak`](crate::Weak) would. The handle is `Copy`.
pub struct WeakArray<'gc, T: ?Sized> {
    pub(super) object: Object,
    pub(super) brand: Brand<'gc, T>,
}

impl<'gc, T: ?Sized + Thin> WeakArray<'gc, T> {
    /// The greatest length: 2<sup>43</sup> cells.
    pub const MAX_LEN: usize = GcArray::<T>::MAX_LEN;

    /// An array of `len` empty cells.
    ///
    /// # Panics
    ///
    /// Where [`try_new`](Self::try_new) fails.
    #[track_caller]
    pub fn new(cx: &Scope<'gc>, len: usize) -> WeakArray<'gc, T> {
        or_panic("WeakArray::new", WeakArray::try_new(cx, len))
    }

    /// An array of `len` empty cells.
    ///
    /// # Errors
    ///
    /// If `len` is above [`MAX_LEN`](Self::MAX_LEN), or the heap is out of memory.
    pub fn try_new(cx: &Scope<'gc>, len: usize) -> Result<WeakArray<'gc, T>, AllocError> {
        WeakArray::allocate(cx, len)
    }

    /// The number of cells, full or empty.
    #[must_use]
    pub fn len(&self) -> usize {
        self.object.len()
    }

    /// Whether there are no cells.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    #[track_caller]
    fn cell(&self, call: &str, index: usize) -> &WeakSlot<'gc, T> {
        slot_at(call, self.slots(), index)
    }

    #[track_caller]
    fn cells(&self, call: &str, offset: usize, len: usize) -> &[WeakSlot<'gc, T>] {
        match offset.checked_add(len).and_then(|end| self.slots().get(offset..end)) {
            Some(cells) => cells,
            None => panic!(
                "{call}: offset {offset} and len {len} are out of range for length {}",
                self.len()
            ),
        }
    }

    /// A cell's target. Getting it during a major cycle keeps it for that cycle.
    ///
    /// # Panics
    ///
    /// If `index` is out of range.
    #[must_use]
    #[track_caller]
    pub fn get(&self, cx: &Scope<'gc>, index: usize) -> Option<Gc<'gc, T>> {
        self.cell("WeakArray::get", index).get(cx)
    }

    /// A clone of a cell's target, in a new object that has no finalisers. It keeps what the
    /// clone points to, and not the target. A slice is cloned element by element.
    ///
    /// # Panics
    ///
    /// If `index` is out of range, or the heap is out of memory.
    #[must_use]
    #[track_caller]
    pub fn get_copy(&self, cx: &Scope<'gc>, index: usize) -> Option<Gc<'gc, T>>
    where
        T: ShallowCopy<'gc>,
    {
        self.cell("WeakArray::get_copy", index).copy_target(cx)
    }

    /// Whether a cell is full. Asking never keeps the target longer.
    ///
    /// # Panics
    ///
    /// If `index` is out of range.
    #[must_use]
    #[track_caller]
    pub fn check(&self, cx: &Scope<'gc>, index: usize) -> bool {
        self.cell("WeakArray::check", index).is_full(cx)
    }

    /// Fills or empties a cell.
    ///
    /// # Panics
    ///
    /// If `index` is out of range.
    #[track_caller]
    pub fn set(&self, cx: &Scope<'gc>, index: usize, value: Option<Gc<'gc, T>>) {
        self.cell("WeakArray::set", index).set(cx, value);
    }

    /// Sets `len` cells, from `offset` on.
    ///
    /// # Panics
    ///
    /// If they are not all in range. Nothing is written then.
    #[track_caller]
    pub fn fill(&self, cx: &Scope<'gc>, offset: usize, len: usize, value: Option<Gc<'gc, T>>) {
        for cell in self.cells("WeakArray::fill", offset, len) {
            cell.set(cx, value);
        }
    }

    /// Copies `len` cells, empty ones too, from `offset` here to `to_offset` in `to`. The two
    /// ranges may overlap. Copying never keeps a target longer.
    ///
    /// # Panics
    ///
    /// If either range is out of its array. Nothing is written then.
    #[track_caller]
    pub fn blit(
        &self,
        cx: &Scope<'gc>,
        offset: usize,
        to: WeakArray<'gc, T>,
        to_offset: usize,
        len: usize,
    ) {
        let pairs = self.cells("WeakArray::blit", offset, len).iter().zip(to.cells(
            "WeakArray::blit",
            to_offset,
            len,
        ));
        let copy = |(from, to)| WeakSlot::copy_to(from, cx, to);
        if to_offset <= offset { pairs.for_each(copy) } else { pairs.rev().for_each(copy) }
    }
}

impl<T: ?Sized> fmt::Debug for WeakArray<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WeakArray").field("len", &self.object.len()).finish_non_exhaustive()
    }
}

/// What [`WeakArray::get_copy`] can copy: a [`Managed`] type that is `Clone`, a slice of one, or
/// `str`.
#[diagnostic::on_unimplemented(
    message = "`get_copy` cannot copy `{Self}`",
    note = "it copies a managed type that is `Clone`, a slice of one, or `str`"
)]
pub trait ShallowCopy<'gc>: Thin + AllocCopy<'gc> {}

#[diagnostic::do_not_recommend]
impl<'gc, T: ?Sized + Thin + AllocCopy<'gc>> ShallowCopy<'gc> for T {}

/// No other crate can name it, so these are all its impls.
pub trait AllocCopy<'gc> {
    /// A new object like `original`, which the marker may never reach.
    #[track_caller]
    fn alloc_copy(cx: &Scope<'gc>, original: &Self) -> Gc<'gc, Self>;
}

impl<'gc, T: Clone + Managed<'gc>> AllocCopy<'gc> for T {
    fn alloc_copy(cx: &Scope<'gc>, original: &T) -> Gc<'gc, T> {
        let copy = original.clone();
        shade_children(cx, std::slice::from_ref(&copy));
        cx.alloc(copy)
    }
}

impl<'gc, T: Clone + Managed<'gc>> AllocCopy<'gc> for [T] {
    fn alloc_copy(cx: &Scope<'gc>, original: &[T]) -> Gc<'gc, [T]> {
        let copy = original.to_vec();
        shade_children(cx, &copy);
        cx.alloc_slice(copy)
    }
}

impl<'gc> AllocCopy<'gc> for str {
    fn alloc_copy(cx: &Scope<'gc>, original: &str) -> Gc<'gc, str> {
        cx.alloc_str(original)
    }
}

/// The marker does not scan new objects, and these pointers may be in no other live one.
fn shade_children<T: Trace>(cx: &Scope<'_>, copies: &[T]) {
    if T::HAS_POINTERS && cx.mutator.epoch().is_marking() {
        // The copy is new, so the next minor collection remembers what it points to.
        cx.mutator.shade_all(|tracer| copies.iter().for_each(|copy| copy.trace(tracer)));
    }
}
