//! The settings that time collections take effect, and memory stays in proportion.

use crate::support::*;
use gc_core::{Config, GcMutex, Heap, Stats};
use std::collections::VecDeque;
use std::time::Duration;

/// Takes the clock out of the pacing.
fn by_size() -> Config {
    Config::default().with_pause_target(Duration::from_secs(60))
}

fn stats_after(config: Config, work: impl FnOnce(&Heap)) -> Stats {
    let heap = heap_with(config);
    work(&heap);
    heap.verify();
    heap.stats()
}

#[test]
fn a_minor_collection_comes_each_time_the_minor_heap_fills() {
    for size in [128 * KIB, MIB] {
        let config = by_size().with_minor_heap_size(size);
        let minors = stats_after(config, |heap| make_garbage(heap, 16 * MIB)).minor_collections;
        let expected = (16 * MIB / size) as u64;
        assert!((expected * 3 / 4..=expected * 5 / 4).contains(&minors), "{minors} for {size}");
    }
}

#[test]
fn a_short_pause_target_collects_before_the_minor_heap_is_full() {
    let minors = |target| {
        let config = Config::default().with_minor_heap_size(8 * MIB).with_pause_target(target);
        stats_after(config, |heap| make_garbage(heap, 16 * MIB)).minor_collections
    };
    assert!(minors(Duration::from_secs(60)) <= 3);
    assert!(minors(Duration::from_micros(1)) >= 50);
}

#[test]
fn a_low_space_overhead_trades_cycles_for_memory() {
    let cycles_and_most_garbage = |overhead| {
        let heap =
            heap_with(by_size().with_minor_heap_size(128 * KIB).with_space_overhead(overhead));
        let (mut live, mut most) = (bundles(&heap, 4 * MIB), 0);
        for index in (0..live.len()).cycle().take(64 * MIB / BUNDLE_BYTES) {
            live[index] = bundle(&heap);
            let stats = heap.stats();
            most = most.max((stats.promoted_bytes - stats.freed_bytes) as usize);
        }
        (heap.stats().major_collections, 100 * most / (4 * MIB) - 100)
    };
    let [tight, loose] = [40, 300].map(cycles_and_most_garbage);
    assert!(tight.0 > 3 * loose.0, "{tight:?} {loose:?}");
    assert!((20..80).contains(&tight.1) && (150..450).contains(&loose.1), "{tight:?} {loose:?}");
}

#[test]
fn a_wide_window_spreads_a_cycle_over_more_slices() {
    let scopes_to_finish_a_cycle = |window| {
        let heap = heap_with(by_size().with_minor_heap_size(64 * KIB).with_window(window));
        let _live = bundles(&heap, 7 * MIB);
        heap.full_major();
        heap.major_slice(1);
        let mut scopes = 0;
        for_cycles(&heap, 1, |step| {
            // The burst uses up the room that the cycle was to be spread over.
            let bytes = if step == 0 { 3 * MIB } else { 32 * KIB };
            heap.enter(|cx| _ = cx.alloc_slice(vec![0u8; bytes]));
            scopes += 1;
        });
        scopes
    };
    let (narrow, wide) = (scopes_to_finish_a_cycle(1), scopes_to_finish_a_cycle(50));
    assert!(wide > 2 * narrow + 10, "{narrow} and {wide}");
}

fn drop_externals(count: usize, bytes: usize) -> impl FnOnce(&Heap) {
    move |heap| (0..count).for_each(|_| drop(rooted(heap, External(bytes))))
}

#[test]
fn a_low_external_major_ratio_makes_more_cycles() {
    let cycles = |ratio| {
        let config = by_size().with_external_major_ratio(ratio);
        stats_after(config, drop_externals(1000, MIB)).major_collections
    };
    let (eager, lazy) = (cycles(44), cycles(2000));
    assert!(lazy > 0 && eager > 5 * lazy, "{eager} and {lazy}");
}

#[test]
fn a_low_external_minor_ratio_makes_more_minor_collections() {
    let minors = |ratio| {
        let config = by_size().with_external_minor_ratio(ratio);
        stats_after(config, drop_externals(4096, 4 * KIB)).minor_collections
    };
    assert!((7..=10).contains(&minors(100)));
    assert!((70..=90).contains(&minors(10)));
}

#[test]
fn what_a_value_holds_past_the_external_minor_max_counts_against_the_major_heap() {
    let charged = |max| {
        let config = by_size().with_external_minor_max(max);
        stats_after(config, drop_externals(100, 10_000)).external_bytes
    };
    assert_eq!([charged(0), charged(4000), charged(10_000)], [1_000_000, 600_000, 0]);
}

#[test]
fn strings_vectors_boxes_and_growth_in_a_mutex_report_their_own_memory() {
    let heap = heap_with(manual().with_external_minor_max(0));
    let charged = |work: &dyn Fn()| {
        let before = heap.stats();
        work();
        heap.minor();
        heap.stats().since(&before).external_bytes
    };
    assert_eq!(charged(&|| drop(rooted(&heap, String::with_capacity(1000)))), 1000);
    assert_eq!(charged(&|| drop(rooted(&heap, vec![0u32; 1000]))), 4000);
    assert_eq!(charged(&|| drop(rooted(&heap, Box::new([0u8; 1000])))), 1000);
    let buffer = rooted(&heap, GcMutex::new(Vec::<u8>::new()));
    assert_eq!(charged(&|| heap.enter(|cx| buffer.get(cx).lock(cx).reserve_exact(1000))), 1000);
}

#[test]
fn dead_mebibyte_strings_do_not_pile_up() {
    for lifetime in [0, 1, 8] {
        let (heap, drops) = (heap_with(verified()), Drops::default());
        let mut recent = VecDeque::new();
        for made in 1..=1000 {
            recent.push_back(rooted(&heap, (String::with_capacity(MIB), drops.token())));
            if recent.len() > lifetime {
                recent.pop_front();
            }
            assert!(made - drops.count() <= 32, "{} are held", made - drops.count());
        }
    }
}

#[test]
fn dead_large_objects_do_not_pile_up() {
    let stats = stats_after(verified(), |heap| {
        (0..1000).for_each(|_| heap.enter(|cx| _ = gc_core::GcArray::<u8>::new(cx, MIB / 8)));
    });
    assert!(stats.peak_heap_bytes < 32 * MIB, "{stats}");
}

#[test]
fn dead_values_with_finalisers_do_not_pile_up() {
    let heap = heap_with(Config::default());
    for id in 0..150_000 {
        heap.add_finalizer(&node(&heap, id), drop);
    }
    assert!(heap.stats().finalizers_finished > 75_000, "{}", heap.stats());
}

#[test]
fn young_garbage_alone_brings_major_cycles_unless_the_heap_is_manual() {
    let rewound = |heap: &Heap| heap.enter(|cx| _ = cx.alloc([0u8; 4 * KIB]));
    let stored = |heap: &Heap| heap.enter(|cx| drop(cx.root(cx.alloc([0u8; 4 * KIB]))));
    for request in [rewound, stored] {
        for manual in [false, true] {
            let (heap, journal) =
                (heap_with(Config::default().with_manual(manual)), Journal::new());
            heap.add_finalizer(&node(&heap, 1), journal.finalizer("due"));
            (0..80 * MIB / (4 * KIB)).for_each(|_| request(&heap));
            assert_eq!(journal.is_empty(), manual);
            assert_eq!(heap.stats().major_collections, u64::from(!manual));
        }
    }
}

#[test]
fn the_more_is_alive_the_more_young_garbage_pays_for_a_cycle() {
    let heap = heap_with(Config::default());
    let _live = list(&heap, (4 * MIB / Node::BYTES) as u64);
    heap.full_major();
    let before = heap.stats();
    (0..700 * MIB / (4 * KIB)).for_each(|_| heap.enter(|cx| _ = cx.alloc([0u8; 4 * KIB])));
    assert_eq!(heap.stats().since(&before).major_collections, 1);
}
