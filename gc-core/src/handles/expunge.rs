//! The typed side of expunging weak tables.

use super::{Gc, Scope, Weak};
use crate::mutator::Mutator;
use crate::object::Object;
use std::panic::Location;
use std::ptr::NonNull;

/// A value with work to do after each major cycle.
pub(crate) trait Expunge<'gc>: Sized + 'gc {
    /// Does a short part of the work, and returns where to resume if there is more. It runs no user
    /// code.
    fn expunge(&self, cx: &Scope<'gc>, resume_at: Option<usize>) -> Option<usize>;
}

impl<'gc> Scope<'gc> {
    /// Has `target` expunged after each major cycle, until it dies.
    pub(crate) fn expunge_after_cycles<T: Expunge<'gc>>(&self, target: Gc<'gc, T>) {
        let cell = self.mutator.root(Weak::new(self, target).object, Location::caller());
        // SAFETY: the cell's target is a `T`.
        unsafe { self.mutator.shared.weak_tables.add(cell, step::<T>) }
    }
}

/// # Safety
///
/// `object` is a `T` but for its brand, and `mutator` is the caller's and in a scope of its heap.
unsafe fn step<'gc, T: Expunge<'gc>>(
    mutator: NonNull<Mutator>,
    object: Object,
    resume_at: Option<usize>,
) -> Option<usize> {
    // SAFETY: by the contract. Brands do not exist at run time, so `'gc` can stand for this scope.
    let (cx, target) = unsafe { (Scope::of(mutator.as_ref()), Gc::<T>::thin(object)) };
    target.expunge(cx, resume_at)
}
