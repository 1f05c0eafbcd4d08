//! The typed, branded handles that programs hold, each a thin layer over the mutator's calls.

/// The invariant lifetime of a scope, and an invariant type.
type Brand<'gc, T> = std::marker::PhantomData<fn(&'gc (), *const T) -> (&'gc (), *const T)>;

/// Implements what every handle that is one `object` field and a `brand` has in common.
macro_rules! object_handle {
    ($name:ident<$($param:ident),+>) => {
        impl<$($param: ?Sized),+> $name<'_, $($param),+> {
            #[inline]
            fn of(object: $crate::object::Object) -> Self {
                $name { object, brand: std::marker::PhantomData }
            }

            /// Whether the two are handles to one object.
            #[must_use]
            pub fn ptr_eq(a: Self, b: Self) -> bool {
                a.object == b.object
            }
        }

        impl<$($param: ?Sized),+> Clone for $name<'_, $($param),+> {
            #[inline]
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<$($param: ?Sized),+> Copy for $name<'_, $($param),+> {}

        // SAFETY: the one pointer is visited, and every parameter is rebranded.
        unsafe impl<$($param: ?Sized + $crate::Pointee),+> $crate::Trace for $name<'_, $($param),+> {
            type Branded<'a> = $name<'a, $($param::At<'a>),+>;

            const HAS_POINTERS: bool = true;
            const HAS_CELL: bool = false;

            #[inline]
            fn trace(&self, tracer: &mut $crate::Tracer<'_>) {
                tracer.visit(self.object);
            }

            #[inline]
            fn relocate(&mut self, relocator: &mut $crate::Relocator<'_>) {
                self.object = relocator.visit(self.object);
            }
        }

        impl<$($param: ?Sized),+> $crate::handles::sealed::Pointer for $name<'_, $($param),+> {
            #[inline]
            fn target(self) -> $crate::handles::sealed::Target {
                $crate::handles::sealed::Target(self.object)
            }

            #[inline]
            unsafe fn to(target: $crate::handles::sealed::Target) -> Self {
                Self::of(target.0)
            }
        }
    };
}

mod array;
mod cell;
mod conventions;
mod ephemeron;
mod expunge;
mod gc;
mod lock;
mod mutex;
mod root;
mod scope;
mod sealed;
mod trait_object;
mod weak;
mod weak_array;

pub use array::GcArray;
pub use cell::GcCell;
pub use ephemeron::{Ephemeron, Ephemeron2, EphemeronN};
pub(crate) use expunge::Expunge;
pub use gc::Gc;
pub use mutex::{GcMutex, GcMutexGuard};
pub use root::{Root, WeakRoot};
pub use scope::Scope;
pub use sealed::{Handle, Thin};
pub use trait_object::TraitObject;
pub use weak::Weak;
pub use weak_array::{ShallowCopy, WeakArray};

use crate::error::AllocError;
use crate::object::Slot;

/// The panic of a call that allocates.
#[inline]
#[track_caller]
fn or_panic<T>(call: &str, allocated: Result<T, AllocError>) -> T {
    match allocated {
        Ok(value) => value,
        Err(refusal) => refuse(call, &refusal),
    }
}

#[cold]
#[track_caller]
fn refuse(call: &str, refusal: &AllocError) -> ! {
    panic!("{call}: {refusal}")
}

#[inline]
#[track_caller]
fn slot_at<'a>(call: &str, slots: &'a [Slot], index: usize) -> &'a Slot {
    match slots.get(index) {
        Some(slot) => slot,
        None => out_of_range(call, index, slots.len()),
    }
}

#[cold]
#[track_caller]
fn out_of_range(call: &str, index: usize, len: usize) -> ! {
    panic!("{call}: index {index} is out of range for length {len}")
}
