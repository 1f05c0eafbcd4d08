//! Every kind of collection, and changes of the settings.

use crate::audits::inspect;
use crate::seasons::Calls;
use fastrand::Rng;
use gc_async::{Config, Heap, Increment, Policy};
use std::time::Duration;

/// Small slices are the likeliest, so that programs run at every point of a cycle.
pub fn collect_or_tune(heap: &Heap, rng: &mut Rng, calls: Calls) {
    let kinds = match calls {
        Calls::Any => 101,
        Calls::Slices => 85,
        Calls::None => return,
    };
    match rng.u32(..kinds) {
        0..70 => _ = heap.major_slice(1 << rng.u32(..17)),
        70..75 => _ = heap.major_slice(0),
        75..85 => heap.minor(),
        85..87 => heap.major(),
        87 => heap.full_major(),
        88..90 => heap.compact(),
        90 => heap.verify(),
        91 => {
            let layout = heap.layout();
            let parts = layout.live_bytes + layout.free_bytes + layout.fragment_bytes;
            assert_eq!(parts, layout.heap_bytes);
        }
        92..94 => {
            heap.tune(heap.config().with_stress(true).with_manual(false)).unwrap();
            (0..5).for_each(|_| heap.enter(|_| ()));
            heap.tune(config(rng)).unwrap();
        }
        100 => inspect(heap, rng),
        _ => heap.tune(config(rng)).unwrap(),
    }
}

pub fn config(rng: &mut Rng) -> Config {
    Config::default()
        .with_verify(true)
        .with_manual(rng.u8(..4) == 0)
        .with_minor_heap_size(1 << rng.u32(15..22))
        .with_initial_heap_size(rng.usize(..2 << 20))
        .with_heap_increment(Increment::Percent(rng.u32(1..100)))
        .with_space_overhead(rng.u32(5..200))
        .with_max_overhead(rng.choice([0, 50, 500, 500, 1_000_000]).unwrap())
        .with_policy(rng.choice([Policy::NextFit, Policy::FirstFit, Policy::BestFit]).unwrap())
        .with_window(rng.u32(1..=50))
        .with_external_minor_max(rng.usize(..200))
        .with_mark_stack_limit(1 << rng.u32(..14))
        .with_pause_target(Duration::from_micros(1 << rng.u32(4..14)))
}
