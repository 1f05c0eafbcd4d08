//! `GcVec`, `GcMap` and the weak tables, on a real heap with the verifier on.

mod cost;
mod map;
mod models;
mod threads;
mod user_code;
mod vec;
mod weak_maps;
mod weak_memory;
mod weak_multi_maps;
mod weak_set;

use std::hash::{Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind};

use gc_core::{Config, Heap, Trace};

/// A heap that collects only when it is asked to.
fn manual_heap() -> Heap {
    Heap::new(Config::default().with_manual(true).with_verify(true)).unwrap()
}

/// Promotes, sweeps and moves everything.
fn collect_every_way(heap: &Heap) {
    heap.minor();
    heap.full_major();
    heap.compact();
}

fn panic_of<R>(call: impl FnOnce() -> R) -> String {
    let payload = catch_unwind(AssertUnwindSafe(call)).err().expect("the call should panic");
    payload.downcast_ref::<String>().cloned().unwrap_or_else(|| {
        payload.downcast_ref::<&str>().expect("the panic has a message").to_string()
    })
}

/// A key with the worst possible hash.
#[derive(Trace, Debug, PartialEq, Eq)]
struct Colliding(u32);

impl Hash for Colliding {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}
