//! All that one heap has queued, and who runs it: the driver, or else whoever collects.

use super::destructors::Destructors;
use super::finalizers::Finalizers;
use super::{Callback, Due, FinalizerCounts, FirstPanic};
use crate::executor::Executor;
use crate::object::Panic;
use crate::sync::Mutex;
use crate::telemetry::Warning;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

/// A driver with this many batches of dead values waiting gets help from the mutators.
const DRIVER_BACKLOG: usize = 4;

/// Fewer waiting finalisers than this are not worth a warning.
const LONG_BACKLOG: usize = 1000;

pub(crate) struct Cleanup {
    pub(crate) destructors: Destructors,
    pub(crate) finalizers: Arc<Finalizers>,
    pub(crate) counts: Arc<FinalizerCounts>,
    pub(crate) alarms: Mutex<Vec<Arc<dyn Callback>>>,
    pub(crate) executor: Box<dyn Executor>,
    /// Relaxed: it changes under the lock of the panics, and tasks are woken after that.
    is_driven: AtomicBool,
    /// Those of destructors, for the driver.
    panics: Mutex<Vec<Panic>>,
    backlog_warning: Warning,
}

impl Cleanup {
    pub(crate) fn new(executor: Box<dyn Executor>, is_driven: bool) -> Cleanup {
        Cleanup {
            destructors: Destructors::default(),
            finalizers: Arc::default(),
            counts: Arc::default(),
            alarms: Mutex::default(),
            executor,
            is_driven: AtomicBool::new(is_driven),
            panics: Mutex::default(),
            backlog_warning: Warning::default(),
        }
    }

    pub(crate) fn is_driven(&self) -> bool {
        self.is_driven.load(Relaxed)
    }

    /// With `waits`, what was queued before the call has run when it returns, unless it is a
    /// finaliser that a driver will run. The caller holds no lock.
    pub(crate) fn run(&self, waits: bool, panics: &mut FirstPanic) {
        let is_driven = self.is_driven();
        if !is_driven || waits || self.destructors.backlog() >= DRIVER_BACKLOG {
            self.run_destructors(waits, panics);
        }
        if !is_driven {
            self.finalizers.run(waits, &self.counts, panics);
        }
    }

    /// Their panics go to the driver if there is one, and else to `panics`.
    pub(crate) fn run_destructors(&self, waits: bool, panics: &mut FirstPanic) {
        let mut caught = self.destructors.run(waits, &*self.executor);
        if !caught.is_empty()
            && let for_driver = &mut *self.panics.lock()
            && self.is_driven()
        {
            for_driver.append(&mut caught);
        }
        caught.into_iter().for_each(|panic| panics.add(panic));
    }

    pub(crate) fn has_work(&self) -> bool {
        self.destructors.backlog() > 0
            || self.finalizers.waiting() > 0
            || !self.panics.lock().is_empty()
    }

    pub(crate) fn take_panics(&self) -> Vec<Panic> {
        std::mem::take(&mut self.panics.lock())
    }

    pub(crate) fn dismiss_driver(&self) {
        let unclaimed = {
            let panics = &mut *self.panics.lock();
            self.is_driven.store(false, Relaxed);
            std::mem::take(panics)
        };
        unclaimed.into_iter().for_each(Panic::discard);
    }

    pub(crate) fn queue_alarms(&self) {
        let due = {
            let alarms = &mut *self.alarms.lock();
            alarms.retain(|alarm| !alarm.is_spent());
            alarms.iter().cloned().map(Due::alarm).collect()
        };
        self.finalizers.add(due);
    }

    /// Called as each cycle begins. A driver takes the queue, and watches its own backlog.
    pub(crate) fn warn_if_backlog_grows(&self, verbosity: u32) {
        if let Some((waiting @ LONG_BACKLOG.., site)) = self.finalizers.growing_backlog() {
            let message = format_args!(
                "finalisers are falling behind: {waiting} wait for the running one, which should \
                 call `finalize_release` if it is slow"
            );
            self.backlog_warning.give(site, verbosity, message);
        }
    }
}
