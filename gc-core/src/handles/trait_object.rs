//! `Gc<dyn Trait>` on stable Rust.

#![allow(unsafe_code)]

use super::Gc;
use crate::object::Pointee;
use std::ptr::NonNull;

/// A trait object that [`dyn_pointee!`](crate::dyn_pointee) has declared.
///
/// # Safety
///
/// `Self` is a `dyn` type.
#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a declared trait object",
    note = "declare it once with `dyn_pointee!`; for a slice, use `cx.alloc_slice`"
)]
pub unsafe trait TraitObject {}

/// Lets a [`Gc`] point to objects of one of your traits. Make such a `Gc` with
/// [`unsize!`](crate::unsize).
///
/// | Form | For |
/// |---|---|
/// | `dyn_pointee!(dyn Shape)` | types that hold no `Gc` |
/// | `dyn_pointee!(dyn Shape + 'gc)` | any managed type |
/// | `dyn_pointee!(dyn Node<'gc> + 'gc)` | a trait whose methods take or give a `Gc` |
///
/// ```
/// use gc_core::{Config, Gc, Heap, Trace, dyn_pointee, unsize};
///
/// trait Shape {
///     fn area(&self) -> u32;
/// }
/// dyn_pointee!(dyn Shape + 'gc);
///
/// #[derive(Trace)]
/// struct Square<'gc>(Gc<'gc, u32>);
///
/// impl Shape for Square<'_> {
///     fn area(&self) -> u32 {
///         *self.0 * *self.0
///     }
/// }
///
/// let heap = Heap::new(Config::default())?;
/// let shape = heap.enter(|cx| cx.root(unsize!(cx.alloc(Square(cx.alloc(3))) => dyn Shape)));
/// heap.compact();
/// assert_eq!(heap.enter(|cx| shape.get(cx).area()), 9);
/// # Ok::<(), gc_core::HeapError>(())
/// ```
#[macro_export]
macro_rules! dyn_pointee {
    (dyn $($name:ident)::+ $(<$argument:lifetime>)? + $gc:lifetime) => {
        // SAFETY: the one lifetime is the brand, and is replaced wherever it stands.
        unsafe impl<$gc> $crate::Pointee for dyn $($name)::+ $(<$argument>)? + $gc {
            type At<'__at> = $crate::dyn_pointee!(@at '__at, $($name)::+ $(, $argument)?);
            const HAS_BRAND: bool = true;
        }
        // SAFETY: it is a `dyn` type.
        unsafe impl<$gc> $crate::TraitObject for dyn $($name)::+ $(<$argument>)? + $gc {}
        // The trait's argument must be the brand too, and not `'static` or `'_`.
        $(const _: () = {
            fn _is_the_brand<$gc>(it: *mut &$gc ()) -> *mut &$argument () where $argument: $gc {
                it
            }
        };)?
    };
    (dyn $name:path) => {
        // SAFETY: a `'static` type has no brand.
        unsafe impl $crate::Pointee for dyn $name where Self: 'static {
            type At<'__at> = Self;
            const HAS_BRAND: bool = false;
        }
        // SAFETY: it is a `dyn` type.
        unsafe impl $crate::TraitObject for dyn $name {}
    };
    (@at $at:lifetime, $($name:ident)::+) => { dyn $($name)::+ + $at };
    (@at $at:lifetime, $($name:ident)::+, $argument:lifetime) => { dyn $($name)::+<$at> + $at };
}

/// Turns a [`Gc`] of a sized type into one of a trait object: `unsize!(gc => dyn Trait)`.
///
/// See [`dyn_pointee!`](crate::dyn_pointee).
#[macro_export]
macro_rules! unsize {
    ($gc:expr => $object:ty) => {
        match ($gc, ::core::marker::PhantomData::<*mut $object>) {
            // SAFETY: the closure only coerces a raw pointer, which never follows a `Deref`.
            (gc, object) => unsafe { $crate::Gc::__unsize(gc, object, |pointer| pointer) },
        }
    };
}

impl<'gc, T> Gc<'gc, T> {
    /// # Safety
    ///
    /// `coerce` returns its argument.
    #[doc(hidden)]
    #[inline]
    pub unsafe fn __unsize<U>(
        this: Self,
        _: std::marker::PhantomData<*mut U>,
        coerce: impl FnOnce(*const T) -> *const U,
    ) -> Gc<'gc, U>
    where
        U: ?Sized + TraitObject + Pointee<At<'gc> = U>,
    {
        // SAFETY: it is the same object, and the type's brand is this scope's.
        unsafe {
            Gc::from_pointer(NonNull::new_unchecked(
                coerce(this.object().value().as_ptr()).cast_mut(),
            ))
        }
    }
}
