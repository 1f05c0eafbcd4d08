//! The child of a `fork` goes on with a heap, or is told why it cannot.

use crate::support::*;
use gc_core::Heap;
use gc_core::driver::{Driver, Process};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::task::Waker;

/// Asserts that `work` returns in a forked child.
fn in_fork(work: impl FnOnce()) {
    // SAFETY: the child runs only `work`, and the process has no other test's threads.
    unsafe {
        let (child, mut status) = (libc::fork(), -1);
        if child == 0 {
            libc::alarm(PATIENCE.as_secs() as u32);
            libc::_exit(catch_unwind(AssertUnwindSafe(work)).is_err().into());
        }
        libc::waitpid(child, &mut status, 0);
        assert_eq!(status, 0);
    }
}

fn assert_refuses_everything(heap: &Heap) {
    let calls: [fn(&Heap); 6] = [
        |heap| heap.enter(|_| ()),
        |heap| {
            let task = &mut std::task::Context::from_waker(Waker::noop());
            _ = std::pin::pin!(heap.enter_async(|_| ())).poll(task);
        },
        Heap::full_major,
        |heap| _ = heap.stats(),
        |heap| _ = heap.config(),
        |heap| _ = heap.add_alarm(|| ()),
    ];
    for call in calls {
        assert_mentions(&panic_of(|| call(heap)), &["fork"]);
        // This makes another heap the thread's last.
        let own = manual_heap();
        assert_list(&own, &list(&own, 3), 3);
    }
}

#[test]
fn a_bare_heap_that_no_other_thread_is_using_works_in_the_child() {
    in_child(|| {
        let (heap, parent) = (manual_heap(), Process::current());
        let kept = std::thread::scope(|threads| threads.spawn(|| list(&heap, 100)).join().unwrap());
        in_fork(|| {
            assert_ne!(Process::current(), parent);
            beside(|| make_garbage(&heap, KIB), || heap.compact());
            assert_list(&heap, &kept, 100);
        });
        assert_eq!(Process::current(), parent);
    });
}

#[test]
fn a_heap_with_a_scope_on_another_thread_names_the_fork() {
    in_child(|| {
        let heap = manual_heap();
        heap.enter(|_| ());
        while_a_scope_is_open(&heap, || in_fork(|| assert_refuses_everything(&heap)));
        heap.full_major();
    });
}

#[test]
fn a_heap_whose_finaliser_runs_on_another_thread_names_the_fork() {
    in_child(|| {
        let (heap, turn) = (manual_heap(), std::sync::Arc::new(std::sync::Barrier::new(2)));
        let inside = turn.clone();
        heap.add_finalizer_last(&node(&heap, 1), move || _ = (inside.wait(), inside.wait()));
        std::thread::scope(|threads| {
            threads.spawn(|| heap.minor());
            turn.wait();
            in_fork(|| assert_refuses_everything(&heap));
            turn.wait();
        });
    });
}

#[test]
fn a_driven_heap_names_the_fork_and_its_roots_can_be_dropped() {
    in_child(|| {
        let (wakes, waker) = Wakes::with_waker();
        let driver = Driver::new(manual(), waker).unwrap();
        let root = node(driver.heap(), 1);
        in_fork(|| {
            wakes.take();
            assert_refuses_everything(driver.heap());
            drop((root, driver));
            assert_eq!(wakes.take(), 0);
        });
    });
}
