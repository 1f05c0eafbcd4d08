//! The orderly end of a service.

use std::time::Duration;

use super::deadline::{self, real_deadline};
use super::handle::{Service, Shared};
use super::report::{ShutdownReport, Stage, Unfinished};
use crate::clock::{self, until};
use crate::jobs::{Completion, Job, Scheduler, cleanup, finalize_release};
use crate::log;
use crate::mailbox::Request;
use crate::origin::Origin;
use crate::outcome::Outcome;
use crate::site::{Site, SiteKind};

/// How long slow jobs may put off the next collection, which may find others.
const BETWEEN_ROUNDS: Duration = Duration::from_millis(50);
/// How long to wait for the collector's thread, which a destructor may be blocking.
const THREAD_EXIT: Duration = Duration::from_millis(250);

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
        let Shared { scheduler, hooks, .. } = &*self.0;
        let origin = Origin::current(&scheduler.options);
        hooks.push(Job::new(cleanup(hook), origin, Site::here(SiteKind::Hook)), scheduler);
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
        if let Some(report) = shutdown.report.get() {
            return report.clone();
        }
        let Some(mut awaited) = leader else { return self.report(self.owed(), true) };
        // A serial job that shuts the service down must not hold up the jobs that it waits for.
        if scheduler.current().is_some() {
            finalize_release();
        }
        let timed_out = until(limit, self.clean_up(&mut awaited)).await.is_none();
        self.stop(timed_out).await
    }

    async fn clean_up(&self, awaited: &mut Option<Completion>) {
        let Shared { heap, scheduler, resources, .. } = &*self.0;
        self.wait_for(awaited).await;
        let mut was_quiet = false;
        loop {
            let (progress, roots) = (scheduler.progress(), heap.stats().roots);
            self.run_hooks(awaited).await;
            self.run_borrowing_releases(awaited).await;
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

    /// Waits until the job has ended, or has run for long enough to be stuck.
    async fn wait_for(&self, awaited: &mut Option<Completion>) {
        let Scheduler { options, mailbox, .. } = &*self.0.scheduler;
        if let Some(completion) = awaited {
            let stuck = mailbox.timer(options.stuck_after);
            until(clock::in_real_time(options.stuck_after, stuck), completion).await;
        }
        *awaited = None;
    }

    async fn run_hooks(&self, awaited: &mut Option<Completion>) {
        while let Some(hook) = self.0.hooks.pop() {
            *awaited = Some(self.0.scheduler.start(hook));
            self.wait_for(awaited).await;
        }
    }

    async fn run_borrowing_releases(&self, awaited: &mut Option<Completion>) {
        // Owning releases come last of all.
        let mut held = Vec::new();
        loop {
            let (steps, lives) = self.0.resources.steps();
            held.push(lives);
            let mut has_run_any = false;
            for step in steps {
                *awaited = step.begin(&self.0.scheduler);
                has_run_any |= awaited.is_some();
                self.wait_for(awaited).await;
            }
            if !has_run_any {
                return;
            }
        }
    }

    async fn stop(&self, timed_out: bool) -> ShutdownReport {
        let Shared { scheduler, hooks, shutdown, resources, .. } = &*self.0;
        let _paused_clock = clock::hold();
        let mailbox = &scheduler.mailbox;
        until(real_deadline(THREAD_EXIT, mailbox), mailbox.ask(Request::Stop)).await;

        // Listed before the jobs are dropped, which ends the lives of the resources in them.
        let owed = self.owed();
        resources.mark_reported();
        let queued = scheduler.close();
        let waiting = hooks.close(scheduler).into_iter().map(|hook| hook.site).chain(queued);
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
