//! Loom's models of the collector. `.ci/loom` runs them.
//!
//! Each is a small program on the public API. Loom runs it under every schedule with up to a given
//! number of preemptions, and lets loads see the old stores that the memory model allows. They are
//! a package of their own so that they build without the core's other test dependencies.

#![cfg(all(test, loom))]

mod finalizers;
mod handshakes;
mod marking_end;
mod roots;
mod stops;
mod stuck;
mod task;
mod visits;
mod weak;

use gc_core::{Config, Gc, Heap, Root, Scope};
use loom::thread::JoinHandle;
use std::collections::BTreeSet;
use std::fmt::Debug;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, Weak};

/// Loom's own stacks are smaller than one of the collector's bitmaps.
const STACK_SIZE: usize = 64 << 10;

/// Runs `model` under every schedule, and checks that it ends in each of `outcomes` and no other.
/// A model that never reached the race it is about would otherwise pass.
fn explore<R>(
    preemptions: usize,
    outcomes: &[R],
    model: impl Fn() -> R + Copy + Send + Sync + 'static,
) where
    R: Ord + Clone + Debug + Send + 'static,
{
    let (seen, schedules) = (Arc::new(Mutex::new(BTreeSet::new())), Arc::new(AtomicUsize::new(0)));
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(preemptions);
    builder.max_branches = 100_000;
    let (report, count) = (Arc::clone(&seen), Arc::clone(&schedules));
    builder.check(move || {
        let outcome = spawn(model).join().unwrap();
        report.lock().unwrap().insert(outcome);
        count.fetch_add(1, Relaxed);
    });
    print!("{} schedules: ", schedules.load(Relaxed));
    assert_eq!(*seen.lock().unwrap(), outcomes.iter().cloned().collect());
}

fn spawn<R: Send + 'static>(work: impl FnOnce() -> R + Send + 'static) -> JoinHandle<R> {
    loom::thread::Builder::new().stack_size(STACK_SIZE).spawn(work).unwrap()
}

/// Runs `work` on another thread.
fn beside<R: Send + 'static>(
    heap: &Heap,
    work: impl FnOnce(&Heap) -> R + Send + 'static,
) -> JoinHandle<R> {
    let heap = heap.clone();
    spawn(move || work(&heap))
}

fn config() -> Config {
    Config::default().with_manual(true).with_initial_heap_size(2 << 20)
}

fn heap() -> Heap {
    Heap::new(config()).unwrap()
}

/// Tells whether a value has been dropped, without reading the heap.
struct Watch(Weak<()>);

impl Watch {
    fn is_alive(&self) -> bool {
        self.0.strong_count() > 0
    }
}

type Watched = Arc<()>;

fn watched(heap: &Heap) -> (Root<Watched>, Watch) {
    let value = Arc::new(());
    let watch = Watch(Arc::downgrade(&value));
    (heap.enter(|cx| cx.root(cx.alloc(value))), watch)
}

/// What is watched is one pointer further on, so that marking this is not enough: it must be scanned.
type Prize<'gc> = Gc<'gc, Gc<'gc, Watched>>;

fn prize<'gc>(cx: &Scope<'gc>) -> (Prize<'gc>, Watch) {
    let value = Arc::new(());
    let watch = Watch(Arc::downgrade(&value));
    (cx.alloc(cx.alloc(value)), watch)
}
