//! An epoch begins with no stop: each thread joins it as it enters, or the collector does so for it.

use crate::stuck::{Epoch, Stuck};
use crate::visits::{Traced, Visits};
use crate::{beside, explore, prize};
use gc_core::{GcCell, GcMutex, Heap, Root, Trace};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

#[derive(Trace)]
struct Counted(#[trace(skip)] Arc<AtomicUsize>);

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.fetch_add(1, Relaxed);
    }
}

/// Leaves a root and a destructor in the thread's log.
fn logged(heap: &Heap) -> (Root<Counted>, Arc<AtomicUsize>) {
    let drops = Arc::default();
    (heap.enter(|cx| cx.root(cx.alloc(Counted(Arc::clone(&drops))))), drops)
}

/// A log that two threads take at once panics. One that nobody takes loses its root.
#[test]
fn a_log_is_taken_once_by_its_thread_or_by_the_collector() {
    explore(3, &[([0, 0], [1, 1])], || {
        let (mut cycle, heap, ()) = Stuck::begin(|_| ());
        cycle.reach(Epoch::Arm);
        let (first, first_drops) = logged(&heap);
        let collector = cycle.beside(|cycle| cycle.reach(Epoch::Mark));
        let (second, second_drops) = logged(&heap);
        collector.join().unwrap().finish();
        let drops = || [first_drops.load(Relaxed), second_drops.load(Relaxed)];
        let while_rooted = drops();
        drop((first, second));
        heap.full_major();
        (while_rooted, drops())
    });
}

/// Returns the order of a scope of `Arm`, and of the end of the handshake that follows.
fn handshake_beside_a_scope(prepare: fn(&Heap)) -> String {
    let (mut cycle, heap, ()) = Stuck::begin(prepare);
    cycle.reach(Epoch::Arm);
    let visits = Arc::new(Visits::default());
    let collector = heap.enter(|_| {
        let shared = Arc::clone(&visits);
        let collector = cycle.beside(move |cycle| {
            cycle.reach(Epoch::Mark);
            shared.add("|");
        });
        loom::thread::yield_now();
        visits.add("a");
        collector
    });
    // If this joins the epoch, the collector never sees the thread outside.
    heap.enter(|_| ());
    collector.join().unwrap();
    visits.add("")
}

#[test]
fn a_handshake_ends_after_the_scopes_of_the_last_epoch() {
    explore(2, &["a|".to_owned()], || handshake_beside_a_scope(|_| ()));
}

#[test]
fn the_collector_answers_for_an_idle_thread_and_not_for_a_busy_one() {
    explore(2, &["a|".to_owned()], || {
        handshake_beside_a_scope(|heap| beside(heap, |heap| heap.enter(|_| ())).join().unwrap())
    });
}

#[test]
fn a_scope_of_the_new_epoch_comes_after_all_that_was_prepared_for_it() {
    explore(3, &["|", "|a"].map(String::from), || {
        let visits = Arc::new(OnceLock::new());
        let (mut cycle, heap, mutex) = Stuck::begin(|heap| {
            // Only a scope of the `Mark` epoch traces it, as it takes the lock.
            heap.enter(|cx| cx.root(cx.alloc(GcMutex::new(Traced::by("a", &visits)))))
        });
        cycle.reach(Epoch::Arm);
        let visits = visits.get_or_init(Visits::default);
        // Its way in loads the gate's word twice, and the epoch may change in between.
        let newcomer = beside(&heap, move |heap| heap.enter(|cx| drop(mutex.get(cx).lock(cx))));
        visits.add("|");
        cycle.reach(Epoch::Mark);
        newcomer.join().unwrap();
        visits.add("")
    });
}

#[test]
fn a_value_that_is_moved_beside_any_handshake_is_kept() {
    use Epoch::{Arm, Clear, Finish, Mark, Rest};
    for (from, to) in [
        (None, Arm),
        (Some(Arm), Mark),
        (Some(Mark), Finish),
        (Some(Finish), Clear),
        (Some(Clear), Rest),
    ] {
        explore(3, &[true], move || {
            let (mut cycle, heap, (cell, watch)) = Stuck::begin(|heap| {
                heap.enter(|cx| {
                    let (prize, watch) = prize(cx);
                    (cx.root(cx.alloc(GcCell::new(Some(prize)))), watch)
                })
            });
            from.into_iter().for_each(|epoch| cycle.reach(epoch));
            let collector = cycle.beside(move |cycle| cycle.reach(to));
            let _moved = heap.enter(|cx| {
                let cell = cell.get(cx);
                let moved = cx.root(cx.alloc(cell.get()));
                cell.set(cx, None);
                moved
            });
            collector.join().unwrap().finish();
            watch.is_alive()
        });
    }
}
