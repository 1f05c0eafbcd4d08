//! What an operator sees: spans, warnings, metrics and the reports on what is alive.

mod capture;
mod census;
mod leaks;
#[cfg(feature = "metrics")]
mod metrics;
mod origins;
mod paths;
#[cfg(feature = "serde")]
mod serde;
mod spans;
mod subscribers;
mod verbose;
mod warnings;

use gc_core::{Config, Gc, Heap, Root, Scope, Trace};

#[derive(Trace)]
struct Link<'gc> {
    next: Option<Gc<'gc, Link<'gc>>>,
}

fn list<'gc>(cx: &Scope<'gc>, len: usize) -> Gc<'gc, Link<'gc>> {
    (1..len).fold(cx.alloc(Link { next: None }), |next, _| cx.alloc(Link { next: Some(next) }))
}

fn rooted_list(heap: &Heap, len: usize) -> Root<Link<'static>> {
    heap.enter(|cx| cx.root(list(cx, len)))
}

/// A heap that collects only when it is asked to.
fn manual_heap() -> Heap {
    heap_with("manual=1")
}

fn heap_with(settings: &str) -> Heap {
    Heap::new(settings.parse::<Config>().unwrap()).unwrap()
}
