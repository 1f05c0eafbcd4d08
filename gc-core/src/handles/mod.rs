//! The typed, branded handles that programs hold, each a thin layer over the mutator's calls.

/// The invariant lifetime of a scope, and an invariant type.
type Brand<'gc, T> = std::marker::PhantomData<fn(&'gc (), *const T) -> (&'gc (), *const T)>;

mod array;
mod cell;
mod conventions;
mod ephemeron;
mod gc;
mod lock;
mod mutex;
mod root;
mod rows;
mod scope;
mod sealed;
mod trait_object;
mod weak;
mod weak_array;

pub use array::GcArray;
pub use cell::GcCell;
pub use ephemeron::{Ephemeron, Ephemeron2, EphemeronN};
pub use gc::Gc;
pub use mutex::{GcMutex, GcMutexGuard};
pub use root::{Root, WeakRoot};
pub(crate) use scope::Expunge;
pub use scope::Scope;
pub use sealed::{Handle, Thin};
pub use trait_object::TraitObject;
pub use weak::Weak;
pub use weak_array::{ShallowCopy, WeakArray};

use crate::error::AllocError;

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
fn slot_at<'a, S>(call: &str, slots: &'a [S], index: usize) -> &'a S {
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
