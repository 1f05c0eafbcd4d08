//! A pointer field that can change.

#![allow(unsafe_code)]

use super::sealed::Target;
use super::{Brand, Handle, Scope};
use crate::object::{Managed, Object, Relocator, Slot, Trace, Tracer};
use std::fmt;
use std::marker::PhantomData;

/// A field that holds one managed pointer, and that any thread may read or replace.
///
/// It lies inline in its object, so it cannot be kept in a `Vec`, a `Box` or a map.
pub struct GcCell<H> {
    slot: Slot,
    brand: Brand<'static, H>,
}

impl<H: Handle> GcCell<H> {
    /// A cell that holds `value`.
    #[inline]
    pub fn new(value: H) -> GcCell<H> {
        GcCell { slot: Slot::new(object_of(value)), brand: PhantomData }
    }

    /// What the cell holds.
    #[inline]
    pub fn get(&self) -> H {
        // SAFETY: only values of `H` are stored, and their brand names their heap.
        unsafe { H::from_target(self.slot.load().map(Target)) }
    }

    /// Replaces what the cell holds. A thread that reads `value` also sees all that this thread
    /// did before.
    #[inline]
    pub fn set<'gc>(&self, cx: &Scope<'gc>, value: H)
    where
        H: Managed<'gc>,
    {
        cx.mutator.write(&self.slot, object_of(value));
    }
}

#[inline]
fn object_of(handle: impl Handle) -> Option<Object> {
    handle.into_target().map(|target| target.0)
}

impl<H: Handle + Default> Default for GcCell<H> {
    fn default() -> GcCell<H> {
        GcCell::new(H::default())
    }
}

/// Leaves the target out, since cells are how cycles are made.
impl<H> fmt::Debug for GcCell<H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.slot.load().is_some() { "GcCell(..)" } else { "GcCell(None)" })
    }
}

// SAFETY: the slot is the one pointer, and changes only through the barrier.
unsafe impl<H: Trace> Trace for GcCell<H> {
    type Branded<'a> = GcCell<H::Branded<'a>>;

    // A `GcCell<u8>` cannot be made, but an `Option` of one can.
    const HAS_POINTERS: bool = H::HAS_POINTERS;
    const HAS_CELL: bool = H::HAS_POINTERS;

    #[inline]
    fn trace(&self, tracer: &mut Tracer<'_>) {
        self.slot.trace(tracer);
    }

    #[inline]
    fn relocate(&mut self, relocator: &mut Relocator<'_>) {
        self.slot.relocate(relocator);
    }
}
