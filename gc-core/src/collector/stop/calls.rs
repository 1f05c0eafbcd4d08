//! Refuses the calls that could only hang: from inside the collector, or after a `fork`.
//!
//! The child of a `fork` has a copy of the heap, and one thread. It can go on with that copy only if
//! no other thread was in the middle of using it.

use crate::sync::{Process, alert};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, AtomicUsize};

pub(crate) struct Calls {
    /// The last process that was found able to use the heap. Relaxed: any thread can find that.
    process: AtomicU64,
    in_progress: AtomicUsize,
}

/// A use of the collector that takes its locks, or runs its queues.
pub(crate) struct Call<'a>(&'a Calls);

impl Calls {
    pub(crate) fn new() -> Calls {
        Calls { process: AtomicU64::new(Process::current().0), in_progress: AtomicUsize::new(0) }
    }

    /// `needs_another_thread` is asked once in each child.
    pub(crate) fn are_allowed(&self, needs_another_thread: impl Fn() -> bool) -> bool {
        alert::refuse_under_lock();
        let process = Process::current().0;
        let is_checked = || self.process.load(Relaxed) == process;
        if !is_checked() {
            // One thread checks at a time, so that none sees the use of another in the child.
            static CHECKING: std::sync::Mutex<()> = std::sync::Mutex::new(());
            let _turn = CHECKING.lock();
            // Acquire: pairs with the drop of a `Call`.
            if !is_checked() && (self.in_progress.load(Acquire) > 0 || needs_another_thread()) {
                return false;
            }
            self.process.store(process, Relaxed);
        }
        true
    }

    pub(crate) fn begin(&self) -> Call<'_> {
        // Acquire: keeps the call's own writes after this one.
        self.in_progress.fetch_add(1, Acquire);
        Call(self)
    }
}

impl Drop for Call<'_> {
    fn drop(&mut self) {
        // Release: pairs with `are_allowed`.
        self.0.in_progress.fetch_sub(1, Release);
    }
}
