//! A paused tokio clock changes no outcome.

use std::future::pending;
use std::time::Duration;

use gc_async::Service;
use tokio::sync::oneshot;
use tokio::time::{sleep, timeout};

use crate::support::*;

const SOON: Duration = Duration::from_millis(100);

fn impatient() -> Service {
    manual_with(patient().with_stuck_after(SOON))
}

#[tokio::test(start_paused = true)]
async fn collect_passes_more_stuck_jobs_than_there_are_blocking_threads() {
    let gc = impatient();
    (0..2000).for_each(|_| doom(&gc, pending()));
    let service = gc.clone();
    timeout(SOON * 5, tokio::spawn(async move { service.collect().await })).await.unwrap().unwrap();
    assert_eq!(gc.stats().jobs_stuck, 2000);
}

#[tokio::test(start_paused = true)]
async fn a_job_behind_a_stuck_one_starts_though_nobody_waits_for_it() {
    let gc = manual_with(patient().with_stuck_after(SOON).with_max_running(1));
    let events = Events::default();
    gc.resource((), |()| pending::<()>());
    gc.resource((), events.release("behind"));
    sleep(SOON * 2).await;
    assert_eq!((events.all(), gc.stuck_jobs().len()), (vec!["behind".into()], 1));
}

#[tokio::test(start_paused = true)]
async fn a_job_that_waits_for_a_thread_is_neither_stuck_nor_late() {
    let long = Duration::from_secs(9);
    let (gc, events) = (manual_with(patient().with_stuck_after(long)), Events::default());
    let job = |name| {
        let note = events.note(name);
        async {
            let (done, is_done) = oneshot::channel();
            std::thread::spawn(|| (std::thread::sleep(BRIEFLY), done.send(())));
            is_done.await.unwrap();
            note.await;
        }
    };
    doom(&gc, job("finaliser"));
    gc.collect().await;
    assert_eq!(events.all(), ["finaliser"]);

    let hook = job("hook");
    gc.on_shutdown(|| hook);
    assert!(!gc.shutdown(long * 2).await.timed_out);
    assert_eq!(events.all(), ["finaliser", "hook"]);
}

#[tokio::test(start_paused = true)]
async fn shutdown_passes_a_stuck_hook_and_collects_again_for_a_hung_job() {
    let (gc, (unstick, stuck), (unhang, hung)) =
        (impatient(), oneshot::channel(), oneshot::channel());
    gc.on_shutdown(|| async { unstick.send(()).unwrap() });
    gc.on_shutdown(|| stuck);
    let service = gc.clone();
    doom(&gc, async { hung.await.unwrap() });
    doom(&gc, async move { doom(&service, async { unhang.send(()).unwrap() }) });
    let report = gc.shutdown(PATIENCE).await;
    assert!(report.is_clean() && report.finished == 5, "{report}");
}

#[tokio::test(start_paused = true)]
async fn a_budget_finds_a_holder_that_dies_during_the_wait() {
    let gc = manual();
    let (budget, holder) = (gc.budget("files", 1), number(&gc, 1));
    let permit = budget.acquire().await;
    gc.add_finalizer(&holder, |_| async { drop(permit) });
    tokio::spawn(async { drop((sleep(PATIENCE / 2).await, holder)) });
    assert!(budget.acquire_timeout(PATIENCE).await.is_ok());
}

#[tokio::test(start_paused = true)]
async fn the_clock_waits_for_the_collectors_thread_to_pass_on_what_the_program_found() {
    let gc = manual();
    for _ in 0..50 {
        let (done, is_done) = oneshot::channel();
        doom(&gc, async { done.send(()).unwrap() });
        gc.heap().full_major();
        timeout(BRIEFLY, is_done).await.unwrap().unwrap();
    }
}
