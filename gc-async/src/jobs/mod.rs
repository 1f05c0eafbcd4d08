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
pub(crate) use current::{Ticket, is_cleaning_up_after_collection, mark_collectors_thread};
pub(crate) use first_poll::begin;
pub(crate) use job::{Cleanup, Ending, Job, cleanup};
pub(crate) use state::JobId;
pub(crate) use watchdog::Watchdog;

use crate::executor::Executor;
use crate::failure::{Cause, Failure};
use crate::mailbox::Link;
use crate::monitor::Monitor;
use crate::options::Options;
use crate::site::Site;
use crate::stats::ServiceStats;
use crate::sync::Mutex;
use crate::unwind::contain;
use backlog::Batch;
use current::is_collectors_thread;
use state::{Ledger, Parent};
use task::Task;

/// A shutdown report keeps this many failures. Monitors get them all.
const MOST_FAILURES_KEPT: usize = 1024;

pub(crate) struct Jobs {
    pub(crate) options: Options,
    pub(crate) link: Arc<Link>,
    /// The monitor that the service started under, for work that captured none.
    pub(crate) monitor: Monitor,
    pub(crate) executor: Executor,
    ledger: Mutex<Ledger>,
    news: Notify,
    /// Taken by the one job that holds a paused clock, since each hold costs a blocking thread.
    clock_holder: tokio::sync::Mutex<()>,
}

impl Jobs {
    pub(crate) fn new(options: Options, link: Arc<Link>, executor: Executor) -> Arc<Jobs> {
        let monitor = Monitor::current();
        let (ledger, news, clock_holder) = Default::default();
        Arc::new(Jobs { options, link, monitor, executor, ledger, news, clock_holder })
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
        let id = self.update(|ledger| {
            ledger.ended.is_none().then(|| {
                let epoch = ledger.admit(1, parent);
                ledger.start(job.site, epoch)
            })
        });
        match id {
            Some(id) => Task::new(job, Ticket { jobs: self.clone(), id }, None).spawn(),
            None => self.queue(job),
        }
    }

    /// Counts a failure and sends it to its monitor.
    pub(crate) fn fail(&self, cause: Cause, site: Site, monitor: &Monitor) {
        let count = if let Cause::NotRun { count, .. } = cause { count } else { 1 };
        let failure = Failure::new(cause, site, monitor.name());
        let mut ledger = self.ledger.lock();
        ledger.failed += count as u64;
        if let Some(kept) = ledger.failures.as_mut().filter(|kept| kept.len() < MOST_FAILURES_KEPT)
        {
            kept.push(failure.clone());
        }
        drop(ledger);
        contain(|| monitor.deliver(failure));
    }

    pub(crate) fn stats(&self, resources: usize) -> ServiceStats {
        let ledger = self.ledger.lock();
        ServiceStats {
            resources,
            jobs_waiting: ledger.backlog.len(),
            jobs_running: ledger.running.len(),
            jobs_stuck: ledger.stuck,
            jobs_finished: ledger.finished,
            jobs_failed: ledger.failed,
        }
    }

    pub(crate) fn stuck(&self) -> Vec<Site> {
        let ledger = self.ledger.lock();
        ledger.running.iter().filter(|(_, job)| job.is_stuck).map(|(_, job)| job.site).collect()
    }

    fn queue_batch(self: &Arc<Self>, batch: Batch) {
        let parent = self.parent();
        self.update(|ledger| ledger.push(batch, parent));
    }

    fn parent(&self) -> Parent {
        let outside = || if is_collectors_thread() { Parent::Collection } else { Parent::Program };
        self.current().map_or_else(outside, Parent::Job)
    }

    /// Changes the ledger and then, with the lock released, does whatever the change calls for.
    #[inline]
    fn update<R>(self: &Arc<Self>, change: impl FnOnce(&mut Ledger) -> R) -> R {
        let mut ledger = self.ledger.lock();
        let result = change(&mut ledger);
        let dispatch = ledger.can_start(&self.options) && raise(&mut ledger.is_dispatcher_coming);
        let watch = ledger.needs_watching(&self.options) && raise(&mut ledger.is_watched);
        let is_stranded = ledger.ended.is_some() && ledger.backlog.len() > 0;
        let drain = is_stranded && raise(&mut ledger.is_draining);
        let has_news = std::mem::take(&mut ledger.has_news);
        drop(ledger);

        if watch {
            self.link.wake_by_ref();
        }
        if dispatch {
            dispatcher::spawn(self);
        }
        if drain {
            self.drain();
        }
        if has_news {
            contain(|| self.news.notify_waiters());
        }
        result
    }
}

/// Sets a flag, and returns whether it was clear.
fn raise(flag: &mut bool) -> bool {
    !std::mem::replace(flag, true)
}
