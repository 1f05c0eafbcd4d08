//! A global allocator is the one piece of users' code that the collector calls anywhere.

use crate::support::*;
use gc_core::{Config, Heap};
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local! {
    /// The heap that this thread's allocations use.
    static USED: Cell<Option<&'static Heap>> = const { Cell::new(None) };
}

struct UsesAHeap;

// SAFETY: the system's allocator does all the work.
unsafe impl GlobalAlloc for UsesAHeap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if let Some(heap) = USED.take() {
            heap.enter(|cx| _ = cx.alloc(layout.size()));
            USED.set(Some(heap));
        }
        // SAFETY: the caller's contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: UsesAHeap = UsesAHeap;

fn assert_refused(work: fn(&Heap)) {
    let message = abort_of(|| {
        let heap = Box::leak(Box::new(heap_with(Config::default())));
        heap.enter(|cx| _ = cx.alloc(0));
        USED.set(Some(heap));
        work(heap);
    });
    assert_mentions(&message, &["global allocator"]);
}

#[test]
fn a_use_while_a_log_is_written_aborts_with_its_cause() {
    assert_refused(|heap| drop(node(heap, 1)));
}

#[test]
fn a_use_in_a_collection_aborts_with_its_cause() {
    assert_refused(Heap::full_major);
}

#[test]
fn a_use_while_a_thread_joins_another_heap_aborts_with_its_cause() {
    assert_refused(|_| {
        let used = USED.take();
        let other = manual_heap();
        USED.set(used);
        other.enter(|_| ());
    });
}
