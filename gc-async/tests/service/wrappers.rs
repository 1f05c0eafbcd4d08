//! Allocators, retainers and deallocators.

use std::panic::{AssertUnwindSafe, catch_unwind};

use gc_async::{Allocator, DeallocateError, Resource, Service};
use tokio::sync::oneshot;
use tokio_test::{assert_pending, task};

use crate::support::*;

fn setup() -> (Service, Events, Allocator<u32>) {
    let (gc, events) = (manual(), Events::default());
    let allocator = gc.allocator(events.release("d"));
    (gc, events, allocator)
}

#[tokio::test]
async fn an_allocators_release_runs_once_after_the_result_dies() {
    let (gc, events, allocator) = setup();
    let plain = allocator.allocate(|| Some(1_u32)).unwrap();
    let awaited = allocator.allocate_async(async { Ok::<u32, String>(2) }).await.unwrap();
    gc.collect().await;
    assert_eq!((*plain, *awaited, events.all().len()), (1, 2, 0));

    drop((plain, awaited));
    gc.collect().await;
    gc.collect().await;
    assert_eq!(events.all(), ["d", "d"]);
}

#[tokio::test]
async fn none_or_an_error_registers_nothing() {
    let (gc, events, allocator) = setup();
    assert!(allocator.allocate(|| None::<u32>).is_none());
    assert_eq!(allocator.allocate(|| Err::<u32, _>("busy")).unwrap_err(), "busy");
    assert!(allocator.allocate_async(async { None::<u32> }).await.is_none());
    assert!(gc.shutdown(PATIENCE).await.is_clean());
    assert!(events.all().is_empty());
}

#[tokio::test]
async fn what_a_cancelled_caller_acquires_is_released_and_its_error_is_reported() {
    let ((gc, events, allocator), (monitor, mut errors)) = (setup(), watched("caller"));
    for result in [Ok(1_u32), Err("refused")] {
        let (finish, finished) = oneshot::channel();
        let acquire = allocator.allocate_async(async { finished.await.unwrap() });
        assert_pending!(task::spawn(monitor.within(acquire)).poll());
        finish.send(result).unwrap();
    }
    gc.collect().await;
    assert_eq!(events.all(), ["d"]);
    assert_eq!(messages(&mut errors), ["refused"]);
}

#[tokio::test]
async fn what_a_panicking_caller_acquired_is_released() {
    let (gc, events, allocator) = setup();
    let caller = tokio::spawn(async move {
        let _handle = allocator.allocate(|| Some(1_u32));
        panic!("the caller");
    });
    assert!(caller.await.is_err());
    gc.collect().await;
    assert_eq!(events.all(), ["d"]);
}

#[tokio::test]
async fn allocating_an_existing_resource_replaces_its_releases() {
    let (gc, events, allocator) = setup();
    let old = gc.resource(1_u32, events.release("owning"));
    Resource::retain(&old, succeed, events.release("retained")).unwrap();
    let new = allocator.allocate(|| Some(old.clone())).unwrap();
    assert!(Resource::ptr_eq(&old, &new));
    drop((old, new));
    gc.collect().await;
    assert_eq!(events.all(), ["d"]);
}

#[tokio::test]
async fn releases_run_newest_first_each_ending_before_the_next_starts() {
    let (gc, events, allocator) = setup();
    let (resource, r1, r2) =
        (allocator.allocate(|| Some(1_u32)), events.span("r1"), events.span("r2"));
    let resource = resource.unwrap();
    Resource::retain(&resource, succeed, |_| r1).unwrap();
    Resource::retain_async(&resource, |_| async { succeed(&()) }, |_| r2).await.unwrap();
    drop(resource);
    gc.collect().await;
    assert_eq!(events.all(), ["r2(", ")r2", "r1(", ")r1", "d"]);
}

#[tokio::test]
async fn the_value_stays_at_one_address_through_its_borrowing_releases() {
    let (gc, events) = (manual(), Events::default());
    let resource = gc.resource([0_u8; 64], |_| async {});
    for _ in 0..2 {
        let seen = events.clone();
        let release = move |value: Resource<[u8; 64]>| seen.note(value.as_ptr().addr());
        Resource::retain(&resource, succeed, release).unwrap();
    }
    let address = resource.as_ptr().addr().to_string();
    drop(resource);
    gc.collect().await;
    assert_eq!(events.all(), [address.clone(), address]);
}

#[tokio::test]
async fn a_release_that_keeps_its_handle_puts_off_the_rest() {
    let (gc, events, allocator) = setup();
    let (resource, (keep, kept)) =
        (allocator.allocate(|| Some(1_u32)).unwrap(), oneshot::channel());
    Resource::retain(&resource, succeed, |handle| async { keep.send(handle).unwrap() }).unwrap();
    drop(resource);
    gc.collect().await;
    assert!(events.all().is_empty());
    drop(kept);
    gc.collect().await;
    assert_eq!(events.all(), ["d"]);
}

#[tokio::test]
async fn a_deallocator_cancels_the_newest_release_and_never_frees_twice() {
    let (gc, events, allocator) = setup();
    let retained = allocator.allocate(|| Some(1_u32)).unwrap();
    Resource::retain(&retained, succeed, events.release("r")).unwrap();
    assert_eq!(Resource::deallocate(&retained, |value| Ok::<_, String>(value + 1)), Ok(2));

    let freed = gc.resource(2_u32, events.release("owning"));
    Resource::deallocate_async(&freed, |_| async { succeed(&()) }).await.unwrap();
    let again = Resource::deallocate(&freed, |_| -> Result<(), String> { panic!("double free") });
    assert_eq!(again, Err(DeallocateError::Released));

    drop((retained, freed));
    gc.collect().await;
    assert_eq!(events.all(), ["d"]);
}

#[tokio::test]
async fn a_deallocator_in_flight_shuts_out_a_second_and_outlives_its_caller() {
    let (gc, events, allocator) = setup();
    let (resource, freeing) = (allocator.allocate(|| Some(1_u32)).unwrap(), events.span("free"));
    let mut first = task::spawn(Resource::deallocate_async(&resource, |_| async {
        freeing.await;
        succeed(&())
    }));
    assert_pending!(first.poll());
    assert_eq!(Resource::deallocate(&resource, succeed), Err(DeallocateError::Released));
    drop((first, resource));
    gc.collect().await;
    assert_eq!(events.all(), ["free(", ")free"]);
}

#[tokio::test]
async fn a_release_may_be_the_deallocator_itself() {
    let (gc, events) = (manual(), Events::default());
    let free = |handle: Resource<Events>| async move {
        Resource::deallocate(&handle, |events| succeed(&events.push("free")))
    };
    let resource = gc.allocator(free).allocate(|| Some(events.clone())).unwrap();
    Resource::retain(&resource, succeed, free).unwrap();
    drop(resource);
    gc.collect().await;
    assert_eq!(events.all(), ["free", "free"]);
    assert_eq!(gc.stats().jobs_failed, 0);
}

#[tokio::test]
async fn a_failed_body_leaves_the_stack_unchanged() {
    let (gc, events, allocator) = setup();
    let resource = allocator.allocate(|| Some(1_u32)).unwrap();
    Resource::retain(&resource, succeed, events.release("r")).unwrap();
    let fail = |_: &u32| Err::<(), _>("no");
    let fail_later = |_| async { Err::<(), _>("no") };
    let panic = || Resource::deallocate(&resource, |_| -> Result<(), ()> { panic!("no") });

    assert_eq!(Resource::retain(&resource, fail, events.release("x")), Err("no"));
    assert_eq!(Resource::retain_async(&resource, fail_later, events.release("x")).await, Err("no"));
    assert_eq!(Resource::deallocate(&resource, fail), Err(DeallocateError::Failed("no")));
    assert!(Resource::deallocate_async(&resource, fail_later).await.is_err());
    assert!(catch_unwind(AssertUnwindSafe(panic)).is_err());
    assert_eq!(Resource::release_count(&resource), 2);
    drop(resource);
    gc.collect().await;
    assert_eq!(events.all(), ["r", "d"]);
}

#[tokio::test]
async fn the_other_releases_run_after_one_fails() {
    let ((gc, events, allocator), (monitor, mut errors)) = (setup(), watched("retainer"));
    let resource = allocator.allocate(|| Some(1_u32)).unwrap();
    let retain = || Resource::retain(&resource, succeed, |_| async { panic!("r") });
    monitor.within_sync(retain).unwrap();
    drop(resource);
    gc.collect().await;
    assert_eq!(messages(&mut errors), ["r"]);
    assert_eq!(events.all(), ["d"]);
}

#[tokio::test]
async fn a_retainer_and_a_deallocator_are_made_once_and_serve_many_resources() {
    let (gc, events) = (manual(), Events::default());
    let (retainer, seen) = (gc.retainer(events.release("unref")), events.clone());
    let deallocator = gc.deallocator(move |value: Resource<u32>| {
        if *value == 0 {
            Err("busy")
        } else {
            Ok((seen.push(format!("free {}", *value)), *value).1)
        }
    });
    for value in 0..3 {
        let resource = gc.resource(value, events.release("owning"));
        retainer.retain(&resource, succeed).unwrap();
        retainer.retain_async(&resource, |_| async { Ok::<_, String>(()) }).await.unwrap();
        assert!(retainer.retain(&resource, |_| Err::<(), _>("refused")).is_err());
        assert_eq!(deallocator.deallocate(&resource).ok(), (value > 0).then_some(value));
        Resource::close(resource).await.unwrap();
    }
    let later = ["free 1", "unref", "owning", "free 2", "unref", "owning"];
    assert_eq!(events.all(), [&["unref", "unref", "owning"][..], &later].concat());
}

#[tokio::test]
async fn an_async_deallocator_frees_once_and_a_retainers_failure_names_the_call() {
    let (gc, (monitor, mut errors)) = (manual(), watched("pins"));
    let deallocator = gc.deallocator(|value: Resource<u32>| async move { Ok::<_, String>(*value) });
    let resource = gc.resource(7, |_| async { Err("cancelled, so never run") });
    assert_eq!(deallocator.deallocate_async(&resource).await, Ok(7));
    assert_eq!(deallocator.deallocate_async(&resource).await, Err(DeallocateError::Released));

    let retainer = gc.retainer(|_| async { Err("torn") });
    let (_, line) = (monitor.within_sync(|| retainer.retain(&resource, succeed)), line!());
    drop(resource);
    gc.collect().await;
    assert_eq!(errors.try_recv().unwrap().site().location().unwrap().line(), line);
}
