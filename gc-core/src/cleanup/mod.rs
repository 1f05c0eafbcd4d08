//! Users' code that a collection makes due: destructors, finalisers and alarms.
//!
//! The collector only queues it. It runs later, with no lock held and no thread stopped.

#![forbid(unsafe_code)]

mod callback;
mod counts;
mod destructors;
mod due;
mod finalizers;
mod queues;

pub use callback::{Alarm, Registration};
pub(crate) use callback::{Callback, Registered, Timing};
pub(crate) use counts::FinalizerCounts;
pub use counts::Running;
pub use due::Due;
pub use finalizers::finalize_release;
pub(crate) use queues::Cleanup;

use crate::object::Panic;
use std::time::Duration;

/// An explicit collection waits for cleanup that other threads are running, but only while they
/// get somewhere this often. They may be waiting for a lock that its caller holds.
const STALLED_AFTER: Duration = Duration::from_secs(1);

/// Keeps the first of several panics, to be resumed once all the cleanup has run.
#[derive(Default)]
pub(crate) struct FirstPanic(Option<Panic>);

impl FirstPanic {
    pub(crate) fn add(&mut self, panic: Panic) {
        match self.0 {
            Some(_) => panic.discard(),
            None => self.0 = Some(panic),
        }
    }

    pub(crate) fn resume(self) {
        match self.0 {
            // A second unwinding would abort the process.
            Some(panic) if std::thread::panicking() => panic.discard(),
            Some(panic) => std::panic::resume_unwind(panic.payload),
            None => {}
        }
    }
}
