//! The orderly end of a service.

mod deadline;
mod report;

use std::sync::OnceLock;
use std::time::Duration;

use parking_lot::Mutex;

pub use report::{ShutdownReport, Stage, Unfinished};

use crate::clock::{self, until};
use crate::failure::{Cause, ClosedBy};
use crate::jobs::{Completion, Job, Scheduler, cleanup};
use crate::log;
use crate::mailbox::Request;
use crate::origin::Origin;
use crate::outcome::Outcome;
use crate::service::{Service, Shared};
use crate::site::{Site, SiteKind};
use deadline::real_deadline;

/// How long slow jobs may put off the next collection, which may find others.
const BETWEEN_ROUNDS: Duration = Duration::from_millis(50);
/// How long to wait for the collector's thread, which a destructor may be blocking.
const THREAD_EXIT: Duration = Duration::from_millis(250);

#[derive(Default)]
pub(crate) struct Shutdown {
    hooks: Mutex<Hooks>,
    /// Held by the caller that does the work. If that one is cancelled, the next goes on.
    leader: tokio::sync::Mutex<InHand>,
    finished_before: OnceLock<u64>,
    report: OnceLock<ShutdownReport>,
}

/// The hook or release that the leader is waiting for.
#[derive(Default)]
struct InHand(Option<Completion>);

impl InHand {
    async fn wait_for(&mut self, completion: Completion, scheduler: &Scheduler) {
        self.0 = Some(completion);
        self.finish(scheduler).await;
    }

    /// Waits until the job has ended, or has run for long enough to be stuck.
    async fn finish(&mut self, scheduler: &Scheduler) {
        if let Some(completion) = &mut self.0 {
            let after = scheduler.options.stuck_after;
            until(clock::in_real_time(after, scheduler.mailbox.timer(after)), completion).await;
        }
        self.0 = None;
    }
}

#[derive(Default)]
struct Hooks {
    waiting: Vec<Job>,
    is_closed: bool,
}

impl Shutdown {
    pub(crate) fn has_finished(&self) -> bool {
        self.report.get().is_some()
    }

    /// Tells the monitor of each hook that it will never run.
    pub(crate) fn abandon_hooks(&self, scheduler: &Scheduler) {
        for hook in self.close_hooks(scheduler) {
            scheduler.fail(
                Cause::NotRun { closed_by: ClosedBy::Service, count: 1 },
                hook.site,
                &hook.monitor,
            );
        }
    }

    /// Refuses more hooks, and returns those that have not run, with their closures dropped.
    fn close_hooks(&self, scheduler: &Scheduler) -> Vec<Job> {
        let closed = Hooks { waiting: Vec::new(), is_closed: true };
        let mut hooks = std::mem::replace(&mut *self.hooks.lock(), closed).waiting;
        let _context = scheduler.executor.enter();
        for hook in &mut hooks {
            hook.discard().unwrap_or_else(|cause| scheduler.fail(cause, hook.site, &hook.monitor));
        }
        hooks
    }

    fn next_hook(&self) -> Option<Job> {
        self.hooks.lock().waiting.pop()
    }
}

impl Service {
    /// Runs `hook` as a job at the start of [`shutdown`](Service::shutdown), under the monitor and
    /// the tracing span that are current now. Hooks run one at a time, newest first.
    #[track_caller]
    pub fn on_shutdown<F, Fut>(&self, hook: F)
    where
        F: FnOnce() -> Fut + Send + 'static,
        Fut: Future<Output: Outcome> + Send + 'static,
    {
        self.refuse_fork("Service::on_shutdown");
        let job = Job::new(
            cleanup(hook),
            Origin::current(&self.0.scheduler.options),
            Site::here(SiteKind::Hook),
        );
        let mut hooks = self.0.shutdown.hooks.lock();
        hooks.waiting.push(job);
        let is_too_late = hooks.is_closed;
        drop(hooks);
        if is_too_late {
            self.0.shutdown.abandon_hooks(&self.0.scheduler);
        }
    }

    /// Finishes all cleanup, within `deadline` from now, and stops the collector's thread.
    ///
    /// 1. The [hooks](Service::on_shutdown) run.
    /// 2. Every remaining borrowing release runs, of live resources too, newest first.
    /// 3. Collections follow, until every finaliser and owning release of the dead has ended.
    ///
    /// The first two go one job at a time, and pass over a
    /// [stuck](crate::Options::with_stuck_after) one. Whatever is left undone is in the report,
    /// and is logged as a warning. Finalisers of live values do not run.
    ///
    /// Later calls return the same report. The heap and the handles stay usable, but no more jobs
    /// start: a cleanup that falls due is reported to its monitor instead.
    ///
    /// # Panics
    ///
    /// If it is polled inside a scope of this heap.
    pub async fn shutdown(&self, deadline: Duration) -> ShutdownReport {
        self.refuse_fork("Service::shutdown");
        self.refuse_scope("shutdown");
        let Shared { scheduler, shutdown, .. } = &*self.0;
        if let Some(report) = shutdown.report.get() {
            return report.clone();
        }
        shutdown.finished_before.get_or_init(|| self.stats().jobs_finished);
        scheduler.begin_shutdown();
        let mut limit = std::pin::pin!(deadline::deadline(deadline, &scheduler.mailbox));
        let leader = match (shutdown.leader.try_lock(), scheduler.current()) {
            (Ok(leader), _) => Some(leader),
            // The leader is waiting for this very job.
            (Err(_), Some(_)) => None,
            (Err(_), None) => until(&mut limit, shutdown.leader.lock()).await,
        };
        let Some(mut in_hand) = leader.filter(|_| !shutdown.has_finished()) else {
            return shutdown
                .report
                .get()
                .cloned()
                .unwrap_or_else(|| self.report(self.owed(), true));
        };
        // A serial job that shuts the service down must not hold up the jobs that it waits for.
        if scheduler.current().is_some() {
            crate::finalize_release();
        }
        let timed_out = until(limit, self.clean_up(&mut in_hand)).await.is_none();
        self.stop(timed_out).await
    }

    async fn clean_up(&self, in_hand: &mut InHand) {
        let Shared { heap, scheduler, resources, .. } = &*self.0;
        in_hand.finish(scheduler).await;
        let mut was_quiet = false;
        loop {
            let (progress, roots) = (scheduler.progress(), heap.stats().roots);
            self.run_hooks(in_hand).await;
            self.run_borrowing_releases(in_hand).await;
            // A collector that has died has reported so itself.
            let _ = scheduler.mailbox.round().await;
            // A destructor that drops a root leaves more for the next round.
            let has_dropped_roots = heap.stats().roots < roots;
            until(scheduler.mailbox.sleep(BETWEEN_ROUNDS), scheduler.idle()).await;
            if !has_dropped_roots {
                scheduler.idle_or_progress(progress).await;
            }
            let is_quiet = !has_dropped_roots && scheduler.progress() == progress;
            // The count of roots falls only in the round after the drop, so one quiet round is not
            // enough while any cleanup is left to find.
            let is_any_left = heap.stats().finalizers_registered > 0 || resources.len() > 0;
            if is_quiet && (was_quiet || !is_any_left) {
                return;
            }
            was_quiet = is_quiet;
        }
    }

    async fn run_hooks(&self, in_hand: &mut InHand) {
        while let Some(mut hook) = self.0.shutdown.next_hook() {
            let completion = hook.completion();
            self.0.scheduler.start(hook);
            in_hand.wait_for(completion, &self.0.scheduler).await;
        }
    }

    async fn run_borrowing_releases(&self, in_hand: &mut InHand) {
        // Owning releases come last of all.
        let mut held = Vec::new();
        loop {
            let (steps, lives) = self.0.resources.steps();
            held.push(lives);
            let mut has_run_any = false;
            for step in steps {
                if let Some(completion) = step.begin(&self.0.scheduler) {
                    in_hand.wait_for(completion, &self.0.scheduler).await;
                    has_run_any = true;
                }
            }
            if !has_run_any {
                return;
            }
        }
    }

    async fn stop(&self, timed_out: bool) -> ShutdownReport {
        let Shared { scheduler, shutdown, resources, .. } = &*self.0;
        let _paused_clock = clock::hold();
        until(real_deadline(THREAD_EXIT, &scheduler.mailbox), scheduler.mailbox.ask(Request::Stop))
            .await;

        // Listed before the jobs are dropped, which ends the lives of the resources in them.
        let owed = self.owed();
        resources.mark_reported();
        let queued = scheduler.close();
        let waiting =
            shutdown.close_hooks(scheduler).into_iter().map(|hook| hook.site).chain(queued);
        let report = self.report(at(Stage::Waiting, waiting).chain(owed).collect(), timed_out);
        if timed_out || !report.unfinished.is_empty() {
            log::warn(&report);
        }
        shutdown.report.get_or_init(|| report).clone()
    }

    fn owed(&self) -> Vec<Unfinished> {
        let (borrowing, owning) = self.0.resources.owed();
        at(Stage::Waiting, borrowing).chain(at(Stage::Held, owning)).collect()
    }

    fn report(&self, waiting: Vec<Unfinished>, timed_out: bool) -> ShutdownReport {
        let Shared { heap, scheduler, shutdown, .. } = &*self.0;
        let before = shutdown.finished_before.get().copied().unwrap_or_default();
        ShutdownReport {
            finished: self.stats().jobs_finished - before,
            failures: scheduler.failures(),
            unfinished: at(Stage::Running, scheduler.others_running()).chain(waiting).collect(),
            live_finalizers: heap.stats().finalizers_registered,
            timed_out,
        }
    }
}

fn at(stage: Stage, sites: impl IntoIterator<Item = Site>) -> impl Iterator<Item = Unfinished> {
    sites.into_iter().map(move |site| Unfinished { site, stage })
}
