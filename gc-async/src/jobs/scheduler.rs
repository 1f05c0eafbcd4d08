//! Queues jobs, and acts on each change of their state.

use std::cell::RefCell;
use std::sync::Arc;
use std::task::Wake;

use gc_core::Heap;
use gc_core::driver::Due;
use tokio::sync::Notify;

use super::abandon::Abandoned;
use super::backlog::{Backlog, Batch};
use super::job::Job;
use super::state::{JobId, Parent, State};
use crate::executor::{Executor, is_collectors_thread};
use crate::failure::{Cause, ClosedBy, Failure};
use crate::local;
use crate::mailbox::Mailbox;
use crate::monitor::Monitor;
use crate::options::Options;
use crate::site::Site;
use crate::stats::ServiceStats;
use crate::sync::{self, Mutex};
use crate::unwind::contain;

/// A shutdown report keeps this many failures. Monitors get them all.
const MOST_FAILURES_KEPT: usize = 1024;

sync::thread_local! {
    static CURRENT: RefCell<Option<JobHandle>> = const { RefCell::new(None) };
}

pub(crate) struct Scheduler {
    pub(crate) options: Options,
    pub(crate) mailbox: Arc<Mailbox>,
    /// The monitor that the service started under, for work that captured none.
    pub(crate) monitor: Monitor,
    pub(crate) executor: Executor,
    /// Spawns a task that starts the waiting jobs.
    dispatch: fn(&Arc<Scheduler>),
    pub(super) state: Mutex<State>,
    pub(super) changed: Notify,
    /// Taken by the one job that holds a paused clock, since each hold costs a blocking thread.
    pub(super) clock_holder: tokio::sync::Mutex<()>,
}

impl Scheduler {
    pub(crate) fn new(
        options: Options,
        mailbox: Arc<Mailbox>,
        executor: Executor,
        dispatch: fn(&Arc<Scheduler>),
    ) -> Arc<Scheduler> {
        let monitor = Monitor::current();
        let (state, changed, clock_holder) = Default::default();
        Arc::new(Self {
            options,
            mailbox,
            monitor,
            executor,
            dispatch,
            state,
            changed,
            clock_holder,
        })
    }

    pub(crate) fn queue_due(self: &Arc<Self>, dues: Vec<Due>, heap: &Heap) {
        if !dues.is_empty() {
            self.executor.count_cleanup();
            self.queue_batch(Batch::Dues(Box::new((dues.into_iter(), heap.clone()))));
        }
    }

    pub(crate) fn queue(self: &Arc<Self>, job: Job) {
        self.queue_batch(Batch::Job(Box::new(job)));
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

    /// The caller's job, if it is one of these.
    pub(crate) fn current(&self) -> Option<JobId> {
        local::with(&CURRENT, |handle| std::ptr::eq(&*handle.scheduler, self).then_some(handle.id))?
    }

    pub(super) fn parent(&self) -> Parent {
        let outside = || if is_collectors_thread() { Parent::Collection } else { Parent::Program };
        self.current().map_or_else(outside, Parent::Job)
    }

    /// Changes the state and then, with the lock released, does whatever the change calls for.
    #[inline]
    pub(super) fn update<R>(self: &Arc<Self>, change: impl FnOnce(&mut State) -> R) -> R {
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
            (self.dispatch)(self);
        }
        if drain {
            self.drain();
        }
        if has_changed {
            contain(|| self.changed.notify_waiters());
        }
        result
    }

    pub(super) fn lose_runtime(self: &Arc<Self>) {
        self.update(|state| {
            state.closed_by.get_or_insert(ClosedBy::Runtime);
        });
    }

    /// Starts no more jobs. Returns the sites of the waiting ones, for the caller to report.
    pub(crate) fn close(self: &Arc<Self>) -> Vec<Site> {
        let waiting = self.update(|state| {
            state.closed_by.get_or_insert(ClosedBy::Service);
            state.has_changed = true;
            std::mem::take(&mut state.backlog)
        });
        let mut sites = Vec::new();
        self.abandon(waiting, |site, _, count| sites.extend(std::iter::repeat_n(site, count)));
        sites
    }

    /// Reports the whole backlog as not run. Dropping a job may queue another, which the loop
    /// then takes, so a long chain of resources does not recurse.
    fn drain(self: &Arc<Self>) {
        loop {
            let mut state = self.state.lock();
            state.is_draining = state.backlog.len() > 0;
            let Some(closed_by) = state.closed_by.filter(|_| state.is_draining) else { return };
            state.has_changed = true;
            let waiting = std::mem::take(&mut state.backlog);
            drop(state);
            self.abandon(waiting, |site, monitor, count| {
                self.fail(Cause::NotRun { closed_by, count }, site, &monitor);
            });
        }
    }

    /// Drops jobs and tells `missed` of them. Only then does it wake those who wait for them.
    fn abandon(self: &Arc<Self>, waiting: Backlog, mut missed: impl FnMut(Site, Monitor, usize)) {
        let context = self.executor.enter();
        let Abandoned { panics, groups, cohorts, shells } = Abandoned::new(waiting, &self.monitor);
        drop(context);
        panics.into_iter().for_each(|(cause, site, monitor)| self.fail(cause, site, &monitor));
        groups.into_iter().for_each(|(site, monitor, count)| missed(site, monitor, count));
        // One at a time: each may call a waker, and a second panic while unwinding would abort.
        shells.into_iter().for_each(|shell| contain(|| drop(shell)));
        self.update(|state| cohorts.into_iter().for_each(|(cohort, n)| state.count_off(cohort, n)));
    }
}

/// Sets a flag, and returns whether it was clear.
pub(super) fn raise(flag: &mut bool) -> bool {
    !std::mem::replace(flag, true)
}

/// Whether the caller is a destructor or a job that would not have run without a collection.
pub(crate) fn is_after_collection() -> bool {
    let is_collected = |JobHandle { scheduler, id }| {
        scheduler.state.lock().record(id).is_some_and(|job| job.cohort.is_collected)
    };
    is_collectors_thread() || JobHandle::current().is_some_and(is_collected)
}

/// Names a running job, for the code that is part of it.
#[derive(Clone)]
pub(crate) struct JobHandle {
    pub(super) scheduler: Arc<Scheduler>,
    pub(super) id: JobId,
}

impl JobHandle {
    pub(crate) fn current() -> Option<JobHandle> {
        local::get(&CURRENT)
    }

    /// Makes the current handle that of another job of the same service.
    #[inline]
    pub(super) fn reassign(id: JobId) {
        local::with(&CURRENT, |handle| handle.id = id);
    }

    /// Runs `body` as part of the handle's job.
    pub(crate) fn scoped<R>(mut handle: Option<JobHandle>, body: impl FnOnce() -> R) -> R {
        local::scoped(&CURRENT, &mut handle, body)
    }
}

/// Lets the next finaliser start before the calling one has ended.
///
/// This matters for [serial](crate::Options::with_serial) jobs, for a job that is about to block,
/// and on a bare [`Heap`](crate::Heap). Outside a finaliser it does nothing.
pub fn finalize_release() {
    gc_core::finalize_release();
    if let Some(JobHandle { scheduler, id }) = JobHandle::current()
        && !scheduler.executor.is_forked()
    {
        scheduler.update(|state| state.pass_turn(id));
    }
}
