//! Refuses the calls that could only hang: from inside the collector, or after a `fork`.
//!
//! The child of a `fork` has a copy of the heap, and one thread. It can go on with that copy only if
//! no other thread was in the middle of using it.

use crate::collector::Collector;
use crate::sync::{Process, alert};
use std::ops::Deref;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, AtomicUsize};

pub(crate) struct Calls {
    /// The last process that was found able to use the heap. Relaxed: any thread can find that.
    process: AtomicU64,
    in_progress: AtomicUsize,
}

impl Calls {
    pub(crate) fn new() -> Calls {
        Calls { process: AtomicU64::new(Process::current().0), in_progress: AtomicUsize::new(0) }
    }
}

/// A use of the collector from outside any scope, or one that takes its locks.
pub(crate) struct Call<'a>(&'a Collector);

impl Collector {
    #[track_caller]
    pub(crate) fn call(&self) -> Call<'_> {
        self.check_caller();
        Call::begin(self)
    }

    pub(crate) fn try_call(&self) -> Option<Call<'_>> {
        self.is_usable().then(|| Call::begin(self))
    }

    #[track_caller]
    pub(crate) fn check_caller(&self) {
        assert!(
            self.is_usable(),
            "this heap cannot be used in the child of a `fork`, because its collector's thread, or \
             another that was using it, is not here: fork first, or make a new heap in the child"
        );
    }

    fn is_usable(&self) -> bool {
        alert::refuse_under_lock();
        let (calls, process) = (&self.calls, Process::current().0);
        let is_checked = || calls.process.load(Relaxed) == process;
        if !is_checked() {
            // In the child, one thread checks at a time, so that none sees another's use.
            static CHECKING: std::sync::Mutex<()> = std::sync::Mutex::new(());
            let _turn = CHECKING.lock();
            // Acquire: pairs with the drop of a `Call`.
            let was_in_use = || {
                calls.in_progress.load(Acquire) > 0
                    || self.is_driven()
                    || self.shared.has_scope_on_another_thread()
            };
            if !is_checked() && was_in_use() {
                return false;
            }
            calls.process.store(process, Relaxed);
        }
        true
    }
}

impl Call<'_> {
    fn begin(collector: &Collector) -> Call<'_> {
        // Acquire: keeps the call's own writes after this one.
        collector.calls.in_progress.fetch_add(1, Acquire);
        Call(collector)
    }
}

impl Deref for Call<'_> {
    type Target = Collector;

    fn deref(&self) -> &Collector {
        self.0
    }
}

impl Drop for Call<'_> {
    fn drop(&mut self) {
        // Release: pairs with `is_usable`.
        self.0.calls.in_progress.fetch_sub(1, Release);
    }
}
