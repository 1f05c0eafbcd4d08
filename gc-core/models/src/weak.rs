//! A weak read races the end of marking: it saves its target, or finds it dead.

use crate::{Watch, Watched, beside, explore, heap, watched};
use gc_core::{Ephemeron, Heap, WeakRoot};

/// A weak root of an old value that nothing else points to.
fn doomed(heap: &Heap) -> (WeakRoot<Watched>, Watch) {
    let (root, watch) = watched(heap);
    let weak = heap.enter(|cx| WeakRoot::new(cx, root.get(cx)));
    heap.minor();
    (weak, watch)
}

#[test]
fn a_value_is_alive_exactly_if_it_was_upgraded() {
    explore(3, &[(true, true), (false, false)], || {
        let heap = heap();
        let (weak, watch) = doomed(&heap);
        let collector = beside(&heap, Heap::full_major);
        let upgraded = heap.enter(|cx| weak.upgrade(cx));
        collector.join().unwrap();
        (upgraded.is_some(), watch.is_alive())
    });
}

#[test]
fn data_is_alive_exactly_if_its_ephemeron_gave_its_key() {
    explore(2, &[(true, true), (false, false)], || {
        let heap = heap();
        let (data, watch) = watched(&heap);
        let (ephemeron, key) = heap.enter(|cx| {
            let key = cx.alloc(0u8);
            (cx.root(cx.alloc(Ephemeron::new(cx, key, data.get(cx)))), cx.root(key))
        });
        heap.minor();
        drop((key, data));
        let collector = beside(&heap, Heap::full_major);
        let key = heap.enter(|cx| ephemeron.get(cx).key(cx).map(|key| cx.root(key)));
        collector.join().unwrap();
        (key.is_some(), watch.is_alive())
    });
}
