//! How an executor takes over a heap's major work and its finalisers. `gc-async` is built on this.
//!
//! ```
//! use gc_core::Config;
//! use gc_core::driver::{Driver, Next};
//! use std::sync::mpsc;
//! use std::task::Waker;
//!
//! // A real executor passes a waker that wakes the thread of its loop.
//! let mut driver = Driver::new(Config::default(), Waker::noop().clone())?;
//! let heap = driver.heap().clone();
//! let (sender, finalized) = mpsc::channel();
//! heap.add_finalizer_last(&heap.enter(|cx| cx.root(cx.alloc(1))), move || sender.send(()).unwrap());
//!
//! let round = driver.request_round();
//! while !driver.is_finished(round) {
//!     if let Next::At(time) = driver.work() {
//!         std::thread::sleep(time.saturating_duration_since(std::time::Instant::now()));
//!     }
//! }
//! driver.take_due().into_iter().for_each(|due| due.run());
//! assert!(finalized.try_recv().is_ok());
//! # Ok::<(), gc_core::HeapError>(())
//! ```

#![forbid(unsafe_code)]

pub use crate::cleanup::{Due, Running};
pub use crate::executor::Executor;
pub use crate::sync::Process;
pub use crate::telemetry::{JobSpan, Origin};

use crate::cleanup::FirstPanic;
use crate::collector::{IdlePacer, IdleWork, Priority, Progress, UNTIL_DONE};
use crate::config::Config;
use crate::error::HeapError;
use crate::executor::AnyExecutor;
use crate::heap::Heap;
use crate::memory::malloc;
use crate::telemetry::Cause;
use std::any::Any;
use std::fmt;
use std::task::Waker;
use std::time::Instant;

/// Short enough that a mutator which must help does not wait long for its turn.
const SLICE: usize = 256 << 10;

/// The right to do a heap's background work. Dropping it makes the heap a bare one.
pub struct Driver {
    heap: Heap,
    idle: IdlePacer,
    requested: u64,
    /// The last cycle whose destructors have run.
    cleaned_up: u64,
    /// Whether it waits to try a stop again.
    is_held_up: bool,
}

/// When [`Driver::work`] should next be called. A wake brings that forward to at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    /// At once.
    Now,
    /// At this time.
    At(Instant),
    /// Only after a wake.
    WhenWoken,
}

/// A full collection that was asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Round(u64);

/// The panic of a dead value's destructor.
#[derive(Debug)]
#[non_exhaustive]
pub struct DestructorPanic {
    /// What it panicked with.
    pub payload: Box<dyn Any + Send>,
    /// The value's type.
    pub type_name: &'static str,
}

impl Driver {
    /// Makes a heap that calls `waker` when there is work, or something to take. Any thread may
    /// call it, but never in a stop or under a lock of the collector.
    ///
    /// # Errors
    ///
    /// As for [`Heap::new`].
    pub fn new(config: Config, waker: Waker) -> Result<Driver, HeapError> {
        Driver::with_executor(config, waker, AnyExecutor)
    }

    /// As [`new`](Self::new), for a heap whose tasks and destructors belong to `executor`. The heap
    /// keeps it after the driver has gone.
    ///
    /// # Errors
    ///
    /// As for [`Heap::new`].
    pub fn with_executor(
        config: Config,
        waker: Waker,
        executor: impl Executor,
    ) -> Result<Driver, HeapError> {
        let heap = Heap::with(config, Some(waker), Box::new(executor))?;
        Ok(Driver {
            heap,
            idle: IdlePacer::default(),
            requested: 0,
            cleaned_up: 0,
            is_held_up: false,
        })
    }

    /// The heap.
    #[must_use]
    pub fn heap(&self) -> &Heap {
        &self.heap
    }

    /// Makes finalisers and alarms that are registered from now on [link](Origin::link) to the
    /// current span, and not hold it open.
    pub fn link_spans(&mut self) {
        self.heap.collector().cleanup.finalizers.link_spans();
    }

    /// Does a slice of major work, if there is any, and drops dead values. Afterwards, call
    /// [`take_due`](Self::take_due) and [`take_panics`](Self::take_panics).
    ///
    /// # Panics
    ///
    /// Inside a scope of the heap.
    #[track_caller]
    pub fn work(&mut self) -> Next {
        assert!(
            !self.heap.is_entered(),
            "`Driver::work` was called inside a scope: leave `enter` first"
        );
        drop(self.heap.call());
        self.heap.assist().before_driver_step(&self.heap.collector().shared);
        let next = self.collect();
        let collector = self.heap.collector();
        let finished = collector.pacer.lock().schedule.show_driver();
        // There is a driver, so no panic comes back this way.
        collector.cleanup.run_destructors(finished > self.cleaned_up, &mut FirstPanic::default());
        if self.cleaned_up < self.requested && finished >= self.requested {
            self.heap.expunge_all();
        }
        self.cleaned_up = finished;
        if self.heap.expunge_some() { Next::Now } else { next }
    }

    fn collect(&mut self) -> Next {
        let collector = self.heap.collector();
        let (is_manual, finished) = {
            let pacer = collector.pacer.lock();
            self.requested = pacer.schedule.last_for(self.requested);
            (pacer.config().manual, pacer.schedule.finished())
        };
        let budget = if finished < self.requested { UNTIL_DONE } else { SLICE };
        let progress = match is_manual && finished >= self.requested {
            true => Progress::Idle,
            false => collector.major_step(budget, Priority::Required),
        };
        if std::mem::replace(&mut self.is_held_up, progress == Progress::HeldUp) && !self.is_held_up
        {
            collector.withdraw_stop();
        }
        match progress {
            Progress::Worked(_) | Progress::Busy => Next::Now,
            Progress::HeldUp => Next::At(Instant::now() + collector.retry_delay()),
            Progress::Idle if is_manual => Next::WhenWoken,
            Progress::Idle => {
                let activity = collector.shared.activity();
                let work = self.idle.plan(&mut collector.pacer.lock(), activity);
                match work {
                    IdleWork::Collect => Next::Now,
                    IdleWork::Wait(time) => Next::At(time),
                    IdleWork::Sleep => Next::WhenWoken,
                    IdleWork::Release(kept) => {
                        collector.release_unused(kept);
                        Next::Now
                    }
                    IdleWork::Trim => {
                        malloc::trim();
                        Next::WhenWoken
                    }
                }
            }
        }
    }

    /// Asks for a collection that finds all that is unreachable now, even in manual mode.
    pub fn request_round(&mut self) -> Round {
        self.requested = self.heap.collector().pacer.lock().schedule.request_round(Cause::Request);
        Round(self.requested)
    }

    /// Whether [`work`](Self::work) has seen the round end: its dead values have been dropped, and
    /// its finalisers can be taken.
    #[must_use]
    pub fn is_finished(&self, round: Round) -> bool {
        self.cleaned_up >= round.0
    }

    /// The finalisers and alarms that are due, in the order in which they should start.
    #[must_use]
    pub fn take_due(&mut self) -> Vec<Due> {
        self.heap.collector().cleanup.finalizers.take_all()
    }

    /// The panics of destructors that collections have run.
    #[must_use]
    pub fn take_panics(&mut self) -> Vec<DestructorPanic> {
        let panics = self.heap.collector().cleanup.take_panics().into_iter();
        panics
            .map(|panic| DestructorPanic { payload: panic.payload, type_name: panic.type_name })
            .collect()
    }
}

impl Running {
    /// Counts a job that is starting, in the statistics of `heap`.
    #[must_use]
    pub fn start(heap: &Heap) -> Running {
        Running::new(&heap.collector().cleanup.counts)
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        let collector = self.heap.collector();
        if let Some(_call) = collector.try_call() {
            collector.cleanup.dismiss_driver();
            collector.withdraw_stop();
        }
    }
}

impl fmt::Debug for Driver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Driver").field("heap", &self.heap).finish_non_exhaustive()
    }
}
