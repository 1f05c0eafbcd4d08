//! Runs the users' code that collections have queued, or leaves it to the driver.

use crate::cleanup::FirstPanic;
use crate::collector::Collector;
use crate::mutator::Flag;
use crate::object::Panic;
use std::sync::atomic::Ordering::Relaxed;

/// A driver with this many batches of dead values waiting gets help from the mutators.
const DRIVER_BACKLOG: usize = 4;

/// Fewer waiting finalisers than this are not worth a warning.
const LONG_BACKLOG: usize = 1000;

impl Collector {
    pub(crate) fn is_driven(&self) -> bool {
        self.is_driven.load(Relaxed)
    }

    /// With `waits`, what was queued before the call has run when it returns, unless it is a
    /// finaliser that a driver will run. The caller holds no lock.
    pub(crate) fn run_cleanup(&self, waits: bool, panics: &mut FirstPanic) {
        let is_driven = self.is_driven();
        if !is_driven || waits || self.destructors.backlog() >= DRIVER_BACKLOG {
            self.run_destructors(waits, panics);
        }
        if !is_driven {
            self.finalizers.run(waits, &self.counts, panics);
        } else if waits || self.has_work_for_driver() {
            self.shared.signal.wake_driver();
        }
    }

    /// Called as each cycle begins. A driver takes the queue, and watches its own backlog.
    pub(crate) fn warn_if_backlog_grows(&self) {
        if let Some((waiting @ LONG_BACKLOG.., site)) = self.finalizers.growing_backlog() {
            let message = format_args!(
                "finalisers are falling behind: {waiting} wait for the running one, which should \
                 call `finalize_release` if it is slow"
            );
            self.backlog.give(site, self.verbosity(), message);
        }
    }

    fn has_work_for_driver(&self) -> bool {
        let has_major_news = self.books.lock().has_news_for_driver();
        has_major_news
            || self.is_warming_wanted.load(Relaxed)
            || self.destructors.backlog() > 0
            || self.finalizers.waiting() > 0
    }

    /// Their panics go to the driver if there is one, and else to `panics`.
    pub(crate) fn run_destructors(&self, waits: bool, panics: &mut FirstPanic) {
        let mut caught = self.destructors.run(waits, &*self.executor);
        if caught.is_empty() {
            return;
        }
        if let Some(for_driver) = &mut *self.driver_panics.lock() {
            for_driver.append(&mut caught);
        }
        self.shared.signal.wake_driver();
        caught.into_iter().for_each(|panic| panics.add(panic));
    }

    pub(crate) fn take_driver_panics(&self) -> Vec<Panic> {
        self.driver_panics.lock().as_mut().map(std::mem::take).unwrap_or_default()
    }

    /// Makes the heap a bare one.
    pub(crate) fn dismiss_driver(&self) {
        self.is_driven.store(false, Relaxed);
        let unclaimed = self.driver_panics.lock().take();
        unclaimed.into_iter().flatten().for_each(Panic::discard);
        self.shared.gate.set(Flag::StopWanted, false);
        self.wake_tasks();
    }
}
