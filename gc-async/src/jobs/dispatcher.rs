//! The task that starts the waiting jobs, and exits when it can start no more.
//!
//! The state's turn keeps the order, so a second dispatcher does no harm. That is how the
//! watchdog gets past one whose job blocks its thread.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use gc_core::driver::Running;
use tokio::task::coop;

use super::backlog::Work;
use super::first_poll::{Caller, Polled};
use super::state::Started;
use super::task::Task;
use super::{Job, JobHandle, JobId, Scheduler};
use crate::sync;
use crate::unwind::contain;

/// How long a dispatcher keeps its worker from other tasks.
const TIME_SLICE: Duration = Duration::from_micros(500);
/// Reading the clock costs about as much as a small job.
const JOBS_PER_CLOCK_READ: u32 = 16;

pub(crate) fn dispatch(scheduler: &Arc<Scheduler>) {
    let dispatcher = Dispatcher {
        scheduler: scheduler.clone(),
        caller: Caller::default(),
        counted: None,
        has_finished: false,
    };
    sync::spawn(&scheduler.executor.runtime, dispatcher.run());
}

struct Dispatcher {
    scheduler: Arc<Scheduler>,
    caller: Caller,
    /// Counts the finaliser in hand in the heap's statistics.
    counted: Option<Running>,
    has_finished: bool,
}

/// Why a dispatcher stopped starting jobs.
enum Pause {
    NothingToStart,
    SliceOver,
    Spawned,
}

struct Slice {
    began: Instant,
    jobs: u32,
}

impl Slice {
    #[inline]
    fn ends_with_this_job(&mut self) -> bool {
        self.jobs += 1;
        self.jobs.is_multiple_of(JOBS_PER_CLOCK_READ) && self.began.elapsed() > TIME_SLICE
    }
}

impl Dispatcher {
    async fn run(mut self) {
        while !self.scheduler.executor.is_forked() {
            match self.run_slice() {
                Pause::NothingToStart => break,
                Pause::SliceOver => tokio::task::yield_now().await,
                // The new task sits in a slot of this worker that no other can steal from. It
                // must leave before the next job has the chance to block the thread.
                Pause::Spawned => requeue().await,
            }
        }
        self.has_finished = true;
    }

    fn run_slice(&mut self) -> Pause {
        let Some(first) = self.next(None, false) else { return Pause::NothingToStart };
        // One loan covers the slice, since a loan for each job would cost more than the job.
        let mut handle = Some(self.handle(first.id));
        JobHandle::scoped(&mut handle, || self.run_from(first))
    }

    fn run_from(&mut self, mut job: Started) -> Pause {
        let mut slice = Slice { began: Instant::now(), jobs: 0 };
        loop {
            let mut id = job.id;
            JobHandle::reassign(id);
            let mut polled = with_own_budget(|| self.start(job));
            let is_over = loop {
                if polled.is_pending() {
                    return Pause::Spawned;
                }
                if slice.ends_with_this_job() {
                    break true;
                }
                let Some(next) = with_own_budget(|| self.succeed(&mut id)) else { break false };
                polled = next;
            };
            job = match self.next(Some(id), is_over) {
                Some(job) => job,
                None if is_over => return Pause::SliceOver,
                None => return Pause::NothingToStart,
            };
        }
    }

    /// The short way from one finaliser of a batch to the next, which it starts.
    #[inline(always)]
    fn succeed(&mut self, id: &mut JobId) -> Option<Poll<()>> {
        let counted = self.counted.as_mut()?;
        let (due, site) = self.scheduler.state.lock().succeed(id, &self.scheduler.options)?;
        counted.renew();
        JobHandle::reassign(*id);
        let rest = self.caller.call(due, site, &self.scheduler.monitor);
        Some(rest.map_or(Poll::Ready(()), |(job, polled)| self.go_on(*id, *job, polled)))
    }

    /// Ends one job and starts the next, under one lock.
    #[inline]
    fn next(&mut self, ended: Option<JobId>, is_over: bool) -> Option<Started> {
        let Dispatcher { scheduler, counted, .. } = self;
        scheduler.update(|state| {
            if let Some(id) = ended {
                state.finish(id);
            }
            state.has_spare_dispatcher = false;
            state.is_dispatcher_coming = is_over;
            let next = if is_over { None } else { state.start_next(&scheduler.options, counted) };
            if next.is_none() {
                *counted = None;
            }
            next
        })
    }

    /// Polls a job for the first time, and spawns it if it waits.
    #[inline]
    fn start(&mut self, Started { id, site, work, spent }: Started) -> Poll<()> {
        let rest = match work {
            Work::Due(due) => self.caller.call(due, site, &self.scheduler.monitor),
            Work::Job(mut job) => {
                // No waker is needed: a job that waits is spawned, and so polled again.
                let polled = job.poll(&mut Context::from_waker(Waker::noop()));
                Some((job, polled))
            }
        };
        if let Some(spent) = spent {
            contain(|| drop(spent));
        }
        rest.map_or(Poll::Ready(()), |(job, polled)| self.go_on(id, *job, polled))
    }

    /// Ends a job that has had its first poll, or else spawns it.
    fn go_on(&mut self, id: JobId, job: Job, polled: Polled) -> Poll<()> {
        let task = Task::new(job, self.handle(id), self.counted.take());
        if let Poll::Ready(result) = polled {
            task.end(result);
            return Poll::Ready(());
        }
        self.step_aside(id);
        task.spawn();
        Poll::Pending
    }

    fn handle(&self, id: JobId) -> JobHandle {
        JobHandle { scheduler: self.scheduler.clone(), id }
    }

    fn step_aside(&self, pending: JobId) {
        self.scheduler.update(|state| {
            state.is_dispatcher_coming = true;
            if !self.scheduler.options.serial {
                state.pass_turn(pending);
            }
        });
    }
}

impl Drop for Dispatcher {
    fn drop(&mut self) {
        if !self.has_finished && !self.scheduler.executor.is_forked() {
            self.scheduler.lose_runtime();
        }
    }
}

/// Gives back to the dispatcher's task whatever a job's first poll spends of its cooperative budget.
/// Otherwise a job would be taken to wait just because of those before it.
#[inline(always)]
fn with_own_budget<R>(first_poll: impl FnOnce() -> R) -> R {
    let _restores_on_drop = coop::poll_proceed(&mut Context::from_waker(Waker::noop()));
    first_poll()
}

/// Goes to the back of the run queue. `yield_now` would also wait for a poll of the I/O driver.
async fn requeue() {
    let mut has_yielded = false;
    poll_fn(|cx| {
        if std::mem::replace(&mut has_yielded, true) {
            return Poll::Ready(());
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}
