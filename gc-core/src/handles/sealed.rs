//! The types that fit in one word, and so in a slot.

#![allow(unsafe_code)]

use super::Gc;
use crate::object::Object;
use std::ptr::NonNull;

/// An object, in signatures that must be public and that no other crate can name.
#[derive(Clone, Copy, Debug)]
pub struct Target(pub(super) Object);

/// A type that one word can point to: any sized type, a slice or `str`.
///
/// To keep a trait object in a cell or an array, put its `Gc` in a struct of its own.
#[diagnostic::on_unimplemented(
    message = "a cell or an array cannot point to `{Self}`",
    note = "put the `Gc` of a trait object in a struct of its own, or in a `GcMutex`"
)]
pub trait Thin: Addressed {}

#[diagnostic::do_not_recommend]
impl<T: ?Sized + Addressed> Thin for T {}

/// A bound on [`Thin`] or [`Handle`] lets any crate call these traits' methods, so all that read
/// an object are unsafe.
///
/// ```compile_fail,E0133
/// fn read_later<T: ?Sized + gc_core::Thin>(handle: impl gc_core::Handle) -> Box<dyn Fn()> {
///     let target = handle.into_target().unwrap();
///     Box::new(move || _ = T::pointer_to(target))
/// }
/// ```
pub trait Addressed {
    /// # Safety
    ///
    /// `target` is allocated, and holds a value of this type.
    unsafe fn pointer_to(target: Target) -> NonNull<Self>;
}

impl<T> Addressed for T {
    #[inline]
    unsafe fn pointer_to(target: Target) -> NonNull<T> {
        target.0.value_pointer()
    }
}

impl<T> Addressed for [T] {
    #[inline]
    unsafe fn pointer_to(target: Target) -> NonNull<[T]> {
        NonNull::slice_from_raw_parts(target.0.value_pointer(), target.0.sequence_len())
    }
}

impl Addressed for str {
    #[inline]
    unsafe fn pointer_to(target: Target) -> NonNull<str> {
        // SAFETY: a `str` is laid out as its bytes are, and a cast keeps a pointer from being null.
        unsafe { NonNull::new_unchecked(<[u8]>::pointer_to(target).as_ptr() as *mut str) }
    }
}

pub trait Pointer: Copy {
    fn target(self) -> Target;

    /// # Safety
    ///
    /// `target` came from a value of this type, in the same heap.
    unsafe fn to(target: Target) -> Self;
}

impl<T: ?Sized + Thin> Pointer for Gc<'_, T> {
    #[inline]
    fn target(self) -> Target {
        Target(self.object())
    }

    #[inline]
    unsafe fn to(target: Target) -> Self {
        // SAFETY: by the contract.
        unsafe { Gc::thin(target.0) }
    }
}

/// What a [`GcCell`](crate::GcCell) can hold: a `Gc` of a [`Thin`] type, an array, a weak pointer
/// or an ephemeron, or an `Option` of one of them.
#[diagnostic::on_unimplemented(
    message = "a `GcCell` cannot hold `{Self}`",
    note = "a `GcCell` holds one pointer: use a `GcMutex` for other data, or an atomic",
    note = "put the `Gc` of a trait object in a struct of its own, or in a `GcMutex`"
)]
pub trait Handle: Word {}

#[diagnostic::do_not_recommend]
impl<H: Word> Handle for H {}

pub trait Word: Copy {
    fn into_target(self) -> Option<Target>;

    /// # Safety
    ///
    /// `target` came from a value of this type, in the same heap.
    unsafe fn from_target(target: Option<Target>) -> Self;
}

impl<P: Pointer> Word for P {
    #[inline]
    fn into_target(self) -> Option<Target> {
        Some(self.target())
    }

    #[inline]
    unsafe fn from_target(target: Option<Target>) -> P {
        // SAFETY: by the contract, which also means that there is one.
        unsafe { P::to(target.unwrap_unchecked()) }
    }
}

impl<P: Pointer> Word for Option<P> {
    #[inline]
    fn into_target(self) -> Option<Target> {
        self.map(P::target)
    }

    #[inline]
    unsafe fn from_target(target: Option<Target>) -> Option<P> {
        // SAFETY: by the contract.
        target.map(|target| unsafe { P::to(target) })
    }
}
