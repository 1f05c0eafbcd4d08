//! A word that points to an object, or to nothing, and that several threads may use at once.

use super::Object;
use crate::memory::Address;
use crate::object::{Relocator, Trace, Tracer};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

/// It has no barrier of its own. All zeroes is an empty slot.
#[derive(Debug, Default)]
#[repr(transparent)]
pub(crate) struct Slot(AtomicUsize);

impl Slot {
    #[inline]
    pub(crate) fn new(target: Option<Object>) -> Slot {
        Slot(AtomicUsize::new(bits(target)))
    }

    #[inline]
    pub(crate) fn address(&self) -> Address {
        Address::of(self)
    }

    #[inline]
    pub(crate) fn load(&self) -> Option<Object> {
        // Acquire: pairs with `store`, so that the target and its mark bits are seen whole.
        let bits = self.0.load(Acquire);
        // SAFETY: only objects are stored, and the collector keeps every slot up to date.
        (bits != 0).then(|| unsafe { Object::at(Address::new(bits)) })
    }

    #[inline]
    pub(crate) fn store(&self, target: Option<Object>) {
        // Release: pairs with `load`.
        self.0.store(bits(target), Release);
    }

    /// Empties the slot, unless another thread has just refilled it.
    #[inline]
    pub(crate) fn clear_if(&self, target: Object) {
        // Relaxed: an empty slot publishes nothing.
        let _ = self.0.compare_exchange(bits(Some(target)), 0, Relaxed, Relaxed);
    }

    /// Replaces the target, if there is one. For use in a stop.
    #[inline]
    pub(crate) fn update(&self, moved: impl FnOnce(Object) -> Option<Object>) {
        if let Some(target) = self.load() {
            let moved = moved(target);
            // The clearer runs through stops, and its clearing must not be undone.
            if moved != Some(target) {
                self.store(moved);
            }
        }
    }
}

#[inline]
fn bits(target: Option<Object>) -> usize {
    target.map_or(0, |object| object.value().bits())
}

// SAFETY: both visits reach the one pointer. The typed handles round a slot supply its brand and
// its barrier.
unsafe impl Trace for Slot {
    type Branded<'a> = Slot;
    const HAS_POINTERS: bool = true;
    const HAS_CELL: bool = true;

    #[inline]
    fn trace(&self, tracer: &mut Tracer<'_>) {
        if let Some(target) = self.load() {
            tracer.visit(target);
        }
    }

    #[inline]
    fn relocate(&mut self, relocator: &mut Relocator<'_>) {
        self.update(|target| Some(relocator.visit(target)));
    }
}
