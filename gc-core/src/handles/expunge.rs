//! The typed side of the heap's chores.

use super::{Gc, Scope, Weak};
use crate::mutator::Mutator;
use crate::object::Object;
use std::panic::Location;
use std::ptr::NonNull;

/// A value with work to do after each major cycle.
pub(crate) trait Tidy<'gc>: Sized + 'gc {
    /// Does a short part of the work, and returns where to resume if there is more. It runs no user
    /// code.
    fn tidy(&self, cx: &Scope<'gc>, resume_at: Option<usize>) -> Option<usize>;
}

impl<'gc> Scope<'gc> {
    /// Has `target` tidied after each major cycle, until it dies.
    pub(crate) fn add_chore<T: Tidy<'gc>>(&self, target: Gc<'gc, T>) {
        let cell = self.mutator.root(Weak::new(self, target).object, Location::caller());
        // SAFETY: the cell's target is a `T`.
        unsafe { self.mutator.shared.chores.add(cell, step::<T>) }
    }
}

/// # Safety
///
/// `object` is a `T` but for its brand, and `mutator` is the caller's and in a scope of its heap.
unsafe fn step<'gc, T: Tidy<'gc>>(
    mutator: NonNull<Mutator>,
    object: Object,
    resume_at: Option<usize>,
) -> Option<usize> {
    // SAFETY: by the contract. Brands do not exist at run time, so `'gc` can stand for this scope.
    let (cx, target) = unsafe { (Scope::of(mutator.as_ref()), Gc::<T>::thin(object)) };
    target.tidy(cx, resume_at)
}
