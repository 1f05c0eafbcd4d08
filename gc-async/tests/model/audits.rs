//! The reports on what is alive, taken while other threads change it.

use crate::board::{SHELVES, Shelf};
use crate::host::{Host, tolerating_finalizers};
use crate::object::Object;
use fastrand::Rng;
use gc_async::{Heap, WeakRoot};
use std::any::type_name;

/// Checks what holds whatever the worlds are like.
pub fn inspect(heap: &Heap, rng: &mut Rng) {
    match rng.u8(..3) {
        0 => assert!(count(heap, type_name::<Shelf<'_>>()) >= SHELVES),
        1 => _ = heap.paths_to_type(type_name::<Object<'_>>()),
        _ => assert_eq!(heap.leaks().leaks, []),
    }
}

/// Checks that the reports find the `live` objects of a world that no thread is changing.
pub fn inspect_world(host: &Host, rng: &mut Rng, live: usize, one: &WeakRoot<Object<'static>>) {
    tolerating_finalizers(|| match rng.bool() {
        true => assert!(count(&host.heap, type_name::<Object<'_>>()) >= live),
        false => assert_eq!(host.heap.path_to(one).paths.len(), 1),
    });
}

fn count(heap: &Heap, type_name: &str) -> usize {
    heap.census().types.iter().filter(|it| it.type_name == type_name).map(|it| it.count).sum()
}
