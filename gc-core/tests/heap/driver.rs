//! The interface by which an executor takes over major work and finalisers.

use crate::support::*;
use gc_core::driver::{Driver, Due, Next, Running};
use gc_core::{Config, Heap};
use std::sync::Arc;
use std::time::Duration;

fn driver_with(config: Config) -> (Driver, Heap, Arc<Wakes>) {
    let (wakes, waker) = Wakes::with_waker();
    let driver = Driver::new(config, waker).unwrap();
    let heap = driver.heap().clone();
    (driver, heap, wakes)
}

fn run_round(driver: &mut Driver) {
    let round = driver.request_round();
    assert!(!driver.is_finished(round));
    wait_until(|| (driver.work(), driver.is_finished(round)).1);
}

fn work_until_asleep(driver: &mut Driver) {
    wait_until(|| driver.work() == Next::WhenWoken);
}

#[test]
fn a_round_drops_dead_values_and_hands_over_finalisers_in_order() {
    let ((mut driver, heap, _), journal) = (driver_with(manual()), Journal::new());
    let (drops, line) = (Drops::default(), line!() + 1);
    (1..=3).for_each(|id| _ = heap.add_finalizer(&node(&heap, id), journal.finalizer(id)));
    let old = rooted(&heap, drops.token());
    heap.minor();
    drop(old);
    run_round(&mut driver);
    assert_eq!((drops.count(), heap.stats().finalizers_waiting), (1, 3));
    assert!(journal.is_empty());

    let due = driver.take_due();
    assert!(driver.take_due().is_empty());
    assert_mentions(due[0].type_name(), &["Node"]);
    assert_eq!((due[0].location().file(), due[0].location().line()), (file!(), line));
    due.into_iter().for_each(Due::run);
    assert_eq!(journal.take(), [3, 2, 1]);
}

#[test]
fn an_explicit_collection_leaves_finalisers_and_alarms_to_the_driver_and_wakes_it() {
    let ((mut driver, heap, wakes), journal) = (driver_with(manual()), Journal::new());
    heap.add_finalizer_last(&node(&heap, 1), journal.noting("finaliser"));
    let notes = journal.clone();
    heap.add_alarm(move || notes.note("alarm"));
    wakes.take();
    heap.full_major();
    assert!(journal.is_empty() && wakes.take() > 0);
    driver.take_due().into_iter().for_each(Due::run);
    assert_eq!(journal.take(), ["finaliser", "alarm"]);
}

#[test]
fn a_finaliser_that_has_been_taken_keeps_its_value_and_can_still_be_cancelled() {
    let ((mut driver, heap, _), found) = (driver_with(manual()), Journal::new());
    let registrations = [2, 3].map(|len| {
        let found = found.clone();
        heap.add_finalizer(&list(&heap, len), move |value| found.note(value))
    });
    run_round(&mut driver);
    let due = driver.take_due();
    heap.compact();
    heap.compact();
    assert!(registrations[0].cancel());
    assert_eq!(Vec::from_iter(due.iter().map(Due::is_cancelled)), [false, true]);
    due.into_iter().for_each(Due::run);
    assert_eq!(Vec::from_iter(found.take().iter().map(|it| ids(&heap, it))), [[0, 1, 2]]);
}

#[test]
fn in_manual_mode_a_driver_does_only_what_is_asked() {
    let (mut driver, heap, _) = driver_with(manual());
    make_garbage(&heap, 8 * MIB);
    assert_eq!((driver.work(), heap.stats().minor_collections), (Next::WhenWoken, 0));
    run_round(&mut driver);
    heap.major_slice(1);
    assert_eq!((driver.work(), heap.stats().major_collections), (Next::WhenWoken, 1));
}

#[test]
fn a_round_asked_for_during_a_cycle_finds_what_died_in_it() {
    let ((mut driver, heap, _), drops) = (driver_with(manual()), Drops::default());
    let value = rooted(&heap, drops.token());
    let first = driver.request_round();
    driver.work();
    heap.enter(|cx| _ = value.get(cx));
    drop(value);
    run_round(&mut driver);
    assert!(driver.is_finished(first));
    assert_eq!((drops.count(), heap.stats().major_collections), (1, 2));
}

#[test]
fn a_driver_sleeps_until_something_may_have_died_and_then_finds_it_unasked() {
    let ((mut driver, heap, wakes), journal) = (driver_with(verified()), Journal::new());
    let (by_root, holder) = (node(&heap, 1), list(&heap, 2));
    heap.add_finalizer(&by_root, journal.finalizer("root"));
    let by_cell = heap.enter(|cx| cx.root(holder.get(cx).next.get().unwrap()));
    heap.add_finalizer(&by_cell, journal.finalizer("cell"));
    drop(by_cell);
    let mut find = |kill: &mut dyn FnMut()| {
        work_until_asleep(&mut driver);
        wakes.take();
        heap.enter(|cx| _ = (holder.get(cx).id, fill_scope(cx, KIB)));
        assert_eq!((wakes.take(), driver.take_due().len()), (0, 0));
        kill();
        assert_eq!(wakes.take(), 1);
        wait_until(|| (driver.work(), heap.stats().finalizers_waiting).1 > 0);
        driver.take_due().into_iter().for_each(Due::run);
        journal.take()
    };
    let mut by_root = Some(by_root);
    assert_eq!(find(&mut || drop(by_root.take())), ["root"]);
    assert_eq!(find(&mut || heap.enter(|cx| holder.get(cx).next.set(cx, None))), ["cell"]);
}

#[test]
fn a_scope_in_the_way_makes_a_driver_come_back_later() {
    let (mut driver, heap, _) = driver_with(manual());
    let round = driver.request_round();
    while_a_scope_is_open(&heap, || {
        assert!((0..3).all(|_| matches!(driver.work(), Next::At(_))));
    });
    wait_until(|| (driver.work(), driver.is_finished(round)).1);
}

#[test]
fn mutators_collect_by_themselves_when_the_driver_does_nothing() {
    let ((_driver, heap, wakes), drops) = (driver_with(Config::default()), Drops::default());
    let mut recent = Vec::from_iter((0..200).map(|_| None));
    for step in 0..5000 {
        recent[step % 200] = Some((bundle(&heap), rooted(&heap, drops.token())));
    }
    let stats = heap.stats();
    assert!(stats.peak_heap_bytes < 32 * MIB && stats.major_collections > 5, "{stats}");
    assert!(wakes.take() > 0 && drops.count() > 2500);
}

#[test]
fn the_panics_of_swept_destructors_go_to_the_driver_with_their_types() {
    let (mut driver, heap, _) = driver_with(manual());
    let fail = |text: &'static str| drop(rooted(&heap, OnDrop::new(move || panic!("{text}"))));
    fail("explicit");
    heap.minor();
    fail("driven");
    run_round(&mut driver);
    let panics = driver.take_panics();
    assert_eq!(
        Vec::from_iter(panics.iter().map(|it| text_of(&*it.payload))),
        ["explicit", "driven"]
    );
    assert_mentions(panics[0].type_name, &["OnDrop"]);
    assert!(driver.take_panics().is_empty());
}

#[test]
fn without_its_driver_a_heap_runs_its_own_finalisers() {
    let ((mut driver, heap, _), journal) = (driver_with(manual()), Journal::new());
    heap.add_finalizer(&node(&heap, 1), journal.finalizer("waiting"));
    run_round(&mut driver);
    heap.add_finalizer(&node(&heap, 2), journal.finalizer("later"));
    driver.request_round();
    driver.work();
    drop(driver);
    heap.full_major();
    assert_eq!(journal.take(), ["waiting", "later"]);
}

#[test]
fn an_executor_s_jobs_show_in_the_statistics() {
    let (_driver, heap, _) = driver_with(manual());
    let counts = || {
        let stats = heap.stats();
        [stats.finalizers_running, stats.finalizers_finished, stats.finalizers_failed]
    };
    let jobs = [Running::start(&heap), Running::start(&heap)];
    assert_eq!(counts(), [2, 0, 0]);
    jobs[0].failed();
    drop(jobs);
    assert_eq!(counts(), [0, 2, 1]);
}

#[test]
fn a_round_ends_though_each_try_at_a_stop_finds_a_new_scope() {
    // So long that the next step tries a stop again.
    const GAP: Duration = Duration::from_millis(55);
    let (mut driver, heap, _) = driver_with(manual());
    let round = driver.request_round();
    let is_finished = (0..40).any(|_| {
        std::thread::sleep(GAP);
        while_a_scope_is_open(&heap, || while driver.work() == Next::Now {});
        driver.is_finished(round)
    });
    assert!(is_finished, "{}", heap.stats());
}
