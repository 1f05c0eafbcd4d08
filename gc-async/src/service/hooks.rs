//! The shutdown hooks that have not run.

use parking_lot::Mutex;

use crate::failure::Cause;
use crate::jobs::{Job, Scheduler};

/// `None` once no more will run.
pub(super) struct Hooks(Mutex<Option<Vec<Job>>>);

impl Hooks {
    pub(super) fn new() -> Hooks {
        Hooks(Mutex::new(Some(Vec::new())))
    }

    pub(super) fn push(&self, hook: Job, scheduler: &Scheduler) {
        if let Some(hooks) = &mut *self.0.lock() {
            return hooks.push(hook);
        }
        abandon(discard(hook, scheduler), scheduler);
    }

    pub(super) fn pop(&self) -> Option<Job> {
        self.0.lock().as_mut()?.pop()
    }

    /// Refuses more hooks, and returns those that have not run, with their closures dropped.
    pub(super) fn close(&self, scheduler: &Scheduler) -> Vec<Job> {
        let hooks = self.0.lock().take().unwrap_or_default();
        hooks.into_iter().map(|hook| discard(hook, scheduler)).collect()
    }
}

fn discard(mut hook: Job, scheduler: &Scheduler) -> Job {
    let _context = scheduler.executor.enter();
    hook.discard().unwrap_or_else(|cause| scheduler.fail(cause, hook.site, &hook.monitor));
    hook
}

/// Tells the monitor of a hook that it will never run.
pub(super) fn abandon(hook: Job, scheduler: &Scheduler) {
    scheduler.fail(Cause::TOO_LATE, hook.site, &hook.monitor);
}
