//! tokio's cooperative budget.

use futures::{FutureExt, StreamExt};
use gc_async::{FailureKind, Monitor};
use tokio::task::coop::consume_budget;

use crate::support::*;

async fn always_ready() {
    loop {
        consume_budget().await;
    }
}

/// How often `step` is awaited before a task that was ready all along gets to run.
async fn turns_before_yield(mut step: impl AsyncFnMut()) -> u32 {
    let (other, mut turns) = (tokio::spawn(async {}), 0);
    while !other.is_finished() && turns < 1000 {
        step().await;
        turns += 1;
    }
    turns
}

#[tokio::test]
async fn a_loop_on_any_call_that_is_always_ready_lets_other_tasks_run() {
    let (gc, monitor) = (manual(), Monitor::new("busy"));
    let (budget, mut errors) = (gc.budget("files", 1), monitor.errors());
    let turns = [
        turns_before_yield(async || gc.heap().enter_async(|_| ()).await).await,
        turns_before_yield(async || gc.ready().await).await,
        turns_before_yield(async || drop(budget.acquire().await)).await,
        turns_before_yield(async || drop((monitor.report("x"), errors.next().await))).await,
    ];
    assert!(turns.iter().all(|turns| (64..=129).contains(turns)), "{turns:?}");
    assert_eq!(gc.heap().stats().major_collections, 0);
}

#[tokio::test]
async fn a_timeout_ends_a_job_that_is_always_ready() {
    let gc = manual_with(patient().with_timeout(BRIEFLY));
    let (monitor, mut errors) = watched("busy");
    monitor.within_sync(|| doom(&gc, always_ready()));
    gc.collect().await;
    assert_eq!(errors.try_recv().unwrap().kind(), FailureKind::TimedOut);
}

#[tokio::test]
async fn shutdown_keeps_its_deadline_beside_a_hook_that_is_always_ready() {
    let gc = manual();
    gc.on_shutdown(always_ready);
    assert!(gc.shutdown(BRIEFLY).await.timed_out);
}

#[tokio::test]
async fn each_job_has_a_budget_of_its_own() {
    let (gc, events) = (manual(), Events::default());
    let job = || {
        let events = events.clone();
        async move { events.push((0..1000).map_while(|_| consume_budget().now_or_never()).count()) }
    };
    for _ in 0..200 {
        doom(&gc, job());
        gc.resource(job().boxed().shared(), |job| job);
    }
    gc.collect().await;
    assert_eq!(events.all(), vec!["127"; 400]);
}
