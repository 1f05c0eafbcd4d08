//! Runs cleanups on tokio: in order, under a cap, and with no failure lost.
//!
//! 1. The collector's thread and dropped resources put work in the `backlog`.
//! 2. A `dispatcher` task gives each job its `first_poll`. Most end there, and never cost a task.
//! 3. A job that is still pending becomes a `task` of its own.
//! 4. The `watchdog` finds jobs that block or never end, and lets the rest pass them.
//! 5. Once the runtime or the service is gone, jobs are reported instead: see `abandon`.

mod abandon;
mod backlog;
mod current;
mod dispatcher;
mod first_poll;
mod job;
mod state;
mod task;
mod waits;
mod watchdog;

use std::sync::Arc;
use std::task::Wake;

use gc_core::Heap;
use gc_core::driver::Due;
use tokio::sync::Notify;

pub use current::finalize_release;
pub(crate) use current::{JobHandle, is_cleaning_up_after_collection, mark_collectors_thread};
pub(crate) use first_poll::begin;
pub(crate) use job::{Cleanup, Completion, Job, cleanup};
pub(crate) use state::JobId;
pub(crate) use watchdog::Watchdog;

use crate::executor::Executor;
use crate::failure::{Cause, Failure};
use crate::mailbox::Mailbox;
use crate::monitor::Monitor;
use crate::options::Options;
use crate::site::Site;
use crate::stats::ServiceStats;
use crate::sync::Mutex;
use crate::unwind::contain;
use backlog::Batch;
use current::is_collectors_thread;
use state::{Parent, State};
use task::Task;

/// A shutdown report keeps this many failures. Monitors get them all.
const MOST_FAILURES_KEPT: usize = 1024;

pub(crate) struct Scheduler {
    pub(crate) options: Options,
    pub(crate) mailbox: Arc<Mailbox>,
    /// The monitor that the service started under, for work that captured none.
    pub(crate) monitor: Monitor,
    pub(crate) executor: Executor,
    state: Mutex<State>,
    changed: Notify,
    /// Taken by the one job that holds a paused clock, since each hold costs a blocking thread.
    clock_holder: tokio::sync::Mutex<()>,
}

impl Scheduler {
    pub(crate) fn new(
        options: Options,
        mailbox: Arc<Mailbox>,
        executor: Executor,
    ) -> Arc<Scheduler> {
        let monitor = Monitor::current();
        let (state, changed, clock_holder) = Default::default();
        Arc::new(Scheduler { options, mailbox, monitor, executor, state, changed, clock_holder })
    }

    pub(crate) fn queue_due(self: &Arc<Self>, dues: Vec<Due>, heap: &Heap) {
        if !dues.is_empty() {
            self.queue_batch(Batch::Dues(Box::new((dues.into_iter(), heap.clone()))));
        }
    }

    pub(crate) fn queue(self: &Arc<Self>, job: Job) {
        self.queue_batch(Batch::Job(Box::new(job)));
    }

    /// Starts a job ahead of the backlog and the cap, since its caller may be a job that waits.
    pub(crate) fn start(self: &Arc<Self>, job: Job) {
        let parent = self.parent();
        let id = self.update(|state| {
            state.closed_by.is_none().then(|| {
                let epoch = state.admit(1, parent);
                state.start(job.site, epoch)
            })
        });
        match id {
            Some(id) => Task::new(job, JobHandle { scheduler: self.clone(), id }, None).spawn(),
            None => self.queue(job),
        }
    }

    /// Counts a failure and sends it to its monitor.
    pub(crate) fn fail(&self, cause: Cause, site: Site, monitor: &Monitor) {
        let count = if let Cause::NotRun { count, .. } = cause { count } else { 1 };
        let failure = Failure::new(cause, site, monitor.name());
        let mut state = self.state.lock();
        state.failed += count as u64;
        if let Some(kept) = state.failures.as_mut().filter(|kept| kept.len() < MOST_FAILURES_KEPT) {
            kept.push(failure.clone());
        }
        drop(state);
        contain(|| monitor.deliver(failure));
    }

    pub(crate) fn stats(&self, resources: usize) -> ServiceStats {
        let state = self.state.lock();
        ServiceStats {
            resources,
            jobs_waiting: state.backlog.len(),
            jobs_running: state.running.len(),
            jobs_stuck: state.stuck,
            jobs_finished: state.finished,
            jobs_failed: state.failed,
        }
    }

    pub(crate) fn stuck(&self) -> Vec<Site> {
        let state = self.state.lock();
        state.running.iter().filter(|(_, job)| job.is_stuck).map(|(_, job)| job.site).collect()
    }

    fn queue_batch(self: &Arc<Self>, batch: Batch) {
        let parent = self.parent();
        self.update(|state| state.push(batch, parent));
    }

    fn parent(&self) -> Parent {
        let outside = || if is_collectors_thread() { Parent::Collection } else { Parent::Program };
        self.current().map_or_else(outside, Parent::Job)
    }

    /// Changes the state and then, with the lock released, does whatever the change calls for.
    #[inline]
    fn update<R>(self: &Arc<Self>, change: impl FnOnce(&mut State) -> R) -> R {
        let mut state = self.state.lock();
        let result = change(&mut state);
        let dispatch = state.can_start(&self.options) && raise(&mut state.is_dispatcher_coming);
        let watch = state.needs_watching(&self.options) && raise(&mut state.is_watched);
        let is_stranded = state.closed_by.is_some() && state.backlog.len() > 0;
        let drain = is_stranded && raise(&mut state.is_draining);
        let has_changed = std::mem::take(&mut state.has_changed);
        drop(state);

        if watch {
            self.mailbox.wake_by_ref();
        }
        if dispatch {
            dispatcher::spawn(self);
        }
        if drain {
            self.drain();
        }
        if has_changed {
            contain(|| self.changed.notify_waiters());
        }
        result
    }
}

/// Sets a flag, and returns whether it was clear.
fn raise(flag: &mut bool) -> bool {
    !std::mem::replace(flag, true)
}
