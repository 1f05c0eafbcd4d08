//! Scopes and stops never freeze each other.

use crate::support::*;
use gc_core::driver::Driver;
use gc_core::{GcArray, Heap, Relocator, Scope, Trace, Tracer};
use std::pin::pin;
use std::sync::{Mutex, mpsc};
use std::task::{Context, Poll, Waker};
use std::thread;
use std::time::Duration;

#[test]
fn a_short_scope_is_not_asked_to_yield() {
    heap_with(verified()).enter(|cx| {
        fill_scope(cx, 4 * KIB);
        assert!(!cx.should_yield());
    });
}

#[test]
fn a_scope_that_fills_the_minor_heap_is_asked_to_yield_and_is_not_made_to() {
    let heap = heap_with(verified());
    let head = heap.enter(|cx| {
        let head = Node::list(cx, 500_000);
        assert!(cx.should_yield());
        assert_eq!(heap.stats().minor_collections, 0);
        cx.root(head)
    });
    assert!(!heap.enter(|cx| cx.should_yield()));
    assert_list(&heap, &head, 500_000);
}

#[test]
fn a_scope_that_holds_much_outside_the_heap_is_asked_to_yield() {
    heap_with(verified()).enter(|cx| {
        cx.alloc(External(100 * MIB));
        assert!(cx.should_yield());
    });
}

#[test]
fn long_work_that_yields_when_asked_stays_in_a_small_nursery() {
    let heap = heap_with(verified());
    let (mut state, mut step) = (node(&heap, 0), 0);
    while step < 2_000_000 {
        state = heap.enter(|cx| {
            let mut node = state.get(cx);
            while step < 2_000_000 && !cx.should_yield() {
                (node, step) = (Node::new(cx, node.id + 1, None), step + 1);
            }
            cx.root(node)
        });
        assert!(heap.stats().nursery_bytes <= 4 * MIB);
    }
    assert_eq!(ids(&heap, &state), [2_000_000]);
}

#[test]
fn a_scope_is_asked_to_yield_when_a_stop_waits_for_it_and_may_still_nest() {
    let heap = manual_heap();
    thread::scope(|threads| {
        heap.enter(|cx| {
            let outer = Node::list(cx, 3);
            threads.spawn(|| heap.compact());
            wait_until(|| cx.should_yield());
            (0..100).for_each(|_| assert_list(&heap, &list(&heap, 10), 10));
            wait_until(|| heap.stats().abandoned_stops > 0);
            assert!(cx.should_yield() && Node::ids(outer).eq(0..3));
            assert_eq!(heap.stats().minor_collections, 0);
        });
    });
    assert_eq!(heap.stats().compactions, 1);
}

#[test]
fn a_blocked_scope_delays_collection_and_no_other_thread() {
    // After the longer wait the heap pretenures, and a collection is no longer overdue.
    for wait in [0, 20].map(std::time::Duration::from_millis) {
        let heap = heap_with(verified());
        let kept = while_a_scope_is_open(&heap, || {
            let kept = list(&heap, 1000);
            make_garbage(&heap, 16 * MIB);
            thread::sleep(wait);
            make_garbage(&heap, 16 * KIB);
            let stats = heap.stats();
            assert_eq!(stats.minor_collections, 0);
            assert!((1..10).contains(&stats.abandoned_stops), "{stats}");
            kept
        });
        make_garbage(&heap, 2 * heap.config().minor_heap_size());
        assert!(heap.stats().minor_collections > 0);
        assert_list(&heap, &kept, 1000);
    }
}

#[test]
fn a_scope_may_wait_for_another_thread_s_scope_while_a_stop_is_wanted() {
    let heap = manual_heap();
    let hand_over = |_| {
        heap.enter(|_| thread::scope(|threads| _ = threads.spawn(|| drop(list(&heap, 3)))));
    };
    beside(|| heap.major(), || for_cycles(&heap, 5, hand_over));
}

#[test]
fn a_scope_that_holds_up_collection_is_reported_with_its_call_site() {
    let told = in_child(|| {
        let mut driver = Driver::new(manual().with_verbosity(1), Waker::noop().clone()).unwrap();
        let heap = driver.heap().clone();
        driver.request_round();
        while_a_scope_is_open(&heap, || {
            driver.work();
            thread::sleep(Duration::from_millis(200));
            driver.work();
        });
    });
    assert_mentions(&told, &["a scope has held up collection", "support/heaps.rs:"]);
}

#[test]
fn long_scopes_back_to_back_do_not_starve_a_collection() {
    let heap = manual_heap();
    let long_scope = || heap.enter(|_| thread::sleep(Duration::from_millis(40)));
    beside(long_scope, || beside(long_scope, || (0..2).for_each(|_| heap.full_major())));
    assert_eq!(heap.stats().major_collections, 2);
}

#[test]
fn long_async_scopes_back_to_back_do_not_starve_a_collection() {
    let heap = manual_heap();
    let long_scope = || {
        let mut entry = pin!(heap.enter_async(|_| thread::sleep(Duration::from_millis(40))));
        let mut task = Context::from_waker(Waker::noop());
        while entry.as_mut().poll(&mut task).is_pending() {
            thread::yield_now();
        }
    };
    beside(long_scope, || beside(long_scope, || (0..2).for_each(|_| heap.full_major())));
    assert_eq!(heap.stats().major_collections, 2);
}

/// Holds up the minor collection that moves it, until it is told to go on.
struct Brake(Mutex<Option<(mpsc::Sender<()>, mpsc::Receiver<()>)>>);

// SAFETY: it holds no pointer. Blocking only makes the stop longer, and no test waits for that.
unsafe impl Trace for Brake {
    type Branded<'a> = Brake;
    const HAS_POINTERS: bool = true;
    const HAS_CELL: bool = false;

    fn trace(&self, _: &mut Tracer<'_>) {}

    fn relocate(&mut self, _: &mut Relocator<'_>) {
        if let Some((stopped, go_on)) = self.0.get_mut().unwrap().take() {
            stopped.send(()).unwrap();
            let _ = go_on.recv_timeout(PATIENCE);
        }
    }
}

fn while_the_world_is_stopped<R>(heap: &Heap, test: impl FnOnce() -> R) -> R {
    thread::scope(|threads| {
        let ((stopped, has_stopped), (_hold, go_on)) = (mpsc::channel(), mpsc::channel());
        let brake = rooted(heap, Brake(Mutex::new(Some((stopped, go_on)))));
        threads.spawn(move || (heap.minor(), brake));
        has_stopped.recv().unwrap();
        test()
    })
}

#[test]
fn an_async_entry_is_ready_at_once_when_nothing_is_in_its_way() {
    with_and_without_verifier(|heap| {
        let mut task = Context::from_waker(Waker::noop());
        assert_eq!(pin!(heap.enter_async(|cx| *cx.alloc(1))).poll(&mut task), Poll::Ready(1));
        let nested = heap.enter(|_| pin!(heap.enter_async(|cx| *cx.alloc(2))).poll(&mut task));
        assert_eq!(nested, Poll::Ready(2));
    });
}

#[test]
fn an_async_entry_yields_during_a_stop_and_is_woken_after_it() {
    let (heap, (wakes, waker)) = (manual_heap(), Wakes::with_waker());
    let (mut entry, mut task) =
        (pin!(heap.enter_async(|cx| *cx.alloc(1))), Context::from_waker(&waker));
    while_the_world_is_stopped(&heap, || {
        assert_eq!(entry.as_mut().poll(&mut task), Poll::Pending);
        let mut abandoned = pin!(heap.enter_async(|_| unreachable!()));
        assert!(abandoned.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
        assert_eq!(wakes.take(), 0);
    });
    assert!(wakes.take() > 0);
    assert_eq!(entry.poll(&mut task), Poll::Ready(1));
}

#[test]
fn an_async_entry_leaves_a_shortage_of_memory_to_the_driver() {
    let config = verified().with_heap_limit(8 * MIB);
    let mut driver = Driver::new(config, Waker::noop().clone()).unwrap();
    let (heap, (wakes, waker)) = (driver.heap().clone(), Wakes::with_waker());
    let large = |cx: &Scope<'_>| GcArray::<u8>::try_new(cx, 5 * MIB / 8).is_ok();
    assert_eq!(heap.enter(|cx| [large(cx), large(cx)]), [true, false]);

    let (mut entry, mut task) =
        (pin!(heap.enter_async(|cx| large(cx))), Context::from_waker(&waker));
    assert_eq!(entry.as_mut().poll(&mut task), Poll::Pending);
    let mut outcome = Poll::Pending;
    wait_until(|| {
        driver.work();
        if wakes.take() > 0 {
            outcome = entry.as_mut().poll(&mut task);
        }
        outcome.is_ready()
    });
    assert_eq!(outcome, Poll::Ready(true));
}

#[cfg(target_os = "linux")]
#[test]
fn threads_that_wait_for_a_stop_are_parked() {
    let heap = manual_heap();
    let is_asleep = |stat: &std::path::PathBuf| {
        let stat = std::fs::read_to_string(stat).unwrap();
        stat.rsplit(") ").next().unwrap().starts_with('S')
    };
    thread::scope(|threads| {
        while_the_world_is_stopped(&heap, || {
            let (heap, (sender, stats)) = (&heap, mpsc::channel());
            let wait = |sender: mpsc::Sender<_>| {
                threads.spawn(move || {
                    sender.send(std::fs::canonicalize("/proc/thread-self/stat").unwrap()).unwrap();
                    heap.enter(|_| ());
                })
            };
            let waiters = Vec::from_iter(std::iter::repeat_n(sender, 8).map(wait));
            let stats = Vec::from_iter(stats.iter().take(8));
            wait_until(|| stats.iter().all(is_asleep));
            assert!(!waiters.iter().any(|waiter| waiter.is_finished()));
        });
    });
}
