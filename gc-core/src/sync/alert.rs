//! Why a thread may not take the quick way into a scope, whatever the heap.
//!
//! The collector calls no user code under its locks, but for `Trace` and the global allocator.
//! Counting the locks shows when one of those uses a heap.

use std::cell::Cell;

const FORKED: usize = 1;
const ONE_LOCK: usize = 2;

thread_local!(static ALERTS: Cell<usize> = const { Cell::new(0) });

#[inline]
pub(crate) fn is_alert() -> bool {
    ALERTS.get() != 0
}

pub(super) fn note_fork() {
    ALERTS.set(ALERTS.get() | FORKED);
}

pub(crate) fn forget_fork() {
    ALERTS.set(ALERTS.get() & !FORKED);
}

/// Aborts if this thread holds a lock of any collector.
pub(crate) fn refuse_under_lock() {
    if ALERTS.get() >= ONE_LOCK {
        refuse_reentry();
    }
}

/// It cannot panic, since nothing may unwind out of an allocator.
#[cold]
pub(crate) fn refuse_reentry() -> ! {
    super::abort(
        "gc: aborting, because a heap was used from inside the collector: the global allocator \
         and `Trace` methods must not use one\n",
    )
}

/// Stands for one lock that this thread holds.
#[cfg(not(loom))]
pub(super) struct Counted(());

#[cfg(not(loom))]
impl Counted {
    #[inline]
    pub(super) fn new() -> Counted {
        ALERTS.set(ALERTS.get() + ONE_LOCK);
        Counted(())
    }
}

#[cfg(not(loom))]
impl Drop for Counted {
    #[inline]
    fn drop(&mut self) {
        ALERTS.set(ALERTS.get() - ONE_LOCK);
    }
}
