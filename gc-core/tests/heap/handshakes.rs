//! Cycles that have no stop. Each barrier has a program that loses a value without it.

use crate::support::*;
use gc_core::{Ephemeron, Gc, GcMutex, Heap, Root, Scope, WeakArray, WeakRoot};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::Duration;

#[track_caller]
fn assert_kept(relay: &Relay, drops: &Drops) {
    relay.finish();
    assert_eq!(drops.count(), 0, "a reachable value was dropped");
    relay.heap.verify();
}

/// Gives `keep` the only pointer to a prize, which a scope with no barriers has unlinked. The scope
/// of `keep` is of the `Arm` epoch, and new ones are of `Mark`.
fn keep_what_was_unlinked<K>(keep: impl for<'gc> FnOnce(&Heap, &Scope<'gc>, Prize<'gc>) -> K) {
    let relay = Relay::new();
    let (heap, (holder, drops)) = (&relay.heap, old_prize(&relay.heap));
    let unlinked = holder.clone();
    let unlinker = Parked::before(heap, move |cx| unlinked.get(cx).cell.set(cx, None));
    relay.begin(Epoch::Arm);
    let _keeper = heap.enter(|cx| {
        let prize = holder.get(cx).cell.get().unwrap();
        drop(unlinker);
        relay.advance();
        keep(heap, cx, prize)
    });
    assert_kept(&relay, &drops);
}

/// The marker never scans it. Its mutex has been shown already.
fn black_holder(heap: &Heap) -> HolderRoot {
    elsewhere(heap, |cx| {
        let holder = Holder::of(cx, None);
        drop(holder.mutex.lock(cx));
        cx.root(holder)
    })
}

#[test]
fn what_an_arming_scope_stores_in_a_black_cell_survives() {
    keep_what_was_unlinked(|heap, cx, prize| {
        let black = black_holder(heap);
        black.get(cx).cell.set(cx, Some(prize));
        black
    });
}

#[test]
fn what_an_arming_scope_puts_in_a_black_mutex_survives() {
    keep_what_was_unlinked(|heap, cx, prize| {
        let black = black_holder(heap);
        *black.get(cx).mutex.lock(cx) = Some(prize);
        black
    });
}

#[test]
fn what_a_marking_scope_takes_from_a_mutex_after_an_arming_scope_survives() {
    keep_what_was_unlinked(|heap, cx, prize| {
        let black = black_holder(heap);
        *black.get(cx).mutex.lock(cx) = Some(prize);
        elsewhere(heap, |cx| Holder::rooted(cx, black.get(cx).mutex.lock(cx).take()))
    });
}

#[test]
fn what_an_arming_scope_leaves_under_a_forgotten_guard_of_an_inner_mutex_survives() {
    keep_what_was_unlinked(|heap, cx, prize| {
        let black =
            elsewhere(heap, |cx| cx.root(cx.alloc(GcMutex::new(GcMutex::new(None::<Prize<'_>>)))));
        let outer = Gc::into_ref(black.get(cx)).lock(cx);
        let mut inner = outer.lock(cx);
        *inner = Some(prize);
        std::mem::forget(inner);
        drop(outer);
        // This shows the outer mutex for the last time, and the inner one is still locked.
        elsewhere(heap, |cx| drop(black.get(cx).lock(cx)));
        black
    });
}

#[test]
fn what_an_arming_scope_roots_or_puts_in_a_new_object_survives() {
    keep_what_was_unlinked(|_, cx, prize| cx.root(prize));
    keep_what_was_unlinked(|_, cx, prize| Holder::rooted(cx, Some(prize)));
    for len in [4 * KIB, 64 * KIB] {
        keep_what_was_unlinked(|_, cx, prize| cx.root(cx.alloc_slice(vec![prize; len])));
    }
}

#[test]
fn what_an_arming_scope_overwrites_survives_in_a_black_object() {
    let relay = Relay::new();
    let (heap, (holder, drops)) = (&relay.heap, old_prize(&relay.heap));
    relay.begin(Epoch::Arm);
    let _black = heap.enter(|cx| {
        relay.advance();
        let black = elsewhere(heap, |cx| Holder::rooted(cx, holder.get(cx).cell.get()));
        holder.get(cx).cell.set(cx, None);
        black
    });
    assert_kept(&relay, &drops);
}

#[test]
fn a_new_value_that_is_stored_in_any_epoch_survives() {
    for epoch in EPOCHS {
        let (relay, drops) = (Relay::new(), Drops::default());
        let (heap, (holder, _)) = (&relay.heap, old_prize(&relay.heap));
        relay.begin(epoch);
        heap.enter(|cx| holder.get(cx).cell.set(cx, Some(prize(cx, &drops))));
        heap.enter(|cx| *holder.get(cx).mutex.lock(cx) = Some(prize(cx, &drops)));
        let _root = heap.enter(|cx| cx.root(prize(cx, &drops)));
        assert_kept(&relay, &drops);
    }
}

#[test]
fn a_value_that_is_moved_in_any_epoch_survives() {
    for epoch in EPOCHS {
        let relay = Relay::new();
        let (heap, (holder, drops)) = (&relay.heap, old_prize(&relay.heap));
        relay.begin(epoch);
        let _moved = heap.enter(|cx| {
            let moved = Holder::rooted(cx, holder.get(cx).cell.get());
            holder.get(cx).cell.set(cx, None);
            moved
        });
        assert_kept(&relay, &drops);
    }
}

/// A weak root of an old holder that nothing else points to.
fn doomed(heap: &Heap) -> (WeakRoot<Holder<'static>>, Drops) {
    let (holder, drops) = old_prize(heap);
    let weak = heap.enter(|cx| WeakRoot::new(cx, holder.get(cx)));
    heap.minor();
    (weak, drops)
}

#[test]
fn a_weak_read_saves_its_target_until_marking_ends_and_finds_it_dead_afterwards() {
    for epoch in EPOCHS {
        let relay = Relay::new();
        let (weak, drops) = doomed(&relay.heap);
        relay.begin(epoch);
        let saved = relay.heap.enter(|cx| {
            let saved = weak.upgrade(cx);
            relay.advance();
            saved
        });
        relay.finish();
        assert_eq!(saved.is_some(), epoch <= Epoch::Finish, "in {epoch:?}");
        assert_eq!(drops.count(), usize::from(saved.is_none()), "in {epoch:?}");
    }
}

#[test]
fn a_scope_that_outlasts_marking_finds_weak_targets_dead_from_then_on() {
    let relay = Relay::new();
    let (tie, key) = relay.heap.enter(|cx| {
        let key = cx.alloc(1u8);
        (cx.root(cx.alloc(Ephemeron::new(cx, key, key))), cx.root(key))
    });
    relay.heap.minor();
    drop(key);
    relay.begin(Epoch::Finish);
    relay.heap.enter(|cx| {
        assert!(tie.get(cx).is_alive(cx));
        relay.advance();
        assert!(!tie.get(cx).is_alive(cx));
        assert!(tie.get(cx).key(cx).is_none());
    });
    relay.finish();
}

#[test]
fn what_a_scope_overwrites_as_marking_ends_survives_though_the_scope_outlasts_it() {
    let relay = Relay::new();
    let (heap, (weak, drops)) = (&relay.heap, doomed(&relay.heap));
    let other = node(heap, 0);
    relay.begin(Epoch::Mark);
    // The thread has room to note what it shades from now on, and must not use it.
    heap.enter(|cx| _ = other.get(cx));
    relay.advance();
    let _moved = heap.enter(|cx| {
        let revived = weak.upgrade(cx).unwrap().get(cx);
        let moved = Holder::rooted(cx, revived.cell.get());
        revived.cell.set(cx, None);
        relay.advance();
        moved
    });
    assert_kept(&relay, &drops);
}

type Wired<'gc> = (Tripwire<'gc>, Prize<'gc>);

#[test]
fn marking_does_not_end_while_a_thread_is_showing_a_mutex() {
    let (relay, trap, drops) = (Relay::new(), Trap::default(), Drops::default());
    let (strong, weak) = relay.heap.enter(|cx| {
        let mutex: Gc<'_, GcMutex<Wired<'_>>> =
            cx.alloc(GcMutex::new((trap.wire(), prize(cx, &drops))));
        (cx.root(mutex), WeakRoot::new(cx, mutex))
    });
    relay.heap.minor();
    drop(strong);
    relay.begin(Epoch::Finish);
    let marker = relay.clone();
    trap.set(move || marker.advance());
    let _revived = relay.heap.enter(|cx| {
        let revived = weak.upgrade(cx).unwrap();
        drop(revived.get(cx).lock(cx));
        revived
    });
    assert!(trap.is_sprung());
    assert_kept(&relay, &drops);
}

#[test]
fn marking_does_not_end_while_a_thread_is_copying_a_weak_target() {
    let (relay, trap, drops) = (Relay::new(), Trap::default(), Drops::default());
    let (strong, array) = relay.heap.enter(|cx| {
        let (array, wired) = (WeakArray::new(cx, 1), cx.alloc((trap.wire(), prize(cx, &drops))));
        array.set(cx, 0, Some(wired));
        (cx.root(wired), cx.root(cx.alloc(array)))
    });
    relay.heap.minor();
    drop(strong);
    relay.begin(Epoch::Finish);
    let marker = relay.clone();
    trap.set(move || marker.advance());
    let _copy: Root<Wired<'static>> =
        relay.heap.enter(|cx| cx.root(array.get(cx).get_copy(cx, 0).unwrap()));
    assert!(trap.is_sprung());
    assert_kept(&relay, &drops);
}

#[test]
fn a_weak_cell_that_is_made_during_a_cycle_loses_a_target_that_dies_in_it() {
    for epoch in [Epoch::Mark, Epoch::Finish] {
        let (relay, drops) = (Relay::new(), Drops::default());
        let (strong, array) = relay.heap.enter(|cx| {
            let (array, prize) = (WeakArray::new(cx, 1), prize(cx, &drops));
            array.set(cx, 0, Some(prize));
            (cx.root(prize), cx.root(cx.alloc(array)))
        });
        relay.heap.minor();
        drop(strong);
        relay.begin(epoch);
        let copy = relay.heap.enter(|cx| {
            let copy = WeakArray::new(cx, 1);
            array.get(cx).blit(cx, 0, copy, 0, 1);
            cx.root(cx.alloc(copy))
        });
        relay.finish();
        assert_eq!(drops.count(), 1);
        assert!(relay.heap.enter(|cx| copy.get(cx).get(cx, 0).is_none()));
    }
}

#[test]
fn a_cycle_with_no_stop_cleans_up_what_an_idle_thread_left_young() {
    let (relay, drops, journal) = (Relay::new(), Drops::default(), Journal::new());
    let heap = &relay.heap;
    let (kept, dead) = (list(heap, 100), rooted(heap, drops.token()));
    let weak = heap.enter(|cx| WeakRoot::new(cx, dead.get(cx)));
    heap.add_finalizer(&node(heap, 0), journal.finalizer("first"));
    heap.add_finalizer_last(&dead, journal.noting("last"));
    drop(dead);
    relay.begin(Epoch::Arm);
    relay.finish();
    assert_eq!((drops.count(), journal.take()), (1, vec!["first", "last"]));
    assert!(heap.enter(|cx| weak.upgrade(cx).is_none()));
    assert_list(heap, &kept, 100);
}

#[test]
fn a_stop_may_come_in_the_middle_of_any_handshake() {
    for epoch in EPOCHS {
        let relay = Relay::new();
        let (heap, (holder, drops)) = (&relay.heap, old_prize(&relay.heap));
        relay.begin(epoch);
        relay.pause();
        heap.verify();
        // These are young, unless the stop has left the heap pretenuring.
        let _moved = heap.enter(|cx| {
            let moved = Holder::rooted(cx, holder.get(cx).cell.get());
            holder.get(cx).cell.set(cx, None);
            moved
        });
        let before = list(heap, 100);
        relay.advance();
        let after = list(heap, 100);
        assert_kept(&relay, &drops);
        for _ in 0..2 {
            make_garbage(heap, 2 * MIB);
            heap.full_major();
        }
        [before, after].iter().for_each(|list| assert_list(heap, list, 100));
        assert_eq!(drops.count(), 0);
    }
}

#[test]
fn what_an_arming_scope_puts_in_a_new_object_after_a_stop_survives() {
    let (relay, drops) = (Relay::new(), Drops::default());
    let heap = &relay.heap;
    let root = heap.enter(|cx| cx.root(prize(cx, &drops)));
    heap.minor();
    relay.begin(Epoch::Arm);
    relay.pause();
    heap.verify();
    let _holder = heap.enter(|cx| {
        let prize = root.get(cx);
        drop(root);
        relay.advance();
        Holder::rooted(cx, Some(prize))
    });
    assert_kept(&relay, &drops);
}

#[test]
fn collection_goes_on_under_scopes_that_always_overlap() {
    let heap = heap_with(verified());
    let (kept, mut runner) = (bundles(&heap, MIB), Parked::idle(&heap));
    let before = heap.stats();
    make_garbage(&heap, 4 * MIB);
    thread::sleep(STUCK_AFTER);
    for _ in 0..400 {
        runner = Parked::idle(&heap);
        make_garbage(&heap, MIB / 2);
    }
    let stats = heap.stats().since(&before);
    drop(runner);
    assert_eq!(stats.stops.count(), stats.abandoned_stops);
    assert!(stats.major_collections >= 5, "{stats}");
    assert!(stats.peak_heap_bytes + stats.nursery_bytes < 60 * MIB, "{stats}");
    assert_intact(&heap, &kept);
}

#[test]
fn two_threads_whose_long_scopes_overlap_collect_a_bare_heap() {
    const SCOPES: usize = 60;
    // So long that a stop is tried again after each, and finds another scope in its way.
    const LENGTH: Duration = Duration::from_millis(55);
    let (heap, drops, entered) = (heap_with(verified()), Drops::default(), AtomicUsize::new(0));
    let kept = bundles(&heap, MIB);
    heap.minor();
    let before = heap.stats();
    let take_turns = |first| {
        for turn in (first..SCOPES).step_by(2) {
            wait_until(|| entered.load(SeqCst) == turn);
            heap.enter(|cx| {
                entered.store(turn + 1, SeqCst);
                drop(cx.root(cx.alloc((fill_scope(cx, MIB), drops.token()))));
                if turn + 1 < SCOPES {
                    wait_until(|| entered.load(SeqCst) > turn + 1);
                    thread::sleep(LENGTH);
                }
            });
        }
    };
    thread::scope(|threads| {
        threads.spawn(|| take_turns(0));
        take_turns(1);
    });
    let stats = heap.stats().since(&before);
    assert!(stats.major_collections >= 3, "{stats}");
    assert!(drops.count() >= SCOPES / 3, "{} were dropped", drops.count());
    assert_intact(&heap, &kept);
}
