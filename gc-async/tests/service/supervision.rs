//! `try_with` and `protect`.

use std::future::pending;

use gc_async::{Later, Monitor, protect, try_with, try_with_later};
use tokio::sync::oneshot;

use crate::logs;
use crate::support::*;

#[tokio::test]
async fn try_with_gives_the_output_or_the_panic() {
    assert_eq!(try_with(async { 5 }).await.unwrap(), 5);
    assert_eq!(message(&try_with(async { panic!("no") }).await.unwrap_err()), "no");
}

#[tokio::test]
async fn the_first_failure_ends_try_with_and_the_next_goes_to_the_caller() {
    let (events, (caller, mut errors)) = (Events::default(), watched("caller"));
    let body = async {
        let _guard = events.on_drop("body dropped");
        Monitor::current().report("first");
        Monitor::current().report("second");
        pending::<()>().await;
    };
    assert_eq!(message(&caller.within(try_with(body)).await.unwrap_err()), "first");
    assert_eq!(messages(&mut errors), ["second"]);
    assert_eq!(events.all(), ["body dropped"]);
}

#[tokio::test]
async fn a_finalizer_that_fails_after_try_with_goes_to_the_caller_the_log_or_a_callback() {
    logs::record();
    let (gc, events, (caller, mut errors)) = (manual(), Events::default(), watched("caller"));
    let called = events.clone();
    let callback = Later::call(move |failure| called.push(message(&failure)));
    for (later, text) in [(Later::Caller, "up"), (Later::Log, "late news"), (callback, "called")] {
        let body = async { doom(&gc, async move { panic!("{text}") }) };
        caller.within(try_with_later(later, body)).await.unwrap();
    }
    gc.collect().await;
    assert_eq!(messages(&mut errors), ["up"]);
    assert_eq!(logs::with(&["ERROR", "late news"]).len(), 1);
    assert_eq!(events.all(), ["called"]);
}

#[tokio::test]
async fn a_callback_that_panics_loses_no_failure() {
    let (caller, mut errors) = watched("caller");
    let body = try_with_later(Later::call(|_| panic!("callback")), async { Monitor::current() });
    caller.within(body).await.unwrap().report("late");
    assert_eq!(messages(&mut errors), ["callback", "late"]);
}

#[tokio::test]
async fn protect_cleans_up_once_after_a_result_and_after_a_failure() {
    let events = Events::default();
    let (first, second) = (events.note("cleanup 1"), events.note("cleanup 2"));
    protect(events.span("body"), || first).await.unwrap();
    let failure = protect(async { panic!("body") }, || second).await.unwrap_err();
    assert_eq!(message(&failure), "body");
    assert_eq!(events.all(), ["body(", ")body", "cleanup 1", "cleanup 2"]);
}

#[tokio::test]
async fn protect_reports_both_of_two_failures() {
    let (caller, mut errors) = watched("caller");
    let both = protect(async { panic!("body") }, || async { Err("cleanup") });
    assert_eq!(message(&caller.within(both).await.unwrap_err()), "body");
    assert_eq!(messages(&mut errors), ["cleanup"]);

    let alone = protect(async {}, || async { Err("alone") });
    assert_eq!(message(&alone.await.unwrap_err()), "alone");
}

#[tokio::test]
async fn a_cancelled_protect_still_cleans_up() {
    let (caller, mut errors) = watched("caller");
    let task = caller.spawn(protect(pending::<()>(), || async { Err("cleaned") }));
    let_others_run().await;
    task.abort();
    let_others_run().await;
    assert_eq!(messages(&mut errors), ["cleaned"]);
}

/// Runs rounds that each start the next under `try_with_later`, and returns the last one's monitor.
async fn last_of_many_rounds(later: fn(usize) -> Later) -> Monitor {
    fn round(left: usize, later: fn(usize) -> Later, done: oneshot::Sender<Monitor>) {
        Monitor::current().spawn(try_with_later(later(left), async move {
            match left {
                0 => done.send(Monitor::current()).unwrap(),
                _ => round(left - 1, later, done),
            }
            tokio::task::yield_now().await;
        }));
    }
    let (done, last) = oneshot::channel();
    round(20_000, later, done);
    let last = last.await.unwrap();
    let_others_run().await;
    last
}

#[tokio::test]
async fn a_loop_in_which_each_round_starts_the_next_frees_its_finished_monitors() {
    let kinds: [fn(usize) -> Later; 4] = [
        |_| Later::Caller,
        |_| Later::Log,
        |_| Later::call(drop),
        |round| if round % 2 == 0 { Later::Caller } else { Later::Log },
    ];
    for later in kinds {
        let last = last_of_many_rounds(later).await;
        let depth = std::iter::successors(Some(last), Monitor::parent).count();
        assert!(depth < 500, "{depth} monitors are kept");
    }
}

#[tokio::test]
async fn a_late_failure_passes_the_freed_monitors_to_the_callback_above_them() {
    let events = Events::default();
    let called = events.clone();
    let callback = Later::call(move |failure| called.push(message(&failure)));
    let outer = try_with_later(callback, async { Monitor::current() }).await.unwrap();
    let rounds = outer.within(last_of_many_rounds(|_| Later::Caller));
    drop(outer);
    rounds.await.report("late");
    assert_eq!(events.all(), ["late"]);
}
