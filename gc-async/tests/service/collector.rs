//! The collector's thread, and the destructors that run on it.

use std::sync::Arc;
use std::task::{Context, Wake, Waker};

use futures::StreamExt;
use futures::executor::block_on;
use gc_async::{Config, FailureKind, GcCell, Service, SiteKind};
use parking_lot::Mutex;

use crate::support::*;

/// Leaves a dead value in the major heap, whose destructor is `action`.
async fn bury(gc: &Service, action: impl FnOnce() + Send + Sync + 'static) {
    let _root = gc.heap().enter(|cx| cx.root(cx.alloc(Holder(OnDrop::new(action)))));
    gc.collect().await;
}

#[tokio::test]
async fn an_idle_service_finalises_a_dropped_value_unasked() {
    let (gc, events) = (Service::start(Config::default()).unwrap(), Events::default());
    for round in 1..=2 {
        doom(&gc, events.note("ran"));
        eventually(|| events.all().len() == round).await;
    }
}

#[tokio::test]
async fn a_manual_service_collects_only_when_asked() {
    let (gc, events) = (manual(), Events::default());
    doom(&gc, events.note("ran"));
    let budget = gc.budget("files", 1);
    assert!((budget.try_acquire(), budget.try_acquire()).1.is_err());
    tokio::time::sleep(BRIEFLY * 10).await;
    assert_eq!(gc.heap().stats().major_collections, 0);

    gc.heap().full_major();
    assert!(events.all().is_empty(), "a collection only queues the job");
    eventually(|| events.all() == ["ran"]).await;
}

#[tokio::test]
async fn destructors_run_on_the_named_thread_and_may_use_the_heap() {
    let (gc, events) = (manual(), Events::default());
    let (service, seen, root) = (gc.clone(), events.clone(), number(&gc, 7));
    gc.add_finalizer(&root, events.release("freed by the destructor"));
    bury(&gc, move || {
        seen.push(std::thread::current().name().unwrap());
        seen.push(read(&service, &root) + read(&service, &number(&service, 1)));
    })
    .await;
    assert!(gc.shutdown(PATIENCE).await.is_clean());
    assert_eq!(events.all(), ["gc-collector", "8", "freed by the destructor"]);
}

#[tokio::test]
async fn a_destructors_panic_goes_to_the_services_monitor_and_collection_goes_on() {
    let (events, (monitor, mut errors)) = (Events::default(), watched("service"));
    let gc = monitor.within_sync(manual);
    bury(&gc, || panic!("in drop")).await;
    gc.collect().await;
    let site = errors.try_recv().unwrap().site();
    assert_eq!(site.kind(), SiteKind::Destructor);
    assert!(site.type_name().unwrap().ends_with("Holder"));

    doom(&gc, events.note("later"));
    gc.collect().await;
    assert_eq!(events.all(), ["later"]);
}

#[tokio::test]
async fn a_destructor_may_wait_for_a_lock_whose_holder_collects() {
    let (gc, events, lock) = (manual(), Events::default(), Arc::new(Mutex::new(())));
    let (wanted, seen) = (lock.clone(), events.clone());
    bury(&gc, move || {
        seen.push("waiting");
        let _guard = wanted.lock();
        seen.push("locked");
    })
    .await;
    let (heap, seen, (locked, is_locked)) =
        (gc.heap().clone(), events.clone(), tokio::sync::oneshot::channel());
    let holder = std::thread::spawn(move || {
        let _guard = lock.lock();
        locked.send(()).unwrap();
        while seen.all().is_empty() {
            std::thread::sleep(BRIEFLY);
        }
        heap.minor();
        seen.push("collected");
    });
    is_locked.await.unwrap();
    gc.collect().await;
    holder.join().unwrap();
    assert_eq!(events.all(), ["waiting", "collected", "locked"]);
}

#[tokio::test]
async fn shutdown_keeps_its_deadline_while_a_destructor_blocks_the_collector() {
    let (gc, events) = (manual(), Events::default());
    let (unblock, blocked) = crossbeam_channel::bounded::<()>(0);
    let seen = events.clone();
    bury(&gc, move || seen.push(blocked.recv_timeout(PATIENCE).unwrap_err())).await;
    assert!(gc.shutdown(BRIEFLY).await.timed_out);
    assert!(events.all().is_empty());
    drop(unblock);
}

#[tokio::test]
async fn if_the_thread_dies_that_is_reported_and_nothing_hangs_or_is_lost() {
    struct Broken;
    impl Wake for Broken {
        fn wake(self: Arc<Self>) {
            panic!("a broken executor");
        }
    }
    let (events, (monitor, mut errors)) = (Events::default(), watched("service"));
    let gc = monitor.within_sync(manual);
    // The destructor keeps the round from ending until the broken waker is in place.
    let (unblock, blocked) = crossbeam_channel::bounded::<()>(0);
    bury(&gc, move || assert!(blocked.recv().is_err())).await;
    let (mut collect, waker) = (Box::pin(gc.collect()), Waker::from(Arc::new(Broken)));
    assert!(collect.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
    drop(unblock);
    assert_eq!(errors.next().await.unwrap().site().kind(), SiteKind::Collector);

    gc.collect().await;
    monitor.within_sync(|| doom(&gc, events.note("finalised")));
    gc.heap().full_major();
    assert_eq!(errors.next().await.unwrap().kind(), FailureKind::Abandoned);
    gc.resource((), events.release("released"));
    assert!(!gc.shutdown(PATIENCE).await.timed_out);
    assert_eq!(events.all(), ["released"]);
}

#[tokio::test]
#[should_panic(expected = "`Service::collect` was polled inside a scope")]
async fn collecting_inside_a_scope_panics_and_does_not_hang() {
    let gc = manual();
    gc.heap().enter(|_| block_on(gc.collect()));
}

#[tokio::test]
async fn shutdown_follows_a_chain_of_destructors_that_each_drop_a_root() {
    for links in 1..4 {
        let (gc, events) = (manual(), Events::default());
        let last = number(&gc, 7);
        gc.add_finalizer(&last, events.release("ran"));
        let mut holder = Holder(OnDrop::new(move || drop(last)));
        for _ in 1..links {
            let root = gc.heap().enter(|cx| cx.root(cx.alloc(holder)));
            holder = Holder(OnDrop::new(move || drop(root)));
        }
        // The first holder dies by an unlinking, so no root is dropped before its destructor runs.
        let cell = gc.heap().enter(|cx| cx.root(cx.alloc(GcCell::new(Some(cx.alloc(holder))))));
        gc.collect().await;
        gc.heap().enter(|cx| cell.get(cx).set(cx, None));
        assert!(gc.shutdown(PATIENCE).await.is_clean());
        assert_eq!(events.all(), ["ran"], "{links} links");
    }
}
