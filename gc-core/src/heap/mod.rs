//! The heap, as a program holds it.

#![forbid(unsafe_code)]

mod assist;
mod enter;
mod expunge;
mod finalize;
mod inspect;
mod requests;

use crate::cleanup::FirstPanic;
use crate::collector::{Call, Collector, Schedule, audit};
use crate::config::{Config, ConfigError};
use crate::error::HeapError;
use crate::executor::{AnyExecutor, Executor};
use crate::stats::{Layout, Stats};
use assist::Assist;
use requests::Request;
use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::task::Waker;

/// A garbage-collected heap that any number of threads share. Clones are handles to one heap.
///
/// On a *bare* heap, from [`Heap::new`], threads collect and run finalisers as they leave their
/// scopes. A [`Driver`](crate::driver::Driver) takes that work off them.
///
/// Dropping the last handle drops every value, and runs no finaliser.
///
/// # Collections on request
///
/// [`minor`](Self::minor) and the other calls that stop the world wait for every open scope to end.
/// They panic if the caller is inside one. On a bare heap they run the destructors and finalisers
/// that they find before they return, and then resume the first panic among those.
///
/// # After `fork`
///
/// The child can go on with its copy of a bare heap, unless another thread was using the heap at
/// that moment. Then, as with any heap that has a driver, each call panics and says so.
#[derive(Clone)]
pub struct Heap(Arc<(Collector, Assist)>);

impl Heap {
    /// Makes a bare heap.
    ///
    /// # Errors
    ///
    /// If a setting is out of range, or the OS refuses the first memory.
    pub fn new(config: Config) -> Result<Heap, HeapError> {
        Heap::with(config, None, Box::new(AnyExecutor))
    }

    pub(crate) fn with(
        config: Config,
        driver: Option<Waker>,
        executor: Box<dyn Executor>,
    ) -> Result<Heap, HeapError> {
        Ok(Heap(Arc::new((Collector::new(config, driver, executor)?, Assist::default()))))
    }

    #[inline]
    pub(crate) fn collector(&self) -> &Collector {
        &self.0.0
    }

    pub(crate) fn assist(&self) -> &Assist {
        &self.0.1
    }

    /// Begins a use of the collector.
    #[track_caller]
    pub(crate) fn call(&self) -> Call<'_> {
        self.collector().try_call().expect(
            "this heap cannot be used in the child of a `fork`, because its collector's thread, or \
             another that was using it, is not here: fork first, or make a new heap in the child",
        )
    }

    /// Empties the minor heap, and finds the new values that are dead.
    ///
    /// If some became old without a minor collection judging them, that takes a major cycle too.
    #[track_caller]
    pub fn minor(&self) {
        self.request("minor", |request| request.minor_or_round());
    }

    /// Makes a minor collection, and then about `bytes` of major work, in the open cycle or in a
    /// new one. With 0, the pacer chooses how much. Returns the work done, in bytes scanned.
    #[track_caller]
    pub fn major_slice(&self, bytes: usize) -> usize {
        self.request("major_slice", |request| request.major_slice(bytes))
    }

    /// Finishes the open major cycle, or runs one if none is open.
    #[track_caller]
    pub fn major(&self) {
        self.request("major", |request| request.finish(Schedule::request_any));
    }

    /// Finds everything that is unreachable now: it finishes any open cycle, and runs another.
    ///
    /// A value whose finaliser gets it back is freed by the next such call.
    #[track_caller]
    pub fn full_major(&self) {
        self.request("full_major", |request| request.finish(Schedule::request_round));
    }

    /// Does a [`full_major`](Self::full_major), packs the objects together in one stop, and
    /// returns the memory that this frees to the OS.
    #[track_caller]
    pub fn compact(&self) {
        self.request("compact", |request| request.finish(Schedule::request_compaction));
    }

    /// Checks every reachable pointer, in one stop. If one is wrong, it prints which and aborts
    /// the process. Only a faulty hand-written [`Trace`](crate::Trace) should ever cause that.
    #[track_caller]
    pub fn verify(&self) {
        self.request("verify", |request| request.audit(audit::check_pointers));
    }

    /// The settings in force.
    #[must_use]
    pub fn config(&self) -> Config {
        let _call = self.call();
        self.collector().pacer.lock().config().clone()
    }

    /// Replaces the settings. A new minor heap size makes a minor collection.
    ///
    /// # Errors
    ///
    /// If a setting is out of range. None is applied then.
    #[track_caller]
    pub fn tune(&self, config: Config) -> Result<(), ConfigError> {
        self.request("tune", |request| config.validate().map(|()| request.tune(config)))
    }

    /// The counts so far. It walks nothing and stops nobody, so it can be called anywhere.
    #[must_use]
    pub fn stats(&self) -> Stats {
        let _call = self.call();
        self.collector().stats()
    }

    /// Walks the major heap, in one stop, after a minor collection.
    #[must_use]
    #[track_caller]
    pub fn layout(&self) -> Layout {
        self.request("layout", |request| request.audit(|stopped, _| audit::layout(stopped)))
    }

    /// Runs a call that stops the world, and then the cleanup that it found.
    #[track_caller]
    fn request<R>(&self, call: &str, work: impl FnOnce(&mut Request<'_>) -> R) -> R {
        let (_call, collector) = (self.call(), self.collector());
        assert!(
            !self.is_entered(),
            "`Heap::{call}` was called inside a scope, which it would wait for: leave `enter` first"
        );
        let mut request = Request { collector, panics: FirstPanic::default() };
        let result = work(&mut request);
        collector.withdraw_stop();
        self.expunge_all();
        self.assist().run_cleanup(collector, true, &mut request.panics);
        request.panics.resume();
        result
    }
}

/// Two handles are equal if they are to one heap.
impl PartialEq for Heap {
    fn eq(&self, other: &Heap) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Heap {}

// A panic never leaves the collector halfway through anything.
impl UnwindSafe for Heap {}
impl RefUnwindSafe for Heap {}

impl fmt::Debug for Heap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Heap").field("heap_bytes", &self.stats().heap_bytes).finish_non_exhaustive()
    }
}
