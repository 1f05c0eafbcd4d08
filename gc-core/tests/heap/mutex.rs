//! `GcMutex`, against the marker and against careless users.

use crate::support::*;
use gc_core::driver::Driver;
use gc_core::{Gc, GcCell, GcMutex, Heap, Root, Trace};
use std::sync::mpsc;
use std::task::Waker;
use std::thread;

type Stack<'gc> = GcMutex<Vec<Gc<'gc, Node<'gc>>>>;

fn stack(heap: &Heap) -> Root<Stack<'static>> {
    heap.enter(|cx| cx.root(cx.alloc(GcMutex::new(vec![Node::new(cx, 0, None)]))))
}

fn stack_ids(heap: &Heap, stack: &Root<Stack<'static>>) -> Vec<u64> {
    heap.enter(|cx| stack.get(cx).lock(cx).iter().map(|node| node.id).collect())
}

#[test]
fn writes_to_an_old_mutex_survive_each_minor_collection() {
    with_and_without_verifier(|heap| {
        let stack = stack(heap);
        for id in 1..7 {
            if id % 2 == 1 {
                heap.minor();
            }
            heap.enter(|cx| stack.get(cx).lock(cx).push(Node::new(cx, id, None)));
        }
        heap.compact();
        assert_eq!(stack_ids(heap, &stack), Vec::from_iter(0..7));
    });
}

#[test]
fn threads_exclude_each_other_while_the_heap_is_stressed() {
    let heap = stressed_heap();
    let counter = heap.enter(|cx| cx.root(cx.alloc(GcMutex::new(cx.alloc(0u32)))));
    let count = || {
        for _ in 0..500 {
            heap.enter(|cx| {
                let mut count = Gc::into_ref(counter.get(cx)).lock(cx);
                *count = cx.alloc(**count + 1);
            });
        }
    };
    thread::scope(|threads| (0..4).for_each(|_| _ = threads.spawn(count)));
    assert_eq!(heap.enter(|cx| **counter.get(cx).lock(cx)), 2000);
}

#[test]
fn a_vector_can_grow_and_shrink_beside_the_marker() {
    let heap = manual_heap();
    let (stack, mut len) = (stack(&heap), 1);
    let push_and_check = |step: u64| {
        heap.enter(|cx| {
            let mut nodes = Gc::into_ref(stack.get(cx)).lock(cx);
            assert!(nodes.iter().map(|node| node.id).eq(0..len));
            if step % 64 == 63 {
                nodes.truncate(10);
            }
            for _ in 0..10 {
                let id = nodes.len() as u64;
                nodes.push(Node::new(cx, id, None));
                nodes.shrink_to_fit();
            }
            len = nodes.len() as u64;
        });
    };
    beside(|| heap.major(), || for_cycles(&heap, 100, push_and_check));
}

#[test]
fn the_marker_does_not_wait_for_a_mutex_that_is_held_or_miss_its_contents() {
    let mut driver = Driver::new(manual(), Waker::noop().clone()).unwrap();
    let heap = driver.heap().clone();
    let (stack, round) = (stack(&heap), driver.request_round());
    driver.work();
    thread::scope(|threads| {
        let ((locked, is_locked), (_hold, unlock)) = (mpsc::channel(), mpsc::channel::<()>());
        let (heap, stack) = (&heap, &stack);
        threads.spawn(move || {
            heap.enter(|cx| {
                let _guard = Gc::into_ref(stack.get(cx)).lock(cx);
                locked.send(()).unwrap();
                unlock.recv_timeout(PATIENCE).unwrap_err();
            });
        });
        is_locked.recv().unwrap();
        // Marking gets as far as the stop that ends it.
        wait_until(|| (driver.work(), heap.stats().abandoned_stops).1 > 0);
    });
    wait_until(|| (driver.work(), driver.is_finished(round)).1);
    assert_eq!(stack_ids(&heap, &stack), [0]);
}

#[test]
fn a_guard_forgotten_at_any_point_of_a_cycle_loses_nothing() {
    at_every_step_of_a_cycle(stack, |heap, stack| {
        heap.enter(|cx| {
            let mut guard = Gc::into_ref(stack.get(cx)).lock(cx);
            guard.push(Node::new(cx, 1, None));
            std::mem::forget(guard);
        });
        heap.full_major();
        heap.compact();
        assert_eq!(stack_ids(heap, &stack), [0, 1]);
    });
}

#[test]
fn a_forgotten_guard_holds_the_lock_only_until_its_scope_ends() {
    with_and_without_verifier(|heap| {
        let stack = stack(heap);
        thread::scope(|threads| {
            let waiter = heap.enter(|cx| {
                std::mem::forget(stack.get(cx).lock(cx));
                assert!(stack.get(cx).try_lock(cx).is_none());
                threads.spawn(|| stack_ids(heap, &stack))
            });
            assert_eq!(waiter.join().unwrap(), [0]);
        });
        assert!(heap.enter(|cx| stack.get(cx).try_lock(cx).is_some()));
    });
}

#[test]
fn locking_twice_on_one_thread_panics_and_leaves_the_mutex_usable() {
    let heap = manual_heap();
    let stack = stack(&heap);
    let message = panic_of(|| {
        heap.enter(|cx| {
            let _outer = Gc::into_ref(stack.get(cx)).lock(cx);
            heap.enter(|cx| drop(stack.get(cx).lock(cx)));
        })
    });
    assert_mentions(&message, &["GcMutex::lock", "holds the mutex already"]);
    assert_eq!(stack_ids(&heap, &stack), [0]);
}

#[test]
fn a_panic_does_not_poison_the_mutex_or_lose_a_write() {
    let heap = manual_heap();
    let stack = stack(&heap);
    heap.minor();
    panic_of(|| {
        heap.enter(|cx| {
            let mut guard = Gc::into_ref(stack.get(cx)).lock(cx);
            guard.push(Node::new(cx, 1, None));
            panic!("failure");
        })
    });
    heap.minor();
    assert_eq!(stack_ids(&heap, &stack), [0, 1]);
}

#[test]
fn try_lock_does_not_fail_because_of_the_marker() {
    let heap = manual_heap();
    let nodes = heap.enter(|cx| cx.root(cx.alloc(GcMutex::new(vec![cx.alloc(1); 10_000]))));
    let try_lock = |_| assert!(heap.enter(|cx| nodes.get(cx).try_lock(cx).is_some()));
    beside(|| heap.major(), || for_cycles(&heap, 50, try_lock));
}

/// Whatever is in one variant lies where the next has numbers.
#[derive(Trace)]
enum Shifting<'gc> {
    Cell(Link<'gc>),
    Mutex(GcMutex<Option<Gc<'gc, Node<'gc>>>>),
    Numbers([usize; 8]),
}

#[test]
fn a_cell_or_mutex_that_vanishes_from_a_mutex_is_not_written_by_the_collector() {
    for is_mutex in [false, true] {
        let heap = manual_heap();
        let outer = heap.enter(|cx| {
            let inner = match is_mutex {
                true => Shifting::Mutex(GcMutex::new(None)),
                false => Shifting::Cell(GcCell::new(None)),
            };
            cx.root(cx.alloc(GcMutex::new(inner)))
        });
        heap.minor();
        let decoy = heap.enter(|cx| {
            let (young, mut guard) = (Node::new(cx, 1, None), Gc::into_ref(outer.get(cx)).lock(cx));
            match &*guard {
                Shifting::Cell(cell) => cell.set(cx, Some(young)),
                Shifting::Mutex(mutex) => *mutex.lock(cx) = Some(young),
                Shifting::Numbers(_) => unreachable!(),
            }
            let decoy = [std::ptr::from_ref::<Node<'_>>(&young).addr(); 8];
            *guard = Shifting::Numbers(decoy);
            decoy
        });
        heap.minor();
        heap.enter(|cx| {
            assert!(matches!(*outer.get(cx).lock(cx), Shifting::Numbers(it) if it == decoy));
        });
    }
}

#[test]
fn a_nested_mutex_written_at_any_point_of_a_cycle_keeps_its_contents() {
    at_every_step_of_a_cycle(
        |heap| heap.enter(|cx| cx.root(cx.alloc(GcMutex::new(GcMutex::new(Node::list(cx, 2)))))),
        |heap, nested| {
            heap.enter(|cx| {
                let outer = Gc::into_ref(nested.get(cx)).lock(cx);
                let mut inner = outer.lock(cx);
                *inner = Node::new(cx, 9, Some(*inner));
            });
            heap.major();
            assert!(heap.enter(|cx| Node::ids(*nested.get(cx).lock(cx).lock(cx)).eq([9, 0, 1])));
        },
    );
}

#[test]
fn a_mutex_moved_from_one_mutex_to_another_at_any_point_of_a_cycle_keeps_its_contents() {
    at_every_step_of_a_cycle(
        |heap| {
            heap.enter(|cx| {
                let full = GcMutex::new(Some(GcMutex::new(vec![Node::new(cx, 0, None)])));
                cx.root(cx.alloc([cx.alloc(full), cx.alloc(GcMutex::new(None))]))
            })
        },
        |heap, pair| {
            heap.enter(|cx| {
                let [from, to] = *pair.get(cx);
                from.lock(cx).as_ref().unwrap().lock(cx).push(Node::new(cx, 1, None));
                *to.lock(cx) = from.lock(cx).take();
                to.lock(cx).as_ref().unwrap().lock(cx).push(Node::new(cx, 2, None));
            });
            heap.major();
            heap.enter(|cx| {
                let to = Gc::into_ref(pair.get(cx))[1].lock(cx);
                assert!(to.as_ref().unwrap().lock(cx).iter().map(|node| node.id).eq(0..3));
            });
        },
    );
}

#[test]
fn a_mutex_on_the_stack_can_be_used_and_then_allocated() {
    let heap = stressed_heap();
    let stack = heap.enter(|cx| {
        let mut mutex = GcMutex::new(Vec::new());
        mutex.lock(cx).push(Node::new(cx, 0, None));
        mutex.get_mut().push(Node::new(cx, 1, None));
        std::mem::forget(mutex.lock(cx));
        cx.root(cx.alloc(mutex))
    });
    for_cycles(&heap, 2, |_| assert_eq!(stack_ids(&heap, &stack), [0, 1]));
}

#[test]
fn a_mutex_that_is_written_and_then_moved_is_logged_again_at_its_new_place() {
    #[derive(gc_core::Trace)]
    enum State<'gc> {
        Link(gc_core::GcCell<Option<Gc<'gc, u64>>>),
        Number(usize),
    }

    let heap = manual_heap();
    let outer =
        heap.enter(|cx| cx.root(cx.alloc(GcMutex::new(Some(GcMutex::new(State::Number(0)))))));
    heap.minor();
    let (born_old, stored) = heap.enter(|cx| {
        let mut outer = Gc::into_ref(outer.get(cx)).lock(cx);
        *outer.as_ref().unwrap().lock(cx) = State::Link(gc_core::GcCell::new(None));
        let born_old = cx.alloc((outer.take().unwrap(), [0u8; 16 * KIB]));
        let (young, mut state) = (cx.alloc(7), born_old.0.lock(cx));
        let State::Link(cell) = &*state else { panic!("it was moved whole") };
        cell.set(cx, Some(young));
        let number = std::ptr::from_ref::<u64>(&young).addr();
        *state = State::Number(number);
        (cx.root(born_old), number)
    });
    heap.minor();
    heap.enter(|cx| {
        assert!(matches!(*born_old.get(cx).0.lock(cx), State::Number(read) if read == stored));
    });
}

#[test]
fn threads_that_park_on_a_mutex_all_get_their_turns_even_after_forgotten_guards() {
    let heap = manual_heap();
    let count = rooted(&heap, GcMutex::new(0));
    let add = |turn: u32| {
        heap.enter(|cx| {
            let mut count = Gc::into_ref(count.get(cx)).lock(cx);
            let before = *count;
            std::thread::yield_now();
            *count = before + 1;
            if turn.is_multiple_of(100) {
                std::mem::forget(count);
            }
        });
    };
    std::thread::scope(|threads| (0..8).for_each(|_| _ = threads.spawn(|| (0..500).for_each(add))));
    assert_eq!(heap.enter(|cx| *count.get(cx).lock(cx)), 4000);
}
