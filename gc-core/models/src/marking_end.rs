//! Marking ends with no stop, while a scope gets hold of what is still white.

use crate::stuck::{Epoch, Stuck};
use crate::visits::Visits;
use crate::{Prize, Watch, explore, prize};
use gc_core::{GcMutex, Heap, WeakArray, WeakRoot};
use std::sync::Arc;

/// Whether the scope got the value, and whether that outlived the cycle.
const SAVED_OR_DEAD: [(bool, bool); 2] = [(true, true), (false, false)];

/// The marker has been through all that the roots reach. What `prepare` has rooted first is white.
fn finishing<R, S>(prepare: impl FnOnce(&Heap) -> (R, S)) -> (Stuck, Heap, S) {
    let (mut cycle, heap, state) = Stuck::begin(|heap| {
        let (_doomed, state) = prepare(heap);
        heap.minor();
        state
    });
    cycle.reach(Epoch::Finish);
    (cycle, heap, state)
}

type Doomed = (WeakRoot<GcMutex<Prize<'static>>>, Watch);

fn doomed_mutex() -> (Stuck, Heap, Doomed) {
    finishing(|heap| {
        heap.enter(|cx| {
            let (prize, watch) = prize(cx);
            let mutex = cx.alloc(GcMutex::new(prize));
            (cx.root(mutex), (WeakRoot::new(cx, mutex), watch))
        })
    })
}

#[test]
fn a_weak_read_saves_its_target_or_finds_it_dead() {
    explore(3, &SAVED_OR_DEAD, || {
        let (cycle, heap, (weak, watch)) = doomed_mutex();
        let collector = cycle.beside(|cycle| cycle.reach(Epoch::Clear));
        let upgraded = heap.enter(|cx| weak.upgrade(cx));
        collector.join().unwrap().finish();
        (upgraded.is_some(), watch.is_alive())
    });
}

#[test]
fn a_mutex_that_the_marker_finds_locked_is_shown_before_the_end() {
    explore(3, &SAVED_OR_DEAD, || {
        let (cycle, heap, (weak, watch)) = doomed_mutex();
        let collector = cycle.beside(|cycle| cycle.reach(Epoch::Clear));
        let upgraded = heap.enter(|cx| weak.upgrade(cx).inspect(|it| drop(it.get(cx).lock(cx))));
        collector.join().unwrap().finish();
        (upgraded.is_some(), watch.is_alive())
    });
}

#[test]
fn a_copy_of_a_weak_target_is_shaded_before_the_end() {
    explore(3, &SAVED_OR_DEAD, || {
        let (cycle, heap, (array, watch)) = finishing(|heap| {
            heap.enter(|cx| {
                let ((prize, watch), array) = (prize(cx), WeakArray::new(cx, 1));
                array.set(cx, 0, Some(prize));
                (cx.root(prize), (cx.root(cx.alloc(array)), watch))
            })
        });
        let collector = cycle.beside(|cycle| cycle.reach(Epoch::Clear));
        let copy = heap.enter(|cx| array.get(cx).get_copy(cx, 0).map(|it| cx.root(it)));
        collector.join().unwrap().finish();
        (copy.is_some(), watch.is_alive())
    });
}

/// The visit of the collector stands for the marks, which loom cannot see.
#[test]
fn a_read_that_finds_its_target_dead_comes_after_the_last_mark() {
    explore(3, &["|", "|a"].map(String::from), || {
        let (cycle, heap, (weak, _)) = doomed_mutex();
        let visits = Arc::new(Visits::default());
        let shared = Arc::clone(&visits);
        let collector = cycle.beside(move |cycle| {
            shared.add("|");
            cycle.reach(Epoch::Clear);
        });
        heap.enter(|cx| weak.upgrade(cx).is_none().then(|| visits.add("a")));
        collector.join().unwrap();
        visits.add("")
    });
}
