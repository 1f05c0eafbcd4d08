//! A value's `Drop` can use the runtime, wherever it runs.

use std::cell::RefCell;

use gc_async::{Resource, Service};

use crate::support::*;

/// Goes back to its pool in a task, as the connections of many clients do.
fn connection(events: &Events, name: &'static str) -> OnDrop {
    let note = events.note(name);
    OnDrop::new(|| drop(tokio::spawn(note)))
}

async fn expect(events: &Events, names: &[&str]) {
    eventually(|| events.all().len() >= names.len()).await;
    assert_eq!(events.all(), names);
}

fn on_plain_thread(work: impl FnOnce() + Send) {
    std::thread::scope(|threads| threads.spawn(work).join().unwrap());
}

#[tokio::test]
async fn a_managed_value_can_spawn_on_whatever_thread_drops_it() {
    let (gc, events) = (manual(), Events::default());
    let heap = gc.heap().clone();
    let root = |name| heap.enter(|cx| cx.root(cx.alloc(Holder(connection(&events, name)))));
    drop(root("collected"));
    gc.collect().await;
    on_plain_thread(|| {
        heap.enter(|cx| _ = cx.alloc(Holder(connection(&events, "rewound"))));
        drop(root("collected by a thread"));
        heap.full_major();
    });
    expect(&events, &["collected", "rewound", "collected by a thread"]).await;
    assert_eq!(gc.stats().jobs_failed, 0);
}

#[tokio::test]
async fn a_resources_value_and_the_closures_that_never_run_can_spawn_too() {
    let (gc, events, (monitor, mut errors)) = (manual(), Events::default(), watched("late"));
    let unused = connection(&events, "cancelled release");
    let freed = gc.resource(connection(&events, "value"), |_| async { drop(unused) });
    let outliving = gc.resource(connection(&events, "after shutdown"), |_| async {});
    on_plain_thread(move || Resource::deallocate(&freed, succeed).unwrap());
    gc.shutdown(PATIENCE).await;
    let late = connection(&events, "late hook");
    on_plain_thread(|| {
        drop(outliving);
        monitor.within_sync(|| gc.on_shutdown(|| async { drop(late) }));
    });
    expect(&events, &["cancelled release", "value", "after shutdown", "late hook"]).await;
    assert_eq!(messages(&mut errors).len(), 1);
}

#[tokio::test]
async fn values_are_dropped_in_a_thread_that_has_lost_tokios_context() {
    thread_local!(static LAST: RefCell<Option<OnDrop>> = const { RefCell::new(None) });
    let (gc, events) = (manual(), Events::default());
    let (service, value) = (gc.clone(), events.on_drop("dropped"));
    let permit = gc.budget("files", 1).acquire().await;
    let at_exit = move |gc: Service| {
        gc.heap().enter(|cx| _ = cx.alloc(Holder(value)));
        drop(permit);
    };
    let thread = std::thread::spawn(move || {
        // Thread-locals go in reverse order of their first use.
        LAST.set(Some(OnDrop::new(|| at_exit(service))));
        assert!(tokio::runtime::Handle::try_current().is_err());
    });
    thread.join().unwrap();
    gc.collect().await;
    assert_eq!(events.all(), ["dropped"]);
}
