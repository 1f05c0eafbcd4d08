//! What is too much for one step: it becomes old where it lies, and is marked a part at a time.

use crate::support::*;
use gc_core::{Gc, GcMutex, Heap, Root, Scope, WeakRoot};

/// More than a stop has time to copy.
const BIG: u64 = 150_000;

fn address_of(heap: &Heap, root: &NodeRoot) -> usize {
    heap.enter(|cx| address(root.get(cx)))
}

/// Whether a cycle, whose stops the program does not ask for, leaves a young node where it is.
fn stays_in_place(heap: &Heap, young: &NodeRoot) -> bool {
    let before = address_of(heap, young);
    heap.full_major();
    address_of(heap, young) == before
}

#[test]
fn a_big_scope_is_not_copied_and_a_small_one_is() {
    for (len, is_tenured) in [(100, false), (BIG, true)] {
        let heap = manual_heap();
        let head = list(&heap, len);
        assert_eq!(stays_in_place(&heap, &head), is_tenured);
        assert_list(&heap, &head, len);
    }
}

#[test]
fn a_minor_collection_that_is_asked_for_copies_even_a_big_scope() {
    let heap = manual_heap();
    let head = list(&heap, BIG);
    let before = address_of(&heap, &head);
    heap.minor();
    assert_ne!(address_of(&heap, &head), before);
}

#[test]
fn a_write_to_a_big_mutex_copies_nothing_and_one_to_a_small_mutex_does() {
    for (len, is_tenured) in [(100, false), (400_000, true)] {
        let heap = heap_with(manual().with_verify(false));
        let queue =
            heap.enter(|cx| cx.root(cx.alloc(GcMutex::new(vec![Node::new(cx, 0, None); len]))));
        heap.minor();
        let young = list(&heap, 3);
        heap.enter(|cx| queue.get(cx).lock(cx)[0] = young.get(cx));
        assert_eq!(stays_in_place(&heap, &young), is_tenured);
        drop(young);
        heap.full_major();
        heap.verify();
        assert!(heap.enter(|cx| Node::ids(queue.get(cx).lock(cx)[0]).eq(0..3)));
    }
}

#[test]
fn what_was_dead_when_it_was_tenured_is_cleaned_up_once_by_the_next_cycle() {
    let (heap, drops, journal) = (manual_heap(), Drops::default(), Journal::new());
    let dead = rooted(&heap, drops.token());
    let weak = heap.enter(|cx| WeakRoot::new(cx, dead.get(cx)));
    heap.add_finalizer(&node(&heap, 0), journal.finalizer("first"));
    heap.add_finalizer_last(&dead, journal.noting("last"));
    drop(dead);
    let head = list(&heap, BIG);
    assert!(stays_in_place(&heap, &head));
    assert_eq!((drops.count(), journal.take()), (1, vec!["first", "last"]));
    assert!(heap.enter(|cx| weak.upgrade(cx).is_none()));
    drop((head, weak));
    heap.full_major();
    assert_eq!((drops.count(), heap.layout().live_blocks), (1, 0));
}

#[test]
fn a_minor_collection_that_is_asked_for_finds_what_was_dead_when_it_was_tenured() {
    let (heap, drops) = (manual_heap(), Drops::default());
    heap.major_slice(1);
    drop(rooted(&heap, drops.token()));
    let head = list(&heap, BIG);
    // The open cycle tenures both, and keeps them.
    heap.major();
    assert_eq!(drops.count(), 0);
    heap.minor();
    assert_eq!(drops.count(), 1);
    assert_list(&heap, &head, BIG);

    let before = heap.stats();
    heap.minor();
    assert_eq!(heap.stats().since(&before).major_collections, 0);
}

#[test]
fn a_minor_collection_that_is_asked_for_finds_what_was_pretenured_and_has_died() {
    let (relay, drops) = (Relay::new(), Drops::default());
    relay.begin(Epoch::Mark);
    drop(rooted(&relay.heap, drops.token()));
    relay.finish();
    assert_eq!(drops.count(), 0);
    let heap = relay.heap.clone();
    drop(relay);
    heap.minor();
    assert_eq!(drops.count(), 1);
}

#[test]
fn what_is_tenured_at_any_point_of_a_cycle_survives_it_and_can_be_compacted() {
    at_every_step_of_a_cycle(
        |heap| node(heap, 9),
        |heap, holder| {
            heap.enter(|cx| holder.get(cx).next.set(cx, Some(Node::list(cx, BIG))));
            let is_whole = || heap.enter(|cx| Node::ids(holder.get(cx)).skip(1).eq(0..BIG));
            heap.major();
            assert!(is_whole());
            heap.compact();
            assert!(is_whole());
        },
    );
}

#[test]
fn a_young_value_that_a_pretenuring_scope_stores_survives_a_stop() {
    let relay = Relay::new();
    let heap = &relay.heap;
    let (source, holder) = (node(heap, 8), node(heap, 9));
    heap.minor();
    let filled = source.clone();
    let fill = move |cx: &Scope<'_>| filled.get(cx).next.set(cx, Some(Node::list(cx, 3)));
    let filler = Parked::before(heap, fill);
    relay.begin(Epoch::Arm);
    drop(filler);
    heap.enter(|cx| holder.get(cx).next.set(cx, source.get(cx).next.get()));
    relay.pause();
    heap.verify();
    relay.finish();
    assert_eq!(ids(heap, &holder), [9, 0, 1, 2]);
}

/// Scopes that use one buffer, a few, and more than a scope searches.
const SCOPE_BYTES: [usize; 3] = [KIB, 200 * KIB, 2 * MIB];

#[test]
fn a_pretenuring_scope_from_which_nothing_escapes_is_rewound() {
    for bytes in SCOPE_BYTES {
        let (relay, drops) = (Relay::new(), Drops::default());
        relay.begin(Epoch::Mark);
        let scope = || {
            relay.heap.enter(|cx| {
                prize(cx, &drops);
                fill_scope(cx, bytes);
            });
            relay.heap.stats().heap_bytes
        };
        let first = scope();
        (1..10).for_each(|_| assert_eq!(scope(), first));
        assert_eq!(drops.count(), 10);
        relay.finish();
        relay.heap.compact();
        assert_eq!((drops.count(), relay.heap.layout().live_blocks), (10, 0));
    }
}

#[test]
fn a_pretenuring_scope_is_kept_if_its_first_value_escapes_at_its_end() {
    for bytes in SCOPE_BYTES {
        let (relay, drops) = (Relay::new(), Drops::default());
        let (holder, _) = old_prize(&relay.heap);
        relay.begin(Epoch::Mark);
        relay.heap.enter(|cx| {
            let first = prize(cx, &drops);
            fill_scope(cx, bytes);
            holder.get(cx).cell.set(cx, Some(first));
        });
        relay.finish();
        assert_eq!(drops.count(), 0);
        relay.heap.verify();
    }
}

#[test]
fn a_big_container_is_marked_a_part_at_a_time_and_wholly() {
    const LEN: usize = 100_000;
    let heap = heap_with(manual().with_verify(false));
    let rows = heap.enter(|cx| {
        let row = |row| Vec::from_iter((0..LEN / 4).map(|it| cx.alloc(row * LEN / 4 + it)));
        cx.root(cx.alloc(Vec::from_iter((0..4).map(row))))
    });
    heap.minor();
    while heap.stats().major_collections == 0 {
        let work = heap.major_slice(1);
        assert!(work < LEN, "one step did {work}");
    }
    assert!(heap.stats().live_bytes >= LEN * 16);
    heap.enter(|cx| assert!(rows.get(cx).iter().flatten().map(|it| **it).eq(0..LEN)));
}

#[test]
fn a_big_mutex_may_be_emptied_between_any_two_steps_of_a_cycle() {
    const LEN: usize = 3000;
    type List<'gc> = GcMutex<Vec<Gc<'gc, u8>>>;
    let prepare = |heap: &Heap| -> (Root<List<'static>>, Root<u8>) {
        heap.enter(|cx| {
            // Only the last is telling, and few objects make for few steps.
            let (common, last) = (cx.alloc(0u8), cx.alloc(1));
            let list = Vec::from_iter(std::iter::repeat_n(common, LEN).chain([last]));
            (cx.root(cx.alloc(GcMutex::new(list))), cx.root(common))
        })
    };
    at_every_step_of_a_cycle(prepare, |heap, (list, common)| {
        let moved = heap.enter(|cx| {
            let last = std::mem::replace(&mut list.get(cx).lock(cx)[LEN], common.get(cx));
            cx.root(cx.alloc(last))
        });
        heap.major();
        assert_eq!(heap.enter(|cx| **moved.get(cx)), 1);
    });
}
