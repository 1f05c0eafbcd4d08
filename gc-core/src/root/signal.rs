//! Tells a driver that something may have died.

use crate::object::Panic;
use crate::sync::Process;
use crate::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::task::Waker;

/// Every root keeps its heap's signal alive, so the address also names the heap for good. The
/// alignment keeps that count off the cache line of the flag, which every changing scope reads.
#[derive(Debug)]
#[repr(align(128))]
pub(crate) struct Signal {
    changed: AtomicBool,
    driver: Option<Waker>,
    /// The one in which the driver runs.
    process: Process,
}

impl Signal {
    pub(crate) fn new(driver: Option<Waker>) -> Signal {
        Signal { changed: AtomicBool::new(false), driver, process: Process::current() }
    }

    /// Notes a change that has just been made. Runs users' code, so the caller holds no lock.
    #[inline]
    pub(crate) fn touch(&self) {
        // SeqCst: with `take` and a root's count. If this finds the flag set, the cycle that
        // follows its clearing sees the change.
        if !self.changed.load(SeqCst) && !self.changed.swap(true, SeqCst) {
            self.wake_driver();
        }
    }

    /// Whether anything has changed since the last call.
    pub(crate) fn take(&self) -> bool {
        self.changed.swap(false, SeqCst)
    }

    #[cold]
    pub(crate) fn wake_driver(&self) {
        if let Some(driver) = &self.driver
            && self.process == Process::current()
        {
            contain(|| driver.wake_by_ref());
        }
    }
}

/// Calls a waker. Its panic goes no further than the panic hook, since the caller may have dead
/// values to drop or other tasks to wake.
pub(crate) fn contain(wake: impl FnOnce()) {
    if let Some(panic) = Panic::catch(|| "waker", wake) {
        panic.discard();
    }
}
