//! loom's check of the hand-over of finalisers to jobs, and of failures to streams: the real code,
//! under every interleaving with up to three preemptions. The first thread is the collector's.

use std::panic::Location;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Wake, Waker};

use gc_core::driver::{Driver, Due};
use gc_core::{Config, Heap};
use parking_lot::Mutex;
use tokio::runtime::Builder;

use crate::executor::Executor;
use crate::jobs::{Cleanup, Job, Scheduler, begin, cleanup, dispatch};
use crate::mailbox::Mailbox;
use crate::origin::Origin;
use crate::site::{Site, SiteKind};
use crate::sync::{AtomicBool, join_all, spawn_thread};
use crate::{Errors, Monitor, Options, finalize_release};

fn check(scenario: impl Fn() + Send + Sync + 'static) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound.get_or_insert(3);
    model.check(scenario);
}

/// A service's jobs, and a record of what they do.
struct World {
    scheduler: Arc<Scheduler>,
    driver: Driver,
    events: Arc<Mutex<Vec<&'static str>>>,
    _errors: Errors,
}

impl World {
    fn new(options: Options) -> World {
        let runtime = Builder::new_current_thread().build().unwrap().handle().clone();
        let monitor = Monitor::new("model");
        let scheduler = monitor.within_sync(|| {
            Scheduler::new(options, Mailbox::new().0, Executor::new(runtime), dispatch)
        });
        let config = Config::default().with_manual(true).with_initial_heap_size(0);
        let driver = off_model(|| Driver::new(config, Waker::noop().clone()).unwrap());
        World { scheduler, driver, events: Arc::default(), _errors: monitor.errors() }
    }

    /// A cleanup that records `name`, after `first` has ended.
    fn note(&self, name: &'static str, first: impl Future + Send + 'static) -> Cleanup {
        let events = self.events.clone();
        cleanup(move || async move {
            first.await;
            events.lock().push(name);
        })
    }

    /// Finalisers that a real collection has found due, in this order.
    fn find_due<const N: usize>(&mut self, cleanups: [Cleanup; N]) -> Vec<Due> {
        let (driver, monitor) = (&mut self.driver, &self.scheduler.monitor);
        off_model(|| {
            for cleanup in cleanups.into_iter().rev() {
                doom(driver.heap(), cleanup, monitor.clone());
            }
            driver.heap().minor();
            driver.take_due()
        })
    }

    fn queue_due(&self, dues: Vec<Due>) {
        self.scheduler.queue_due(dues, self.driver.heap());
    }

    /// Lets everything end, and returns the events.
    fn end(self) -> Vec<&'static str> {
        join_all();
        let (stats, events) = (self.scheduler.stats(0), self.events.lock().clone());
        assert_eq!((stats.jobs_waiting, stats.jobs_running), (0, 0), "a job is stranded");
        assert_eq!(stats.jobs_finished, events.len() as u64);
        assert_eq!(self.driver.heap().stats().finalizers_running, 0);
        off_model(|| drop(self.driver));
        events
    }
}

/// The heap needs a real thread, for its stack and its thread-locals.
fn off_model<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    std::thread::scope(|scope| scope.spawn(work).join().unwrap())
}

#[track_caller]
fn doom(heap: &Heap, cleanup: Cleanup, monitor: Monitor) {
    let site = Site::new(SiteKind::Finalizer, None, Some(Location::caller()));
    let value = heap.enter(|cx| cx.root(cx.alloc(0)));
    heap.add_finalizer_last(&value, move || begin(cleanup, monitor, site));
}

#[test]
fn news_is_seen_or_its_wake_is_in_the_channel() {
    check(|| {
        let ((mailbox, requests), news) = (Mailbox::new(), Arc::new(AtomicBool::new(false)));
        // An earlier wake, which lets the next be skipped.
        mailbox.wake_by_ref();
        let (waker, told) = (mailbox.clone(), news.clone());
        spawn_thread(move || {
            told.store(true, Relaxed);
            waker.wake();
        });
        assert!(requests.try_recv().is_ok());
        mailbox.rearm();
        let has_seen = news.load(Relaxed);
        join_all();
        assert!(has_seen || requests.try_recv().is_ok(), "the collector would sleep through it");
    });
}

#[test]
fn batches_and_a_release_that_race_with_the_dispatchers_exit_run_once_and_in_order() {
    check(|| {
        let mut world = World::new(Options::default());
        let first = world.find_due([world.note("a", async {}), world.note("b", async {})]);
        let second = world.find_due([world.note("c", async {})]);
        let (scheduler, release) = (world.scheduler.clone(), world.note("release", async {}));
        let release = Job::new(release, Origin::holding_span(), Site::here(SiteKind::Release));
        spawn_thread(move || scheduler.queue(release));
        world.queue_due(first);
        world.queue_due(second);

        let mut events = world.end();
        assert_eq!(events.extract_if(.., |event| *event == "release").count(), 1);
        assert_eq!(events, ["a", "b", "c"]);
    });
}

#[test]
fn the_end_of_a_waiting_job_starts_the_one_behind_it() {
    for options in [Options::default().with_max_running(1), Options::default().with_serial(true)] {
        check(move || {
            let mut world = World::new(options.clone());
            let waits = world.note("a", tokio::task::yield_now());
            let dues = world.find_due([waits, world.note("b", async {})]);
            world.queue_due(dues);
            assert_eq!(world.end(), ["a", "b"]);
        });
    }
}

#[test]
fn a_job_that_gives_up_its_turn_brings_a_second_dispatcher_and_nothing_runs_twice() {
    check(|| {
        let mut world = World::new(Options::default().with_serial(true));
        let releases = world.note("a", async { finalize_release() });
        let dues = world.find_due([releases, world.note("b", async {}), world.note("c", async {})]);
        world.queue_due(dues);

        let mut events = world.end();
        assert_eq!(events.extract_if(.., |event| *event == "a").count(), 1);
        assert_eq!(events, ["b", "c"]);
    });
}

#[test]
fn a_finalizer_that_races_with_shutdown_runs_or_is_listed_or_is_reported() {
    check(|| {
        let mut world = World::new(Options::default());
        let first = world.find_due([world.note("a", async {}), world.note("b", async {})]);
        let second = world.find_due([world.note("c", async {})]);
        let (scheduler, listed) = (world.scheduler.clone(), Arc::new(Mutex::new(0)));
        let (closing, report) = (scheduler.clone(), listed.clone());
        spawn_thread(move || {
            let sites = closing.close();
            *report.lock() = sites.len();
        });
        world.queue_due(first);
        world.queue_due(second);

        let ran = world.end().len();
        let reported = scheduler.stats(0).jobs_failed as usize;
        assert_eq!(ran + *listed.lock() + reported, 3);
    });
}

#[test]
fn a_failure_that_races_with_the_drop_of_a_stream_is_read_or_reaches_the_parent() {
    check(|| {
        let parent = Monitor::new("parent");
        let mut heard_by_parent = parent.errors();
        // It outlives the race, so that a failure stranded in its buffers is not set free.
        let monitor = parent.within_sync(|| Monitor::new("child"));
        let (mut errors, reporter) = (monitor.errors(), monitor.clone());
        spawn_thread(move || ["a", "b"].into_iter().for_each(|error| reporter.report(error)));
        let read = errors.try_recv().into_iter().count();
        drop(errors);
        join_all();
        assert_eq!(read + std::iter::from_fn(|| heard_by_parent.try_recv()).count(), 2);
    });
}
