//! What `#[derive(Trace)]` calls, to learn and to check what a type really is.
//!
//! A user's crate can give any path any meaning, that of this library and `core` included. But an
//! impl of the real `Trace` compiles only if it names the real `Tracer`, and nothing can shadow an
//! inherent function. So all of these are functions of `Tracer`.

use super::{Pointee, Trace, Tracer};
use std::marker::PhantomData;
use std::ops::Deref;

#[doc(hidden)]
impl Tracer<'_> {
    /// `HAS_CELL` of the field that the function leads to.
    pub const fn __has_cell<S, F: Trace>(_: fn(&S) -> *const F) -> bool {
        F::HAS_CELL
    }

    pub const fn __has_brand<T: ?Sized + Pointee>() -> bool {
        T::HAS_BRAND
    }

    /// Compiles if the argument's type rebrands `T` as the real `Pointee` does. `*mut` admits no
    /// subtyping.
    pub fn __check_rebranding<T: ?Sized + Pointee>(_: for<'a> fn(*mut &'a (), *mut T::At<'a>)) {}

    #[inline(always)]
    pub fn __skipped_field_must_be_static<F: 'static>(_: &mut F) {}

    /// `.refuse_drop()` on the result compiles if `T` does not implement `Drop`.
    pub fn __probe<T>() -> Probe<T> {
        Probe(PhantomData)
    }
}

#[derive(Debug)]
pub struct Probe<T>(PhantomData<T>);

#[expect(drop_bounds, reason = "it is the impl that matters, and not the drop glue")]
impl<T: Drop> Probe<T> {
    /// Wherever it applies, it is the first method that the compiler tries.
    pub fn refuse_drop(self)
    where
        T: MayImplementDrop,
    {
    }
}

impl<T> Deref for Probe<T> {
    type Target = NoDrop;

    fn deref(&self) -> &NoDrop {
        &NoDrop
    }
}

/// Where the search for the method ends otherwise.
#[derive(Debug)]
pub struct NoDrop;

impl NoDrop {
    pub fn refuse_drop(&self) {}
}

/// It has no impl, and no other crate can name it in a bound.
#[diagnostic::on_unimplemented(
    message = "`{Self}` can hold a `Gc`, so it cannot implement `Drop`",
    label = "what it points to may be gone when it is dropped",
    note = "put the destructor on a `'static` field, or register a finaliser"
)]
pub trait MayImplementDrop {}
