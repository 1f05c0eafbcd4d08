//! Roots, with no type.

#![forbid(unsafe_code)]

mod signal;

pub(crate) use signal::{Signal, contain};

use crate::object::{Object, Slot};
use crate::sync::AtomicRef;
use crate::sync::atomic::AtomicUsize;
use crate::telemetry::Site;
use std::cell::Cell;
use std::num::NonZeroU32;
use std::panic::Location;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

/// Shared by the clones of a root and by one entry in a log or in the root table. The collector
/// drops that entry when it finds no holders, so dropping a root takes no lock.
#[derive(Debug)]
pub(crate) struct RootSlot {
    pub(crate) target: Slot,
    /// Never above the `Arc`'s own count, which aborts the process before it can wrap.
    holders: AtomicUsize,
    site: AtomicRef<Location<'static>>,
    stamp: AtomicU64,
    heap: Arc<Signal>,
}

impl RootSlot {
    #[inline]
    pub(crate) fn is_held(&self) -> bool {
        self.holders() != 0
    }

    #[inline]
    pub(crate) fn holders(&self) -> usize {
        // SeqCst: pairs with the drop of a `RawRoot`; see `Signal::touch`.
        self.holders.load(SeqCst)
    }

    #[inline]
    pub(crate) fn object(&self) -> Object {
        self.target.load().expect("a root always has a target")
    }

    /// Where the root was made.
    pub(crate) fn site(&self) -> Site {
        self.site.get()
    }

    pub(crate) fn stamp(&self) -> u64 {
        self.stamp.load(Relaxed)
    }
}

/// The leak report knows a holder by its two words. The second is a stamp, since addresses are
/// reused, and stale copies of them lie in the unused bytes of many values.
#[derive(Debug)]
#[repr(C)]
pub(crate) struct RawRoot(Arc<RootSlot>, u64);

/// An odd number that this thread has not given out lately, and that data is unlikely to hold.
#[inline]
fn fresh_stamp() -> u64 {
    thread_local!(static LAST: Cell<u64> = const { Cell::new(1) });
    LAST.set(LAST.get().wrapping_add(0x9e37_79b9_7f4a_7c16));
    LAST.get()
}

impl RawRoot {
    /// A root, and the entry that the collector must keep for it.
    #[inline]
    pub(crate) fn new(object: Object, site: Site, heap: &Arc<Signal>) -> (RawRoot, Arc<RootSlot>) {
        let stamp = fresh_stamp();
        let slot = Arc::new(RootSlot {
            target: Slot::new(Some(object)),
            holders: AtomicUsize::new(1),
            site: AtomicRef::new(site),
            stamp: AtomicU64::new(stamp),
            heap: Arc::clone(heap),
        });
        (RawRoot(Arc::clone(&slot), stamp), slot)
    }

    /// A root made from the caller's own entry, which has no holders.
    #[inline]
    pub(crate) fn reusing(entry: &Arc<RootSlot>, object: Object, site: Site) -> RawRoot {
        let stamp = fresh_stamp();
        entry.target.store(Some(object));
        // Relaxed: other threads get the root, or its entry, through something that orders.
        entry.site.set(site);
        entry.stamp.store(stamp, Relaxed);
        entry.holders.store(1, Relaxed);
        RawRoot(Arc::clone(entry), stamp)
    }

    #[inline]
    pub(crate) fn slot(&self) -> &RootSlot {
        &self.0
    }

    /// The low half of its stamp, if it has no clone.
    #[inline]
    pub(crate) fn stamp_if_alone(&self) -> Option<NonZeroU32> {
        NonZeroU32::new(self.1 as u32).filter(|_| self.0.holders() == 1)
    }

    #[inline]
    #[track_caller]
    pub(crate) fn check_heap(&self, heap: &Arc<Signal>) {
        assert!(
            Arc::ptr_eq(&self.0.heap, heap),
            "this root belongs to another heap: use it only with the heap that made it"
        );
    }
}

impl Clone for RawRoot {
    #[inline]
    fn clone(&self) -> RawRoot {
        let slot = Arc::clone(&self.0);
        // Relaxed: `self` keeps the count above zero meanwhile.
        slot.holders.fetch_add(1, Relaxed);
        RawRoot(slot, self.1)
    }
}

impl Drop for RawRoot {
    #[inline]
    fn drop(&mut self) {
        // SeqCst: pairs with `is_held`.
        if self.0.holders.fetch_sub(1, SeqCst) == 1 {
            self.0.heap.touch();
        }
    }
}
