//! One weak pointer.

use super::{Brand, Gc, Scope, or_panic};
use crate::object::Object;
use std::fmt;

/// A pointer that does not keep its target alive. It is `Copy`, and can be stored in the heap.
///
/// It empties once the target is gone for good: after any finaliser that gets the target has run,
/// and before any that does not.
pub struct Weak<'gc, T: ?Sized> {
    pub(super) object: Object,
    pub(super) brand: Brand<'gc, T>,
}

impl<'gc, T: ?Sized> Weak<'gc, T> {
    /// A weak pointer to `target`.
    ///
    /// # Panics
    ///
    /// If the heap is out of memory.
    #[track_caller]
    pub fn new(cx: &Scope<'gc>, target: Gc<'gc, T>) -> Weak<'gc, T> {
        or_panic("Weak::new", Weak::allocate(cx, target))
    }

    /// The target, unless it has been collected.
    #[inline]
    #[must_use]
    pub fn upgrade(&self, cx: &Scope<'gc>) -> Option<Gc<'gc, T>> {
        self.read(cx)
    }

    /// Whether the target has yet to be collected. Unlike upgrading, asking never keeps it longer,
    /// so an upgrade may still give `None` afterwards.
    #[must_use]
    pub fn is_alive(&self, cx: &Scope<'gc>) -> bool {
        cx.mutator.peek_weak(&self.object.weak_slots()[0]).is_some()
    }
}

impl<T: ?Sized> fmt::Debug for Weak<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Weak(..)")
    }
}
