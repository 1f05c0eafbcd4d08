//! The task that starts the waiting jobs, and exits when it can start no more.
//!
//! Only one job has the turn, which keeps the order, so a second dispatcher does no harm. That is
//! how the watchdog gets past one whose job blocks its thread.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use gc_core::driver::Running;
use tokio::task::coop;

use super::backlog::Work;
use super::first_poll;
use super::job::{Job, Polled};
use super::scheduler::{JobHandle, Scheduler};
use super::state::{JobId, Started};
use super::task;
use crate::sync;
use crate::unwind::contain;

/// How long a dispatcher keeps its worker from other tasks.
const TIME_SLICE: Duration = Duration::from_micros(500);
/// Reading the clock costs about as much as a small job.
const JOBS_PER_CLOCK_READ: u32 = 16;

pub(crate) fn dispatch(scheduler: &Arc<Scheduler>) {
    let dispatcher =
        Dispatcher { scheduler: scheduler.clone(), counted: None, has_finished: false };
    sync::spawn(&scheduler.executor.runtime, dispatcher.run());
}

struct Dispatcher {
    scheduler: Arc<Scheduler>,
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
        // One handle serves the slice, since its count is shared with other threads.
        JobHandle::scoped(Some(self.handle(first.id)), || self.run_from(first))
    }

    fn run_from(&mut self, mut job: Started) -> Pause {
        let (began, mut count) = (Instant::now(), 0u32);
        loop {
            let id = job.id;
            JobHandle::reassign(id);
            if self.start(job).is_pending() {
                return Pause::Spawned;
            }
            count += 1;
            let is_over = count.is_multiple_of(JOBS_PER_CLOCK_READ) && began.elapsed() > TIME_SLICE;
            job = match self.next(Some(id), is_over) {
                Some(job) => job,
                None if is_over => return Pause::SliceOver,
                None => return Pause::NothingToStart,
            };
        }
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
        // No waker is needed: a job that waits is spawned, and so polled again.
        let cx = &mut Context::from_waker(Waker::noop());
        // Otherwise a job could run out of cooperative budget because of those before it.
        let _restores_the_budget = coop::poll_proceed(cx);
        let poll = match work {
            Work::Due(due) => first_poll::call(due, site, &self.scheduler.monitor)
                .map_or(Poll::Ready(()), |rest| self.go_on(id, rest.0, rest.1)),
            Work::Job(mut job) => {
                let polled = job.poll(cx);
                self.go_on(id, *job, polled)
            }
        };
        if let Some(spent) = spent {
            contain(|| drop(spent));
        }
        poll
    }

    /// Ends a job that has had its first poll, or else spawns it.
    fn go_on(&mut self, id: JobId, job: Job, polled: Polled) -> Poll<()> {
        if let Poll::Ready(result) = polled {
            task::end(job, result, &self.scheduler, self.counted.take());
            return Poll::Ready(());
        }
        self.scheduler.update(|state| {
            state.is_dispatcher_coming = true;
            if !self.scheduler.options.serial {
                state.pass_turn(id);
            }
        });
        task::spawn(job, self.handle(id), self.counted.take());
        Poll::Pending
    }

    fn handle(&self, id: JobId) -> JobHandle {
        JobHandle { scheduler: self.scheduler.clone(), id }
    }
}

impl Drop for Dispatcher {
    fn drop(&mut self) {
        if !self.has_finished && !self.scheduler.executor.is_forked() {
            self.scheduler.lose_runtime();
        }
    }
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
