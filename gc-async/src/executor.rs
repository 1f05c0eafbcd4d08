//! The service's tokio runtime, and the process that it runs in.

use std::task::{Context, Poll};

use gc_core::driver::{self, Process};
use tokio::runtime::{EnterGuard, Handle};
use tokio::task::coop;

#[derive(Clone)]
pub(crate) struct Executor {
    pub(crate) runtime: Handle,
    process: Process,
}

impl Executor {
    pub(crate) fn new(runtime: Handle) -> Executor {
        Executor { runtime, process: Process::current() }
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
        let _context = self.enter();
        destructors();
    }
}
