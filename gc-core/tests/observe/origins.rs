//! The way from a finaliser to its registration, under mixed subscribers and over many rounds.

use crate::capture::{Capture, Entry};
use crate::{manual_heap, rooted_list};
use gc_core::driver::Driver;
use gc_core::{Config, Heap};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::Waker;
use tracing::{Level, info, info_span};

fn elsewhere(capture: Option<&Capture>, work: impl FnOnce() + Send) {
    let work = || match capture {
        Some(capture) => capture.during(Level::DEBUG, work),
        None => work(),
    };
    std::thread::scope(|threads| threads.spawn(work).join().unwrap());
}

/// The names of the spans round an entry, from the inside out.
fn path(entries: &[Entry], entry: &Entry) -> Vec<&'static str> {
    let places = std::iter::successors(entry.parent, |&place| entries[place].parent);
    places.map(|place| entries[place].metadata.name()).collect()
}

fn paths_of_own_events(capture: &Capture) -> Vec<Vec<&'static str>> {
    let (entries, events) = (capture.entries(), capture.events());
    let own = events.iter().filter(|event| event.metadata.target() != "gc");
    own.map(|event| path(&entries, event)).collect()
}

fn is_all_closed(capture: &Capture) -> bool {
    capture.entries().iter().all(|entry| !entry.is_open)
}

#[test]
fn a_cycle_stays_with_the_subscriber_that_saw_it_begin() {
    let (heap, first, second) = (manual_heap(), Capture::new(), Capture::new());
    let _kept = rooted_list(&heap, 100_000);
    first.during(Level::DEBUG, || heap.major_slice(1));
    elsewhere(Some(&second), || heap.major());

    assert!(second.entries().is_empty(), "{:?}", second.entries());
    let (entries, sweeps) = (first.entries(), first.spans("gc.sweep"));
    assert_eq!(path(&entries, &sweeps[0]), ["gc.major"]);
    assert_eq!(path(&entries, &first.events()[0]), ["gc.major"]);
    assert!(is_all_closed(&first));
}

#[test]
fn a_finalizer_runs_and_its_spans_close_under_the_subscriber_of_its_registration() {
    for other in [Some(Capture::new()), None] {
        let (heap, capture) = (manual_heap(), Capture::new());
        let cancelled = capture.during(Level::DEBUG, || {
            let _connection = info_span!("connection").entered();
            let register = || heap.add_finalizer(&rooted_list(&heap, 1), |_| info!("closing"));
            info_span!("request").in_scope(register);
            info_span!("cancelled").in_scope(register)
        });
        elsewhere(other.as_ref(), || {
            cancelled.cancel();
            heap.full_major();
        });
        assert_eq!(paths_of_own_events(&capture), [["gc.finalizer", "request", "connection"]]);
        assert!(is_all_closed(&capture));
        assert!(other.is_none_or(|other| other.spans("gc.finalizer").is_empty()));
    }
}

#[test]
fn at_info_a_finalizer_runs_in_the_span_of_its_registration() {
    let (heap, capture) = (manual_heap(), Capture::new());
    capture.during(Level::INFO, || {
        let register = || heap.add_finalizer(&rooted_list(&heap, 1), |_| info!("closing"));
        info_span!("request").in_scope(register);
        info_span!("bystander").in_scope(|| heap.full_major());
    });
    assert_eq!(paths_of_own_events(&capture), [["request"]]);
}

#[test]
fn a_finalizer_that_registers_itself_again_stays_at_a_bounded_depth() {
    fn register(heap: &Heap, left: usize) {
        let again = heap.clone();
        heap.add_finalizer(&rooted_list(heap, 1), move |_| {
            let _round = info_span!("round").entered();
            info!("ran");
            (left > 1).then(|| register(&again, left - 1));
        });
    }
    for level in [Level::INFO, Level::DEBUG] {
        let (heap, capture) = (manual_heap(), Capture::new());
        capture.during(level, || {
            info_span!("request").in_scope(|| register(&heap, 50));
            (0..50).for_each(|_| heap.full_major());
        });
        let paths = paths_of_own_events(&capture);
        assert_eq!(paths.len(), 50);
        assert!(paths.iter().all(|path| path.len() <= 5 && path.ends_with(&["request"])));
        assert!(is_all_closed(&capture));
    }
}

#[test]
fn a_linked_origin_lets_the_span_close_and_follows_from_it() {
    let mut driver = Driver::new(Config::default(), Waker::noop().clone()).unwrap();
    driver.link_spans();
    let (heap, capture) = (driver.heap(), Capture::new());
    let alarm =
        capture.during(Level::INFO, || info_span!("request").in_scope(|| heap.add_alarm(|| ())));

    let [request, link] = &capture.entries()[..] else { panic!("not two spans") };
    assert!(!request.is_open && link.is_open);
    assert_eq!((link.parent, link.follows, &*link.fields["span"]), (None, Some(0), "request"));
    alarm.delete();
    assert!(is_all_closed(&capture));
}

#[test]
fn a_subscriber_may_set_off_a_finalizer_while_it_handles_an_event() {
    let (heap, is_first) = (manual_heap(), AtomicBool::new(true));
    let own = heap.clone();
    let capture = Capture::with_hook(move |method| {
        if method == "event" && is_first.swap(false, Relaxed) {
            own.full_major();
        }
    });
    capture.during(Level::DEBUG, || {
        info_span!("request").in_scope(|| heap.add_finalizer(&rooted_list(&heap, 1), drop));
        info!("sets it off");
    });
    assert_eq!((heap.stats().finalizers_finished, heap.stats().finalizers_failed), (1, 0));
    assert!(is_all_closed(&capture));
}
