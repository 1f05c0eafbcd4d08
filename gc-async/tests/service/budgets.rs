//! Budgets.

use std::time::Duration;

use gc_async::{Budget, Config, Permit, Resource, Service};
use tokio::time::{Instant, sleep};
use tokio_test::{assert_pending, task};

use crate::logs;
use crate::support::*;

/// Leaves a permit where only a full collection and a finished job will give it back.
fn forget(gc: &Service, permit: Permit) {
    doom(gc, async {
        tokio::task::yield_now().await;
        drop(permit);
    });
}

fn exhausted(gc: &Service, name: &str) -> (Budget, Permit) {
    let budget = gc.budget(name, 1);
    let permit = budget.try_acquire().unwrap();
    (budget, permit)
}

#[tokio::test]
async fn a_permit_is_given_back_on_drop() {
    let gc = manual();
    let (budget, permit) = exhausted(&gc, "files");
    let error = budget.try_acquire().unwrap_err();
    assert_eq!(error.to_string(), r#"budget "files" is exhausted: all 1 permits are held"#);
    drop(permit);
    assert_eq!((budget.name(), budget.limit(), budget.available()), ("files", 1, 1));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn waiters_get_the_permits_of_dead_holders() {
    let gc = manual();
    let budget = gc.budget("files", 8);
    let user = |_| {
        let (gc, budget) = (gc.clone(), budget.clone());
        tokio::spawn(async move {
            for _ in 0..25 {
                forget(&gc, budget.acquire().await);
            }
        })
    };
    futures::future::try_join_all((0..12).map(user)).await.unwrap();
    gc.collect().await;
    assert_eq!((budget.available(), gc.stats().jobs_finished), (8, 300));
}

#[tokio::test]
async fn a_refusal_starts_a_collection_for_later_callers() {
    let gc = Service::start(Config::default()).unwrap();
    let (budget, permit) = exhausted(&gc, "files");
    forget(&gc, permit);
    eventually(|| budget.try_acquire().is_ok()).await;
}

#[tokio::test(start_paused = true)]
async fn a_timed_wait_fails_for_a_live_holder_and_succeeds_for_a_dead_one() {
    let gc = manual();
    let (budget, permit) = exhausted(&gc, "sockets");
    let error = budget.acquire_timeout(BRIEFLY).await.unwrap_err();
    assert!(error.to_string().contains("sockets"));
    forget(&gc, permit);
    assert!(budget.acquire_timeout(BRIEFLY).await.is_ok());
}

#[tokio::test]
async fn a_wait_that_cannot_end_is_reported_by_name_and_ends_when_it_can() {
    logs::record();
    let gc = manual_with(patient().with_stuck_after(BRIEFLY));
    let (budget, permit) = exhausted(&gc, "hoarded");
    let waiter = tokio::spawn(async move { budget.acquire().await });
    logs::wait_for(&["WARN", r#"budget "hoarded""#, "holders alive"]).await;
    forget(&gc, permit);
    assert!(waiter.await.is_ok());
}

#[tokio::test]
async fn another_waiter_collects_when_the_first_is_cancelled() {
    let gc = manual();
    let (budget, permit) = exhausted(&gc, "files");
    let mut first = task::spawn(budget.acquire());
    assert_pending!(first.poll());
    let mut second = Box::pin(budget.acquire());
    assert_pending!(task::spawn(&mut second).poll());
    drop(first);
    forget(&gc, permit);
    drop(second.await);
    assert_eq!(budget.available(), 1);
}

#[tokio::test]
async fn a_wait_on_a_stopped_service_is_reported() {
    logs::record();
    let gc = manual();
    let (budget, permit) = exhausted(&gc, "orphaned");
    gc.shutdown(PATIENCE).await;
    let waiter = tokio::spawn(async move { budget.acquire().await });
    logs::wait_for(&[r#"budget "orphaned""#, "stopped collecting"]).await;
    drop(permit);
    assert!(waiter.await.is_ok());
}

#[tokio::test]
#[should_panic(expected = r#"budget "none" needs a limit of at least 1"#)]
async fn a_budget_of_nothing_is_refused() {
    manual().budget("none", 0);
}

#[tokio::test(start_paused = true)]
async fn a_budget_backs_off_while_collections_free_nothing() {
    const SECONDS: u64 = 30;
    async fn by_hand(gc: &Service, budget: &Budget) {
        let file = gc.resource(budget.acquire().await, |permit| async { drop(permit) });
        sleep(BRIEFLY).await;
        Resource::close(file).await.unwrap();
    }
    for caller in ["by hand", "impatient", "refused"] {
        let (gc, start) = (Service::start(Config::default()).unwrap(), Instant::now());
        let budget = gc.budget("files", 8);
        let held = (0..8).filter(|_| caller != "by hand").map(|_| budget.try_acquire().unwrap());
        let _held: Vec<_> = held.collect();
        let client = async |_| {
            while start.elapsed() < Duration::from_secs(SECONDS) {
                match caller {
                    "by hand" => by_hand(&gc, &budget).await,
                    "impatient" => assert!(budget.acquire_timeout(BRIEFLY).await.is_err()),
                    _ => assert!((budget.try_acquire(), sleep(BRIEFLY).await).0.is_err()),
                }
            }
        };
        futures::future::join_all((0..32).map(client)).await;
        let rounds = gc.heap().stats().forced_collections;
        assert!((1..=SECONDS + 10).contains(&rounds), "{rounds} collections, {caller}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_budget_does_not_back_off_while_collections_free_permits() {
    const ROUNDS: u32 = 300;
    let gc = manual();
    let bury = |value: OnDrop| gc.heap().enter(|cx| drop(cx.root(cx.alloc(Holder(value)))));
    let holders: [&dyn Fn(Permit); 4] = [
        &|permit| forget(&gc, permit),
        &|permit| bury(OnDrop::new(|| drop(permit))),
        &|permit| {
            let file = gc.resource(permit, |permit| async { drop(permit) });
            bury(OnDrop::new(|| drop(file)));
        },
        &|permit| bury(OnDrop::new(|| drop(tokio::spawn(async { drop(permit) })))),
    ];
    for (index, hold) in holders.into_iter().enumerate() {
        let (budget, mut slow_waits) = (gc.budget("files", 1), 0);
        for _ in 0..ROUNDS {
            let start = Instant::now();
            hold(budget.acquire().await);
            slow_waits += u32::from(start.elapsed() > Duration::from_millis(900));
        }
        assert!(slow_waits < ROUNDS / 10, "{slow_waits} slow waits for holder {index}");
    }
}
