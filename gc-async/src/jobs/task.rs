//! A job from its start to its end.

use std::future::{pending, poll_fn};
use std::sync::Arc;
use std::task::{Context, Poll};

use gc_core::driver::Running;

use super::job::{Completion, Job, Polled};
use super::scheduler::{JobHandle, Scheduler};
use crate::clock::{self, LONGEST_HOLD, until};
use crate::failure::Cause;
use crate::sync;
use crate::unwind::contain;

impl Scheduler {
    /// Starts a job ahead of the backlog and the cap, since its caller may be a job that waits.
    pub(crate) fn start(self: &Arc<Self>, mut job: Job) -> Completion {
        let completion = job.completion();
        let parent = self.parent();
        let id = self.update(|state| {
            state.closed_by.is_none().then(|| {
                let cohort = state.admit(1, parent);
                state.start(job.site, cohort)
            })
        });
        match id {
            Some(id) => spawn(job, JobHandle { scheduler: self.clone(), id }, None),
            None => self.queue(job),
        }
        completion
    }
}

/// Drops what a job holds, and reports its failures. The caller then has the state finish it.
pub(super) fn end(
    mut job: Job,
    result: Result<(), Cause>,
    scheduler: &Scheduler,
    mut counted: Option<Running>,
) {
    for cause in [result, job.discard()].into_iter().filter_map(Result::err) {
        counted.take().iter().for_each(Running::failed);
        job.span.in_scope(|| scheduler.fail(cause, job.site, &job.monitor));
    }
    // This wakes whoever waits for the job's end.
    contain(|| drop(job));
}

/// Hands the rest of a job to tokio.
pub(super) fn spawn(job: Job, handle: JobHandle, counted: Option<Running>) {
    let scheduler = handle.scheduler.clone();
    let mut task = Task { job: Some(job), handle, counted };
    sync::spawn(&scheduler.executor.runtime, async move {
        let result = until(time_out(task.handle.clone()), poll_fn(|cx| task.poll(cx))).await;
        let timeout = task.handle.scheduler.options.timeout.unwrap_or_default();
        task.end(result.unwrap_or(Err(Cause::TimedOut(timeout))));
    });
}

async fn time_out(job: JobHandle) {
    let for_ever = async {
        if job.scheduler.options.stuck_after < LONGEST_HOLD && clock::is_paused() {
            // Boxed, since only tests pause the clock.
            Box::pin(hold_clock_when_stuck(&job)).await;
        }
        pending().await
    };
    match job.scheduler.options.timeout {
        Some(timeout) => _ = until(tokio::time::sleep(timeout), for_ever).await,
        None => for_ever.await,
    }
}

/// Stops a paused clock where it would make a job stuck, until the watchdog's real one does.
async fn hold_clock_when_stuck(JobHandle { scheduler, id }: &JobHandle) {
    let Some(timer) = clock::paused_timer(scheduler.options.stuck_after) else { return };
    timer.await;
    let (_holder, _hold) = (scheduler.clock_holder.lock().await, clock::hold());
    let stuck = scheduler.wait_for(|state| state.record(*id).is_none_or(|job| job.is_stuck));
    // The timer ends at once if the watchdog's thread has gone.
    until(scheduler.mailbox.try_timer(LONGEST_HOLD), stuck).await;
}

/// Ends its job even if the runtime drops it.
struct Task {
    job: Option<Job>,
    handle: JobHandle,
    counted: Option<Running>,
}

impl Task {
    fn poll(&mut self, cx: &mut Context<'_>) -> Polled {
        self.leave_to_parent_if_forked();
        let Some(job) = &mut self.job else { return Poll::Pending };
        JobHandle::scoped(Some(self.handle.clone()), || job.poll(cx))
    }

    fn end(&mut self, result: Result<(), Cause>) {
        let Some(job) = self.job.take() else { return };
        let (JobHandle { scheduler, id }, counted) = (&self.handle, self.counted.take());
        JobHandle::scoped(Some(self.handle.clone()), || end(job, result, scheduler, counted));
        scheduler.update(|state| state.finish(*id));
    }

    fn leave_to_parent_if_forked(&mut self) {
        std::mem::forget(self.job.take_if(|_| self.handle.scheduler.executor.is_forked()));
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.leave_to_parent_if_forked();
        if self.job.is_some() {
            // First, so that the releases which this one sets off are not spawned in turn.
            self.handle.scheduler.lose_runtime();
            self.end(Err(Cause::Interrupted));
        }
    }
}
