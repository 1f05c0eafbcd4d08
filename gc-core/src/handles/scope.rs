//! The right to use a heap, for a while.

#![allow(unsafe_code)]

use super::{Gc, Root, Weak, or_panic, refuse};
use crate::error::AllocError;
use crate::mutator::{Filling, Mutator, OpenScope};
use crate::object::{Managed, Meter, Object, Pointee, Shape};
use std::cell::Cell;
use std::fmt;
use std::marker::PhantomData;
use std::mem::needs_drop;
use std::panic::Location;

/// A table whose dead entries are taken out after each major cycle.
pub(crate) trait Expunge<'gc>: Sized + 'gc {
    /// Does a short part of the work, and returns where to resume if there is more. It runs no user
    /// code.
    fn expunge(&self, cx: &Scope<'gc>, resume_at: Option<usize>) -> Option<usize>;
}

/// The argument of [`Heap::enter`](crate::Heap::enter)'s closure, by convention `cx`.
///
/// No object moves while any thread is in a scope, so keep scopes short, and never block in one.
#[repr(transparent)]
pub struct Scope<'gc> {
    pub(crate) mutator: Mutator,
    /// Invariant, and neither `Send` nor `Sync`.
    brand: PhantomData<*mut Cell<&'gc ()>>,
}

impl<'gc> Scope<'gc> {
    /// Calls `work` with a brand of its own, which so cannot outlive `scope`.
    #[inline(always)]
    pub(crate) fn with<R>(scope: &OpenScope, work: impl for<'a> FnOnce(&'a Scope<'a>) -> R) -> R {
        // SAFETY: the layouts are the same.
        work(unsafe { &*std::ptr::from_ref(scope.mutator()).cast() })
    }

    /// Has `table` expunged after each major cycle, until it dies.
    pub(crate) fn expunge_after_cycles<T: Expunge<'gc>>(&self, table: Gc<'gc, T>) {
        let cell = self.mutator.root(Weak::new(self, table).object, Location::caller());
        self.mutator.shared.weak_tables.add(cell, |mutator, table, resume_at| {
            // SAFETY: it is the cell's target, and the mutator is in a scope of its heap. Brands do
            // not exist at run time, so `'gc` can stand for that scope.
            let (cx, table) =
                unsafe { (&*std::ptr::from_ref(mutator).cast(), Gc::<T>::thin(table)) };
            table.expunge(cx, resume_at)
        });
    }

    /// Moves `value` to the heap.
    ///
    /// # Panics
    ///
    /// At the heap's limit, or if the OS refuses memory. The heap stays usable.
    #[inline]
    #[track_caller]
    pub fn alloc<T: Managed<'gc>>(&self, value: T) -> Gc<'gc, T> {
        match self.place(value) {
            Some(gc) => gc,
            None => self.refuse_alloc(),
        }
    }

    #[cold]
    #[track_caller]
    fn refuse_alloc(&self) -> ! {
        refuse("Scope::alloc", &self.mutator.refusal())
    }

    /// Moves `value` to the heap, or drops it.
    ///
    /// # Errors
    ///
    /// At the heap's limit, or if the OS refuses memory. Nothing can be collected inside a scope,
    /// so try again in the next, which starts with a collection.
    #[inline]
    pub fn try_alloc<T: Managed<'gc>>(&self, value: T) -> Result<Gc<'gc, T>, AllocError> {
        self.place(value).ok_or_else(|| self.mutator.refusal())
    }

    #[inline(always)]
    fn place<T: Managed<'gc>>(&self, value: T) -> Option<Gc<'gc, T>> {
        let (shape, external) = (Shape::of::<T>(), Meter::of(&value));
        // SAFETY: the shape is that of `T`, and the value is written at once.
        let object = unsafe {
            let object = self.mutator.allocate(shape, shape.footprint, 1, Filling::Written)?;
            object.value_pointer().write(value);
            object
        };
        if needs_drop::<T>() || external != 0 {
            self.mutator.note_owner(object, external);
        }
        // SAFETY: it is a new `T` in this heap.
        Some(unsafe { Gc::thin(object) })
    }

    /// Moves `elements` to the heap, as one object.
    ///
    /// # Panics
    ///
    /// Where [`try_alloc_slice`](Self::try_alloc_slice) fails.
    #[track_caller]
    pub fn alloc_slice<T: Managed<'gc>>(
        &self,
        elements: impl IntoIterator<Item = T>,
    ) -> Gc<'gc, [T]> {
        or_panic("Scope::alloc_slice", self.try_alloc_slice(elements))
    }

    /// Moves `elements` to the heap, as one object, or drops them.
    ///
    /// # Errors
    ///
    /// As for [`try_alloc`](Self::try_alloc).
    pub fn try_alloc_slice<T: Managed<'gc>>(
        &self,
        elements: impl IntoIterator<Item = T>,
    ) -> Result<Gc<'gc, [T]>, AllocError> {
        let mut elements = Vec::from_iter(elements);
        let external = Meter::of_slice(&elements);
        // SAFETY: the shape is that of the elements, which the vector forgets once they are copied.
        unsafe {
            let object = self.copy_in(Shape::of_sequence::<T, [T]>(), &elements)?;
            elements.set_len(0);
            if needs_drop::<T>() || external != 0 {
                self.mutator.note_owner(object, external);
            }
            Ok(Gc::thin(object))
        }
    }

    /// Copies `text` to the heap.
    ///
    /// # Panics
    ///
    /// Where [`try_alloc_str`](Self::try_alloc_str) fails.
    #[track_caller]
    pub fn alloc_str(&self, text: &str) -> Gc<'gc, str> {
        or_panic("Scope::alloc_str", self.try_alloc_str(text))
    }

    /// Copies `text` to the heap.
    ///
    /// # Errors
    ///
    /// As for [`try_alloc`](Self::try_alloc).
    pub fn try_alloc_str(&self, text: &str) -> Result<Gc<'gc, str>, AllocError> {
        // SAFETY: the shape is that of bytes, and these are UTF-8.
        unsafe { Ok(Gc::thin(self.copy_in(Shape::of_sequence::<u8, str>(), text.as_bytes())?)) }
    }

    /// # Safety
    ///
    /// `shape` is a sequence of `T`, and the caller gives up the elements if this succeeds.
    #[inline]
    pub(super) unsafe fn copy_in<T>(
        &self,
        shape: &'static Shape,
        elements: &[T],
    ) -> Result<Object, AllocError> {
        // SAFETY: the new object has room for the elements, and they are written at once.
        unsafe {
            let object = self.sequence(shape, elements.len(), Filling::Written)?;
            elements.as_ptr().copy_to_nonoverlapping(object.value().as_ptr(), elements.len());
            Ok(object)
        }
    }

    /// # Safety
    ///
    /// As for [`Mutator::allocate`].
    #[inline]
    pub(super) unsafe fn sequence(
        &self,
        shape: &'static Shape,
        len: usize,
        filling: Filling,
    ) -> Result<Object, AllocError> {
        if len > shape.max_len() {
            return Err(AllocError::TooLong { len, max: shape.max_len() });
        }
        // SAFETY: by the contract.
        unsafe { self.mutator.allocate(shape, shape.footprint_of(len), len, filling) }
            .ok_or_else(|| self.mutator.refusal())
    }

    /// Makes a handle that keeps the value alive, and can leave the scope.
    #[inline]
    #[track_caller]
    pub fn root<T: ?Sized + Pointee>(&self, gc: Gc<'gc, T>) -> Root<T::At<'static>> {
        // SAFETY: the two types differ only in their brands.
        unsafe {
            Root::from_parts(self.mutator.root(gc.object(), Location::caller()), gc.metadata())
        }
    }

    /// Whether the collector is waiting for this scope to end, or ought to run. Long work should
    /// ask now and then, and if so root its state, return, and enter again.
    #[must_use]
    pub fn should_yield(&self) -> bool {
        self.mutator.is_in_the_way()
    }
}

impl fmt::Debug for Scope<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scope").finish_non_exhaustive()
    }
}
