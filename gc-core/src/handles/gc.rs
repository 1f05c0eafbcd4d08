//! The managed pointer.

#![allow(unsafe_code)]

use super::sealed::Target;
use super::{Brand, Thin};
use crate::memory::Address;
use crate::object::{Object, Pointee, Relocator, Trace, Tracer};
use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::NonNull;

/// A pointer to a value in the heap, valid in the scope `'gc`. It is `Copy`, and costs nothing.
///
/// Get one from [`Scope::alloc`](crate::Scope::alloc) or [`Root::get`](crate::Root::get). To keep
/// it past the scope, make a [`Root`](crate::Root) or store it in a value that has one.
///
/// It compares, hashes and prints as its value does. Use [`Gc::ptr_eq`] to compare objects.
pub struct Gc<'gc, T: ?Sized> {
    pointer: NonNull<T>,
    brand: Brand<'gc, T>,
}

// SAFETY: every managed value is `Sync`, and stays in place while the scope lasts.
unsafe impl<T: ?Sized> Send for Gc<'_, T> {}
// SAFETY: as above.
unsafe impl<T: ?Sized> Sync for Gc<'_, T> {}

/// The second word of a wide pointer: a length, or the address of a vtable.
#[derive(Clone, Copy, Debug)]
#[repr(transparent)]
pub(super) struct Metadata(Address);

/// Stable Rust has no other way to take a wide pointer apart. It does not promise that the address
/// comes first, so [`Gc::metadata`] checks.
union Parts<T: ?Sized> {
    pointer: NonNull<T>,
    words: [*mut u8; 2],
}

impl<'gc, T: ?Sized> Gc<'gc, T> {
    /// # Safety
    ///
    /// `pointer` is to the value of an object that the scope `'gc` may use.
    #[inline]
    pub(super) unsafe fn from_pointer(pointer: NonNull<T>) -> Gc<'gc, T> {
        Gc { pointer, brand: PhantomData }
    }

    /// # Safety
    ///
    /// `object` holds a `T`, and the scope `'gc` may use it.
    #[inline]
    pub(super) unsafe fn thin(object: Object) -> Gc<'gc, T>
    where
        T: Thin,
    {
        // SAFETY: by the contract.
        Gc { pointer: unsafe { T::pointer_to(Target(object)) }, brand: PhantomData }
    }

    /// # Safety
    ///
    /// As for [`thin`](Self::thin), and `metadata` came from a `Gc` of the same object and type.
    #[inline]
    pub(super) unsafe fn from_parts(object: Object, metadata: Metadata) -> Gc<'gc, T> {
        let parts = Parts { words: [object.value().as_ptr(), metadata.0.as_ptr()] };
        // SAFETY: these are the words of a pointer to `T`. A thin one is the first alone.
        Gc { pointer: unsafe { parts.pointer }, brand: PhantomData }
    }

    #[inline]
    pub(super) fn metadata(self) -> Metadata {
        let mut parts = Parts { words: [std::ptr::null_mut(); 2] };
        parts.pointer = self.pointer;
        // SAFETY: both words are initialised, and a raw pointer may have any bits.
        let [address, metadata] = unsafe { parts.words };
        assert!(address == self.pointer.as_ptr().cast(), "a wide pointer starts with its address");
        Metadata(Address::of(metadata))
    }

    #[inline]
    pub(crate) fn object(self) -> Object {
        // SAFETY: a `Gc` points to the value of an object.
        unsafe { Object::at(Address::of(self.pointer.as_ptr())) }
    }

    /// A reference that lasts as long as the scope, where `*this` lasts only as long as `this`.
    #[inline]
    #[must_use]
    pub fn into_ref(this: Self) -> &'gc T {
        // SAFETY: no object that a scope can reach is moved or freed before the scope ends.
        unsafe { this.pointer.as_ref() }
    }

    /// Whether the two point to one object. Values of size zero are distinct objects too.
    #[inline]
    #[must_use]
    pub fn ptr_eq(a: Self, b: Self) -> bool {
        a.object() == b.object()
    }

    /// A hash of the object and not of its value, which stays the same when the object moves.
    /// There are about four million, so two objects may share one.
    #[must_use]
    pub fn identity_hash(this: Self) -> u64 {
        // An odd multiplier spreads the bits, and merges no two identities.
        (this.object().identity() as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    }
}

impl<T: ?Sized> Deref for Gc<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: as in `into_ref`.
        unsafe { self.pointer.as_ref() }
    }
}

impl<T: ?Sized> Clone for Gc<'_, T> {
    #[inline]
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: ?Sized> Copy for Gc<'_, T> {}

// SAFETY: the one pointer is visited, and the target is rebranded with it.
unsafe impl<T: ?Sized + Pointee> Trace for Gc<'_, T> {
    type Branded<'a> = Gc<'a, T::At<'a>>;

    const HAS_POINTERS: bool = true;
    const HAS_CELL: bool = false;

    #[inline]
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit(self.object());
    }

    #[inline]
    fn relocate(&mut self, relocator: &mut Relocator<'_>) {
        // SAFETY: it is the same object, at its new address.
        *self = unsafe { Gc::from_parts(relocator.visit(self.object()), self.metadata()) };
    }
}
