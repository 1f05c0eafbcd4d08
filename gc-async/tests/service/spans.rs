//! The tracing spans of jobs, and subscribers that misbehave.

use std::fmt::Debug;
use std::sync::{Arc, OnceLock};

use gc_async::{Monitor, Service, blocking, protect};
use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing::span::{Attributes, Id};
use tracing::{Event, Instrument, Metadata, info, info_span};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::{Registry, registry};

use crate::child::in_child;
use crate::logs;
use crate::support::*;

#[tokio::test]
async fn a_finalizers_span_covers_the_whole_job_and_links_to_its_registration() {
    logs::record();
    let gc = manual();
    let job = |_| async {
        info!("farewell begins");
        tokio::task::yield_now().await;
        blocking(|| info!("farewell blocks")).await;
        info!("farewell ends");
    };
    let register = || gc.add_finalizer(&number(&gc, 1), job);
    let line = line!() - 1;
    info_span!("farewell_request").in_scope(|| Monitor::new("farewells").within_sync(register));
    gc.collect().await;

    assert_eq!(logs::with(&["INFO in [farewell_request > gc.finalizer]", "farewell"]).len(), 3);
    let location = format!("location={}:{line}", file!());
    let fields = ["kind=Finalizer", "type_name=\"u32\"", "monitor=\"farewells\"", &location];
    let links = logs::with(&["gc.finalizer follows farewell_request"]);
    assert_eq!(links.len(), 1);
    assert!(fields.iter().all(|field| links[0].contains(field)), "{links:?}");
}

#[tokio::test]
async fn a_failed_release_is_logged_inside_the_span_of_its_request() {
    logs::record();
    let gc = manual();
    drop(info_span!("upload").in_scope(|| gc.resource((), |()| async { Err("upload is torn") })));
    gc.collect().await;
    assert_eq!(logs::with(&["ERROR in [upload > gc.finalizer]", "upload is torn"]).len(), 1);
}

#[tokio::test]
async fn plain_finalizers_and_alarms_on_a_service_have_one_linked_span_each() {
    logs::record();
    let gc = manual();
    let plain = |_| info!("plain finaliser ran");
    info_span!("plain_request").in_scope(|| gc.heap().add_finalizer(&number(&gc, 1), plain));
    info_span!("alarm_request").in_scope(|| gc.add_alarm(|| async { info!("alarm rang") }));
    gc.collect().await;

    assert_eq!(logs::with(&["[plain_request > gc.finalizer]", "plain finaliser ran"]).len(), 1);
    assert_eq!(logs::with(&["[alarm_request > gc.finalizer]", "alarm rang"]).len(), 1);
    assert_eq!(logs::with(&["follows plain_request", "kind=Finalizer", file!()]).len(), 1);
    assert_eq!(logs::with(&["follows alarm_request", "kind=Alarm", file!()]).len(), 1);
}

#[tokio::test]
async fn if_the_jobs_span_is_filtered_out_its_failure_still_leads_to_the_request() {
    logs::record();
    let subscriber = registry().with(logs::Recorder).with(LevelFilter::INFO);
    let (_default, gc) = (tracing::subscriber::set_default(subscriber), manual());
    let job = |_| async { Err("filtered job is torn") };
    info_span!("filtered_request").in_scope(|| gc.add_finalizer(&number(&gc, 1), job));
    gc.collect().await;
    let parts = ["ERROR in [filtered_request]", "filtered job is torn", "location="];
    assert_eq!(logs::with(&parts).len(), 1);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_jobs_span_goes_to_the_subscriber_of_its_registration() {
    logs::record();
    let gc = manual();
    tracing::subscriber::with_default(registry().with(logs::Recorder), || {
        let _connection = info_span!("scoped_connection").entered();
        info_span!("scoped_request").in_scope(|| doom(&gc, async { info!("scoped job ran") }));
    });
    gc.collect().await;
    assert_eq!(logs::with(&["gc.finalizer follows scoped_request"]).len(), 1);
    let path = "[scoped_connection > scoped_request > gc.finalizer]";
    assert_eq!(logs::with(&[path, "scoped job ran"]).len(), 1);
}

#[tokio::test]
async fn a_layer_at_info_sees_the_request_beside_a_layer_at_debug() {
    logs::record();
    let debug = tracing_subscriber::fmt::layer().with_writer(std::io::sink);
    let layers = logs::Recorder.with_filter(LevelFilter::INFO).and_then(debug);
    let (_default, gc) = (tracing::subscriber::set_default(registry().with(layers)), manual());
    info_span!("layered_request").in_scope(|| {
        doom(&gc, async { info!("layered job") });
        gc.resource((), |()| blocking(|| info!("layered job")));
    });
    gc.collect().await;
    assert_eq!(logs::with(&["INFO in [layered_request]", "layered job"]).len(), 2);
}

#[tokio::test]
async fn a_job_that_registers_the_next_by_any_way_stays_at_a_bounded_depth() {
    const ROUNDS: usize = 40;
    fn register(gc: &Service, way: &'static str) {
        let again = gc.clone();
        doom(gc, async move {
            info!("chained {way}");
            let next = move || register(&again, way);
            let in_span = |next| move || info_span!("round").in_scope(next);
            match way {
                "directly" => in_span(next)(),
                "by blocking" => blocking(in_span(next)).await,
                "by monitor" => _ = Monitor::current().spawn(async move { in_span(next)() }).await,
                _ => tokio::spawn(async move { next() }.in_current_span()).await.unwrap(),
            }
        });
    }
    logs::record();
    for way in ["directly", "by blocking", "by monitor", "by tokio"] {
        let gc = manual();
        info_span!("chain_request").in_scope(|| register(&gc, way));
        for _ in 0..ROUNDS {
            gc.collect().await;
        }
        let lines = logs::with(&[&format!("chained {way}")]);
        assert_eq!(lines.len(), ROUNDS);
        assert!(lines.iter().all(|line| line.matches(" > ").count() <= 3), "{lines:?}");
    }
}

#[tokio::test]
async fn with_linked_spans_a_request_closes_at_its_end_and_every_kind_of_job_leads_to_it() {
    logs::record();
    let gc = manual_with(patient().with_linked_spans(true));
    let (value, job) = (number(&gc, 1), || async { info!("linked job") });
    let request = info_span!("linked_request");
    // The recorder writes a line when a span that follows another closes.
    request.follows_from(&info_span!("linked_marker"));
    let (alarm, resource) = request.in_scope(|| {
        gc.add_finalizer(&value, move |_| job());
        gc.heap().add_finalizer_last(&value, || info!("linked job"));
        gc.on_shutdown(job);
        let resource = gc.allocator(move |_| job()).allocate(|| Some(0)).unwrap();
        gc.retainer(move |_| job()).retain(&resource, succeed).unwrap();
        (gc.add_alarm(job), (resource, gc.resource((), move |()| job())))
    });
    drop(request);
    assert_eq!(logs::with(&["linked_request follows linked_marker"]).len(), 1);

    gc.collect().await;
    alarm.delete();
    drop((value, resource));
    assert!(gc.shutdown(PATIENCE).await.is_clean());
    assert_eq!(logs::with(&["[gc.origin > gc.finalizer]", "linked job"]).len(), 7);
    assert_eq!(logs::with(&["gc.origin follows linked_request"]).len(), 7);
}

#[tokio::test]
async fn a_subscriber_that_panics_on_entry_skips_no_work_that_is_handed_on() {
    struct Broken;
    impl Layer<Registry> for Broken {
        fn on_enter(&self, _: &Id, _: Context<'_, Registry>) {
            std::panic::resume_unwind(Box::new("a broken subscriber"));
        }
    }
    logs::record();
    let _default = tracing::subscriber::set_default(registry().with(Broken));
    let (gc, events) = (manual(), Events::default());
    let (seen, task, cleanup) = (events.clone(), events.note("task"), events.note("cleanup"));
    doom(&gc, async move {
        blocking(move || seen.push("blocking")).await;
        Monitor::current().spawn(task).await.unwrap();
        protect(async {}, || cleanup).await.unwrap();
    });
    gc.collect().await;
    assert_eq!(events.all(), ["blocking", "task", "cleanup"]);
    assert!(tracing::Span::current().is_none());
}

/// Does something in one of its callbacks or in all, for the collector's spans and events alone.
struct Meddler<F>(&'static str, F);

impl<F: Fn()> Meddler<F> {
    fn meddle(&self, callback: &str, metadata: &Metadata<'_>) {
        if [callback, "all"].contains(&self.0) && metadata.target() == "gc" {
            (self.1)();
        }
    }
}

impl<F: Fn() + 'static> Layer<Registry> for Meddler<F> {
    fn on_new_span(&self, attributes: &Attributes<'_>, _: &Id, _: Context<'_, Registry>) {
        self.meddle("new", attributes.metadata());
    }

    fn on_enter(&self, id: &Id, cx: Context<'_, Registry>) {
        cx.metadata(id).into_iter().for_each(|metadata| self.meddle("enter", metadata));
    }

    fn on_exit(&self, id: &Id, cx: Context<'_, Registry>) {
        cx.metadata(id).into_iter().for_each(|metadata| self.meddle("exit", metadata));
    }

    fn on_close(&self, id: Id, cx: Context<'_, Registry>) {
        cx.metadata(&id).into_iter().for_each(|metadata| self.meddle("close", metadata));
    }

    fn on_event(&self, event: &Event<'_>, _: Context<'_, Registry>) {
        // A failure counts as logged only once its message has been read.
        event.record(&mut |_: &Field, value: &dyn Debug| drop(format!("{value:?}")));
        self.meddle("event", event.metadata());
    }
}

const CALLBACKS: [&str; 6] = ["new", "enter", "exit", "close", "event", "all"];

/// Runs each kind of job, and one that fails into the log. None may be lost, or fail besides.
async fn run_every_kind_of_job(gc: &Service) {
    let events = Events::default();
    let seen = events.clone();
    gc.heap().add_finalizer(&number(gc, 1), move |_| seen.push("plain"));
    doom(gc, events.span("waits"));
    gc.add_finalizer(&number(gc, 2), |_| async { Err("reported all the same") });
    gc.collect().await;
    gc.resource((), events.release("released"));
    let report = gc.shutdown(PATIENCE).await;
    assert!(report.is_clean(), "{report}");
    assert_eq!(events.all(), ["waits(", "plain", ")waits", "released"]);
    assert_eq!(gc.stats().jobs_failed, 1);
}

#[test]
fn a_subscriber_that_panics_costs_no_job_and_hides_no_failure() {
    let name = "spans::a_subscriber_that_panics_costs_no_job_and_hides_no_failure";
    let (code, stderr) = in_child(name, "export RUST_BACKTRACE=0", || {
        for callback in CALLBACKS {
            let meddler = Meddler(callback, move || panic!("broken in {callback}"));
            let _default = tracing::subscriber::set_default(registry().with(meddler));
            let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
            runtime.block_on(async { run_every_kind_of_job(&manual()).await });
        }
    });
    assert_eq!(code, Some(0), "{stderr}");
    assert!(CALLBACKS.iter().all(|name| stderr.contains(&format!("broken in {name}"))));
    assert_eq!(stderr.matches("failed: reported all the same").count(), 2, "{stderr}");
}

#[tokio::test]
async fn a_subscriber_may_use_the_heap_and_the_service() {
    logs::record();
    for callback in CALLBACKS {
        let (service, calls) = (Arc::new(OnceLock::new()), Events::default());
        let (shared, seen) = (Arc::downgrade(&service), calls.clone());
        let meddler = Meddler(callback, move || {
            if let Some(gc) = shared.upgrade().as_deref().and_then(OnceLock::get) {
                seen.push(read(gc, &number(gc, 7)));
                seen.push(gc.stats());
            }
        });
        let _default = tracing::subscriber::set_default(registry().with(meddler));
        run_every_kind_of_job(service.get_or_init(manual)).await;
        assert_eq!(calls.all()[0], "7");
    }
}
