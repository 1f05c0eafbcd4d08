//! The service's tokio runtime, and the process that it runs in.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::task::{Context, Poll};

use gc_core::driver::{self, Process};
use tokio::runtime::{EnterGuard, Handle};
use tokio::task::coop;

thread_local!(static IS_COLLECTORS: Cell<bool> = const { Cell::new(false) });

pub(crate) fn mark_collectors_thread() {
    IS_COLLECTORS.set(true);
}

pub(crate) fn is_collectors_thread() -> bool {
    IS_COLLECTORS.get()
}

#[derive(Clone)]
pub(crate) struct Executor {
    pub(crate) runtime: Handle,
    process: Process,
    /// Relaxed: whatever hands a permit from a cleanup to its last holder orders the two.
    cleanups: Arc<AtomicU64>,
}

impl Executor {
    pub(crate) fn new(runtime: Handle) -> Executor {
        Executor { runtime, process: Process::current(), cleanups: Arc::default() }
    }

    /// How many batches of destructors and finalisers the collector's thread has set off.
    pub(crate) fn cleanups(&self) -> u64 {
        self.cleanups.load(Relaxed)
    }

    pub(crate) fn count_cleanup(&self) {
        self.cleanups.fetch_add(1, Relaxed);
    }

    /// Lets the `Drop` of users' values spawn tasks and start timers, on whatever thread.
    #[inline]
    pub(crate) fn enter(&self) -> Option<EnterGuard<'_>> {
        // A task has a runtime already, and all threads share the count of a handle.
        if tokio::task::try_id().is_some() {
            return None;
        }
        let is_exiting = Handle::try_current().is_err_and(|why| why.is_thread_local_destroyed());
        (!is_exiting).then(|| self.runtime.enter())
    }

    /// Whether this is the child of a `fork`. It has neither the collector's thread nor tokio's,
    /// and any lock that they held stays locked. Cleanup is left to the parent.
    #[inline]
    pub(crate) fn is_forked(&self) -> bool {
        self.process != Process::current()
    }

    #[inline]
    #[track_caller]
    pub(crate) fn refuse_fork(&self, call: &str) {
        assert!(
            !self.is_forked(),
            "`{call}` was called in the child of a `fork`, which has none of the service's \
             threads: start a new runtime and service there"
        );
    }
}

impl driver::Executor for Executor {
    #[inline]
    fn poll_proceed(&self, task: &mut Context<'_>) -> Poll<()> {
        coop::poll_proceed(task).map(|budget| budget.made_progress())
    }

    #[inline]
    fn in_context(&self, destructors: &mut dyn FnMut()) {
        if is_collectors_thread() {
            self.count_cleanup();
        }
        let _context = self.enter();
        destructors();
    }
}
