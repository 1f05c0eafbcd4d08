//! The reports on what is alive are made while other threads go on.

use crate::support::*;
use gc_core::{Gc, GcMutex, Heap, Root, WeakRoot};
use std::any::type_name;
use std::thread;

/// A walk comes to the wire before it comes to the holder.
struct Wired {
    heap: Heap,
    trap: Trap,
    drops: Drops,
    root: Root<(Tripwire<'static>, Gc<'static, Holder<'static>>)>,
}

impl Wired {
    fn new() -> Wired {
        // The verifier would spring the trap in a stop.
        let heap = heap_with(manual().with_verify(false));
        let (trap, drops) = (Trap::default(), Drops::default());
        let root = heap
            .enter(|cx| cx.root(cx.alloc((trap.wire(), Holder::of(cx, Some(prize(cx, &drops)))))));
        heap.minor();
        Wired { heap, trap, drops, root }
    }

    fn tokens_in_census(&self) -> usize {
        let types = self.heap.census().types.into_iter();
        types.filter(|it| it.type_name == type_name::<OnDrop>()).map(|it| it.count).sum()
    }
}

#[test]
fn another_thread_runs_a_scope_in_the_middle_of_each_report() {
    let reports: [fn(&Heap); 4] = [
        |heap| _ = heap.census(),
        |heap| _ = heap.paths_to_type(type_name::<OnDrop>()),
        |heap| _ = heap.leaks(),
        |heap| _ = heap.path_to(&heap.enter(|cx| WeakRoot::new(cx, cx.alloc(0u8)))),
    ];
    for report in reports {
        let wired = Wired::new();
        let heap = wired.heap.clone();
        wired.trap.set(move || elsewhere(&heap, |cx| _ = fill_scope(cx, MIB)));
        report(&wired.heap);
        assert!(wired.trap.is_sprung());
    }
}

#[test]
fn a_value_that_is_moved_behind_a_census_is_counted_and_survives_the_next_cycle() {
    let (wired, moved) = (Wired::new(), Journal::new());
    let (heap, root, journal) = (wired.heap.clone(), wired.root.clone(), moved.clone());
    wired.trap.set(move || {
        journal.note(elsewhere(&heap, |cx| {
            let holder = root.get(cx).1;
            let moved = Holder::rooted(cx, holder.cell.get());
            holder.cell.set(cx, None);
            moved
        }));
    });
    assert_eq!(wired.tokens_in_census(), 1);
    wired.heap.full_major();
    assert_eq!(wired.drops.count(), 0);
    moved.take();
    wired.heap.full_major();
    assert_eq!(wired.drops.count(), 1);
}

#[test]
fn a_stop_in_the_middle_of_a_census_moves_nothing() {
    let (wired, addresses) = (Wired::new(), Journal::new());
    let (heap, journal) = (wired.heap.clone(), addresses.clone());
    wired.trap.set(move || {
        let stops = move || {
            for _ in 0..2 {
                let new = node(&heap, 0);
                let before = heap.enter(|cx| address(new.get(cx)));
                heap.verify();
                journal.note(before == heap.enter(|cx| address(new.get(cx))));
            }
        };
        thread::spawn(stops).join().unwrap();
    });
    assert_eq!(wired.tokens_in_census(), 1);
    assert_eq!(addresses.take(), [true; 2]);
}

#[test]
fn a_census_ends_under_scopes_that_always_overlap_and_are_rewound() {
    let heap = manual_heap();
    let _kept = list(&heap, 10);
    let runner = || {
        // Locking shades the scope's own objects, which the verifier then poisons.
        Parked::before(&heap, |cx| drop(cx.alloc(GcMutex::new(Node::list(cx, 2))).lock(cx)))
    };
    let mut last = runner();
    let census = thread::scope(|threads| {
        let census = threads.spawn(|| heap.census());
        wait_until(|| {
            thread::sleep(STUCK_AFTER);
            last = runner();
            census.is_finished()
        });
        census.join().unwrap()
    });
    drop(last);
    let stats = heap.stats();
    assert_eq!(stats.stops.count(), stats.abandoned_stops);
    assert_eq!(census.types.iter().map(|it| it.count).sum::<usize>(), 10);
    heap.full_major();
    assert_eq!(heap.layout().live_blocks, 10);
}

#[test]
fn several_threads_may_ask_for_reports_at_once() {
    let heap = manual_heap();
    let _kept = list(&heap, 10);
    let auditors = [(); 4].map(|()| {
        let heap = heap.clone();
        thread::spawn(move || (0..200).all(|_| heap.census().types[0].count == 10))
    });
    wait_until(|| auditors.iter().all(|auditor| auditor.is_finished()));
    assert!(auditors.into_iter().all(|auditor| auditor.join().unwrap()));
}

#[test]
fn a_destructor_that_becomes_due_in_an_audit_may_ask_for_a_collection() {
    let requests: [fn(&Heap); 4] =
        [Heap::minor, Heap::full_major, Heap::compact, |heap| _ = heap.census()];
    for request in requests {
        let (heap, journal) = (manual_heap(), Journal::new());
        let _kept = list(&heap, 10);
        let (asker, note) = (heap.clone(), journal.noting("collected"));
        // The stop that begins the audit finds it dead.
        drop(rooted(
            &heap,
            OnDrop::new(move || {
                request(&asker);
                note();
            }),
        ));
        let auditor = thread::spawn(move || heap.census());
        wait_until(|| auditor.is_finished());
        assert_eq!(auditor.join().unwrap().types[0].count, 10);
        assert_eq!(journal.take(), ["collected"]);
    }
}
