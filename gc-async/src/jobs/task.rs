//! A job from its start to its end.

use std::future::{pending, poll_fn};
use std::sync::Arc;
use std::task::{Context, Poll};

use gc_core::driver::Running;

use super::{Completion, Job, JobHandle, Scheduler};
use crate::clock::{self, until};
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
                let epoch = state.admit(1, parent);
                state.start(job.site, epoch)
            })
        });
        match id {
            Some(id) => Task::new(job, JobHandle { scheduler: self.clone(), id }, None).spawn(),
            None => self.queue(job),
        }
        completion
    }
}

/// A started job. Its owner tells the state when it has ended.
pub(super) struct Task {
    job: Job,
    /// `None` only while it is lent to the job.
    handle: Option<JobHandle>,
    counted: Option<Running>,
}

impl Task {
    pub(super) fn new(job: Job, handle: JobHandle, counted: Option<Running>) -> Task {
        Task { job, handle: Some(handle), counted }
    }

    pub(super) fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Cause>> {
        JobHandle::scoped(&mut self.handle, || self.job.poll(cx))
    }

    /// Drops what the job holds, and reports its failures.
    pub(super) fn end(mut self, result: Result<(), Cause>) -> JobHandle {
        let dropped = JobHandle::scoped(&mut self.handle, || self.job.discard());
        let Task { job, handle, mut counted } = self;
        let handle = handle.expect("a loan ends with its call");
        for cause in [result, dropped].into_iter().filter_map(Result::err) {
            if let Some(counted) = counted.take() {
                counted.failed();
            }
            job.span().in_scope(|| handle.scheduler.fail(cause, job.site, &job.monitor));
        }
        // This wakes whoever waits for the job's end.
        contain(|| drop(job));
        handle
    }

    /// Hands the rest of the job to tokio.
    pub(super) fn spawn(self) {
        let handle = self.handle.clone().expect("a loan ends with its call");
        let (runtime, mut spawned) =
            (handle.scheduler.executor.runtime.clone(), Spawned(Some(self)));
        sync::spawn(&runtime, async move {
            let JobHandle { scheduler, id } = handle;
            let timeout = scheduler.options.timeout;
            let limit = async {
                let stuck = async {
                    if clock::is_paused() && scheduler.options.stuck_after < clock::LONGEST_HOLD {
                        // Boxed, since only tests pause the clock.
                        Box::pin(scheduler.hold_clock_when_stuck(id)).await;
                    }
                    pending::<()>().await;
                };
                match timeout {
                    Some(timeout) => _ = until(tokio::time::sleep(timeout), stuck).await,
                    None => stuck.await,
                }
            };
            let result = until(limit, poll_fn(|cx| spawned.poll(cx))).await;
            spawned.end(result.unwrap_or(Err(Cause::TimedOut(timeout.unwrap_or_default()))));
        });
    }
}

/// Ends its task even if the runtime drops it.
struct Spawned(Option<Task>);

impl Spawned {
    /// The task, unless it has ended or belongs to the parent of this process.
    fn task(&mut self) -> Option<&mut Task> {
        let is_forked = self.0.as_ref()?.handle.as_ref()?.scheduler.executor.is_forked();
        std::mem::forget(self.0.take_if(|_| is_forked));
        self.0.as_mut()
    }

    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Cause>> {
        self.task().map_or(Poll::Pending, |task| task.poll(cx))
    }

    fn end(&mut self, result: Result<(), Cause>) {
        if let Some(task) = self.0.take() {
            let JobHandle { scheduler, id } = task.end(result);
            scheduler.update(|state| state.finish(id));
        }
    }
}

impl Drop for Spawned {
    fn drop(&mut self) {
        if let Some(Task { handle: Some(handle), .. }) = self.task() {
            // First, so that the releases which this one sets off are not spawned in turn.
            handle.scheduler.lose_runtime();
            self.end(Err(Cause::Interrupted));
        }
    }
}
