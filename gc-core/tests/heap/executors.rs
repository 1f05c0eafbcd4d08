//! What a heap asks of an executor, and how often it wakes tasks.

use crate::support::*;
use gc_core::driver::{Driver, Executor};
use gc_core::{Config, GcArray, Heap};
use std::cell::Cell;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::task::{Context, Poll, Waker};

thread_local!(static IS_IN_CONTEXT: Cell<bool> = const { Cell::new(false) });

/// Allows a number of entries.
struct Strict(Arc<AtomicUsize>);

impl Executor for Strict {
    fn poll_proceed(&self, _: &mut Context<'_>) -> Poll<()> {
        let spent = self.0.fetch_update(SeqCst, SeqCst, |left| left.checked_sub(1));
        spent.map_or(Poll::Pending, |_| Poll::Ready(()))
    }

    fn in_context(&self, destructors: &mut dyn FnMut()) {
        IS_IN_CONTEXT.set(true);
        destructors();
        IS_IN_CONTEXT.set(false);
    }
}

fn entries_in_a_row(heap: &Heap, waker: &Waker) -> usize {
    let task = &mut Context::from_waker(waker);
    (0..1000).take_while(|_| pin!(heap.enter_async(|_| ())).poll(task).is_ready()).count()
}

#[test]
fn a_loop_of_async_entries_yields_on_a_bare_heap_if_there_is_a_task_to_wake() {
    let (heap, (wakes, waker)) = (heap_with(Config::default()), Wakes::with_waker());
    for _ in 0..3 {
        assert_eq!((entries_in_a_row(&heap, &waker), wakes.take()), (128, 1));
    }
    assert_eq!(entries_in_a_row(&heap, Waker::noop()), 1000);
}

#[test]
fn an_async_entry_spends_the_budget_of_the_executor() {
    let executor = Strict(Arc::new(AtomicUsize::new(300)));
    let driver = Driver::with_executor(manual(), Waker::noop().clone(), executor).unwrap();
    assert_eq!(entries_in_a_row(driver.heap(), &Wakes::with_waker().1), 300);
}

#[test]
fn every_destructor_runs_in_the_context_of_the_executor() {
    let driver = Driver::with_executor(manual(), Waker::noop().clone(), Strict(Arc::default()));
    let (heap, journal) = (driver.unwrap().heap().clone(), Journal::new());
    let value = || {
        let journal = journal.clone();
        OnDrop::new(move || journal.note(IS_IN_CONTEXT.get()))
    };
    heap.enter(|cx| _ = cx.alloc(value()));
    let (young, old, kept) =
        (rooted(&heap, value()), rooted(&heap, value()), rooted(&heap, value()));
    drop(young);
    heap.minor();
    drop(old);
    heap.full_major();
    drop((heap, kept));
    assert_eq!(journal.take(), [true; 4]);
}

#[test]
fn a_task_that_waits_for_a_cycle_is_woken_once_and_through_its_last_waker() {
    let config = Config::default().with_heap_limit(64 * MIB);
    let mut driver = Driver::new(config, Waker::noop().clone()).unwrap();
    let heap = driver.heap().clone();
    let _live = list(&heap, 200_000);
    heap.full_major();
    assert!(heap.enter(|cx| GcArray::<u8>::try_new(cx, 64 * MIB).is_err()));

    let [(early, early_waker), (late, late_waker), (gone, gone_waker)] =
        [(); 3].map(|()| Wakes::with_waker());
    let mut entry = pin!(heap.enter_async(|_| ()));
    for waker in [&early_waker, &late_waker, &late_waker] {
        assert!(entry.as_mut().poll(&mut Context::from_waker(waker)).is_pending());
    }
    assert!(
        pin!(heap.enter_async(|_| ())).poll(&mut Context::from_waker(&gone_waker)).is_pending()
    );

    let (cycles, mut slices) = (heap.stats().major_collections, 0);
    while heap.stats().major_collections == cycles {
        assert_eq!(late.take(), 0);
        driver.work();
        slices += 1;
    }
    assert!(slices > 10, "{slices}");
    assert_eq!([early.take(), late.take(), gone.take()], [0, 1, 0]);
    assert!(entry.poll(&mut Context::from_waker(&late_waker)).is_ready());
}
