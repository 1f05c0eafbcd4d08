//! The tree of monitors, and its listeners.

use futures::StreamExt;
use gc_async::Monitor;
use tokio_test::{assert_pending, assert_ready, task};

use crate::logs;
use crate::support::*;

fn child_of(parent: &Monitor) -> Monitor {
    parent.within_sync(|| Monitor::new("child"))
}

#[tokio::test]
async fn a_new_monitors_parent_is_the_current_one() {
    let outer = Monitor::new("outer");
    let make = async {
        tokio::task::yield_now().await;
        Monitor::new("inner")
    };
    let inner = outer.within(make).await;
    assert_eq!(inner.parent().unwrap().name(), "outer");
    assert_eq!(outer.parent().unwrap().name(), "root");
    assert!(Monitor::current().parent().is_none());
}

#[test]
fn the_current_monitor_is_restored_after_a_panic() {
    let panicking = || Monitor::new("brief").within_sync(|| panic!("out"));
    assert!(std::panic::catch_unwind(panicking).is_err());
    assert_eq!(Monitor::current().name(), "root");
}

#[test]
fn a_failure_climbs_to_the_first_detached_monitor_and_marks_its_way() {
    let (top, mut top_errors) = watched("top");
    let detached = child_of(&top);
    let (mut errors, middle) = (detached.errors(), child_of(&detached));
    let (leaf, sibling) = (child_of(&middle), child_of(&middle));
    leaf.report("up");

    assert_eq!(messages(&mut errors), ["up"]);
    assert!(top_errors.try_recv().is_none());
    let seen = [leaf, middle, detached, top, sibling].map(|monitor| monitor.has_seen_error());
    assert_eq!(seen, [true, true, true, false, false]);
}

#[test]
fn each_stream_gets_every_later_failure() {
    let (monitor, mut first) = watched("shared");
    monitor.report("one");
    let mut second = monitor.errors();
    monitor.report("two");
    assert_eq!(messages(&mut first), ["one", "two"]);
    assert_eq!(messages(&mut second), ["two"]);
}

#[test]
fn next_error_waits_for_one_failure_and_does_not_detach() {
    let (parent, mut errors) = watched("parent");
    let monitor = child_of(&parent);
    monitor.report("before");
    let mut next = task::spawn(monitor.next_error());
    assert_pending!(next.poll());
    assert!(!monitor.is_detached());

    monitor.report("after");
    assert_eq!(message(&assert_ready!(next.poll())), "after");
    assert_eq!(messages(&mut errors), ["before", "after"]);
}

#[test]
fn dropping_the_last_stream_sends_unread_and_later_failures_to_the_parent() {
    let (parent, mut errors) = watched("parent");
    let monitor = child_of(&parent);
    let (mut first, second) = (monitor.errors(), monitor.errors());
    monitor.report("read");
    monitor.report("unread");
    assert_eq!(message(&first.try_recv().unwrap()), "read");
    drop(first);
    assert!(monitor.is_detached() && errors.try_recv().is_none());

    drop(second);
    monitor.report("later");
    assert_eq!(messages(&mut errors), ["unread", "later"]);
}

#[test]
fn what_overflows_a_stream_goes_to_the_parent() {
    let (parent, mut errors) = watched("parent");
    let monitor = child_of(&parent);
    let mut small = monitor.errors_with_capacity(2);
    ["a", "b", "c", "d"].into_iter().for_each(|text| monitor.report(text));
    assert_eq!(messages(&mut small), ["a", "b"]);
    assert_eq!(messages(&mut errors), ["c", "d"]);
}

#[test]
fn no_failure_is_lost_or_doubled_while_streams_come_and_go() {
    let parent = Monitor::new("parent");
    let (mut errors, monitor) = (parent.errors_with_capacity(20_000), child_of(&parent));
    let mut read = 0;
    std::thread::scope(|threads| {
        let reporter = threads.spawn(|| (0..20_000).for_each(|_| monitor.report("x")));
        while !reporter.is_finished() {
            let mut stream = monitor.errors_with_capacity(4);
            std::thread::yield_now();
            read += stream.try_recv().into_iter().count();
        }
    });
    drop(monitor);
    assert_eq!(read + messages(&mut errors).len(), 20_000);
}

#[tokio::test]
async fn a_spawned_task_gives_its_output_to_the_handle_or_its_panic_to_the_monitor() {
    let (monitor, mut errors) = watched("tasks");
    let name = monitor.spawn(async { Monitor::current().name().to_owned() });
    assert_eq!(name.await.unwrap().unwrap(), "tasks");
    assert!(monitor.spawn(async { panic!("lost?") }).await.unwrap().is_none());

    drop(monitor);
    assert_eq!(message(&errors.next().await.unwrap()), "lost?");
    assert!(errors.next().await.is_none());
}

#[test]
fn a_failure_that_reaches_the_root_is_logged_and_counted() {
    logs::record();
    let before = Monitor::root().error_count();
    Monitor::new("line\nbreak").report("nobody listens");
    assert!(Monitor::root().error_count() > before);
    assert_eq!(logs::with(&["ERROR", r#"monitor "line\nbreak""#, "nobody listens"]).len(), 1);
}

#[test]
fn a_very_deep_chain_of_monitors_is_climbed_and_dropped_without_recursion() {
    let (top, mut errors) = watched("top");
    let leaf = (0..200_000).fold(top, |parent, _| child_of(&parent));
    leaf.report("from the depths");
    drop(leaf);
    assert_eq!(messages(&mut errors), ["from the depths"]);
}

#[test]
fn a_broken_waker_keeps_a_failure_from_no_other_listener() {
    struct Broken;
    impl std::task::Wake for Broken {
        fn wake(self: std::sync::Arc<Self>) {
            panic!("a broken executor");
        }
    }
    let waker = std::sync::Arc::new(Broken).into();
    let cx = &mut std::task::Context::from_waker(&waker);
    let (monitor, mut first) = watched("shared");
    let (mut next, mut second) = (Box::pin(monitor.next_error()), monitor.errors());
    assert_pending!(next.as_mut().poll(cx));
    assert_pending!(first.poll_next_unpin(cx));
    monitor.report("heard");
    assert_eq!([messages(&mut first), messages(&mut second)], [["heard"], ["heard"]]);
}

#[test]
fn a_deep_chain_keeps_the_monitors_that_are_held_or_listened_to() {
    let (top, mut top_errors) = watched("top");
    let extend = |from: Monitor| (0..1000).fold(from, |parent, _| child_of(&parent));
    let listened = extend(top);
    let mut errors = listened.errors();
    let held = extend(listened);
    let leaf = extend(held.clone());
    assert!(std::iter::successors(Some(leaf.clone()), Monitor::parent).count() < 100);

    leaf.report("first");
    assert_eq!((messages(&mut errors), held.error_count()), (vec!["first".into()], 1));
    drop(errors);
    leaf.report("second");
    assert_eq!(messages(&mut top_errors), ["second"]);
}
