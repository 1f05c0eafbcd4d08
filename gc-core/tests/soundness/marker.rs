//! The marker can lose its core between any two instructions, and stops go on without it.

use gc_core::{Gc, GcCell, Heap, Relocator, Trace, Tracer};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Barrier};

/// Holds the next tracer still, just before and just after it reads the cell.
struct Stall<'gc> {
    cell: GcCell<Option<Gc<'gc, u64>>>,
    is_armed: AtomicBool,
    meeting: Arc<Barrier>,
}

// SAFETY: the cell is the only pointer. The waits are what a scheduler could do to any trace.
unsafe impl Trace for Stall<'_> {
    type Branded<'a> = Stall<'a>;

    const HAS_POINTERS: bool = true;
    const HAS_CELL: bool = true;

    fn trace(&self, tracer: &mut Tracer<'_>) {
        let waits = if self.is_armed.swap(false, SeqCst) { 2 } else { 0 };
        let stall = || (0..waits).for_each(|_| _ = self.meeting.wait());
        stall();
        self.cell.trace(tracer);
        stall();
    }

    fn relocate(&mut self, relocator: &mut Relocator<'_>) {
        self.cell.relocate(relocator);
    }
}

#[test]
fn a_young_pointer_that_the_marker_has_read_survives_the_tenuring_of_its_chunk() {
    let config = crate::checked().with_verify(false).with_heap_limit(2 << 20);
    let (heap, meeting) = (Heap::new(config).unwrap(), Arc::new(Barrier::new(2)));
    let stall = heap.enter(|cx| {
        let (is_armed, meeting) = (AtomicBool::new(true), Arc::clone(&meeting));
        cx.root(cx.alloc(Stall { cell: GcCell::new(None), is_armed, meeting }))
    });
    let while_stalled = |work: &dyn Fn()| {
        meeting.wait();
        work();
        meeting.wait();
    };

    std::thread::scope(|threads| {
        threads.spawn(|| heap.major());
        while_stalled(&|| {
            heap.enter(|cx| {
                cx.alloc([0u64; 100]);
                stall.get(cx).cell.set(cx, Some(cx.alloc(7)));
            });
        });
        while_stalled(&|| {
            // The address that the marker has read is now that of nothing.
            heap.minor();
            heap.enter(|cx| {
                cx.root(cx.alloc(0));
                while cx.try_alloc([0u8; 9000]).is_ok() {}
            });
            // After it has tenured the young chunk, it waits for the marker.
            threads.spawn(|| heap.minor());
            while heap.stats().nursery_bytes > 0 {
                std::thread::yield_now();
            }
        });
    });

    heap.verify();
    heap.compact();
    assert_eq!(heap.enter(|cx| *stall.get(cx).cell.get().unwrap()), 7);
    assert!(heap.layout().live_bytes < 1000, "the rest was freed");
}
