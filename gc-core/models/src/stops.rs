//! A stop and a scope never overlap, each sees all that the other did, and nobody stays parked.

use crate::visits::{Traced, Visits};
use crate::{beside, explore, heap};
use gc_core::{Gc, Heap, Relocator, Root, Trace, Tracer};
use std::marker::PhantomData;
use std::sync::{Arc, OnceLock};

/// It is visited by the stop that promotes it.
struct Probe<'gc>(Arc<Visits>, PhantomData<Gc<'gc, ()>>);

// SAFETY: it has a brand, and no pointer to visit.
unsafe impl Trace for Probe<'_> {
    type Branded<'a> = Probe<'a>;

    const HAS_POINTERS: bool = true;
    const HAS_CELL: bool = false;

    fn trace(&self, _: &mut Tracer<'_>) {}

    fn relocate(&mut self, _: &mut Relocator<'_>) {
        self.0.add("|");
    }
}

/// The root is in std's `Arc`, whose count loom does not see, so that it orders nothing.
fn probe(heap: &Heap) -> (Arc<Root<Probe<'static>>>, Arc<Visits>) {
    let visits = Arc::new(Visits::default());
    let root = heap.enter(|cx| cx.root(cx.alloc(Probe(Arc::clone(&visits), PhantomData))));
    (Arc::new(root), visits)
}

fn stop_beside(scopes: &[&str]) -> String {
    let heap = heap();
    let (probe, visits) = probe(&heap);
    let stopper = beside(&heap, Heap::minor);
    for scope in scopes {
        heap.enter(|cx| probe.get(cx).0.add(scope));
    }
    stopper.join().unwrap();
    visits.add("")
}

#[test]
fn a_stop_comes_wholly_before_or_after_a_scope() {
    explore(2, &["|a", "a|"].map(String::from), || stop_beside(&["a"]));
}

/// A promotion is ordered by the change of epoch that follows it. The verifier comes after that.
#[test]
fn the_last_work_of_a_stop_comes_before_the_next_scope() {
    explore(2, &["|a", "a|"].map(String::from), || {
        let (heap, visits) = (heap(), Arc::new(OnceLock::new()));
        let _root = heap.enter(|cx| cx.root(cx.alloc(Traced::by("|", &visits))));
        heap.minor();
        let visits = visits.get_or_init(Visits::default);
        let stopper = beside(&heap, Heap::verify);
        heap.enter(|_| visits.add("a"));
        stopper.join().unwrap();
        visits.add("")
    });
}

#[test]
fn a_stop_can_come_between_two_scopes() {
    explore(1, &["|ab", "a|b", "ab|"].map(String::from), || stop_beside(&["a", "b"]));
}

#[test]
fn a_stop_waits_for_a_thread_that_is_new_to_the_heap() {
    explore(2, &["|a", "a|"].map(String::from), || {
        let heap = heap();
        let (probe, visits) = probe(&heap);
        let shared = Arc::clone(&probe);
        let newcomer = beside(&heap, move |heap| heap.enter(|cx| shared.get(cx).0.add("a")));
        heap.minor();
        newcomer.join().unwrap();
        visits.add("")
    });
}

#[test]
fn a_stop_that_gives_up_lets_the_scope_end_and_tries_again() {
    explore(2, &[false, true], || {
        let heap = heap();
        let (probe, visits) = probe(&heap);
        let stopper = beside(&heap, Heap::minor);
        heap.enter(|cx| {
            (0..4).for_each(|_| loom::thread::yield_now());
            probe.get(cx).0.add("a");
        });
        stopper.join().unwrap();
        assert_eq!(visits.add("").len(), 2);
        heap.stats().abandoned_stops > 0
    });
}

#[test]
fn a_task_that_finds_the_gate_closed_is_woken() {
    explore(3, &["|a", "a|"].map(String::from), || {
        let heap = heap();
        let (probe, visits) = probe(&heap);
        let stopper = beside(&heap, Heap::minor);
        crate::task::block_on(heap.enter_async(|cx| probe.get(cx).0.add("a")));
        stopper.join().unwrap();
        visits.add("")
    });
}
