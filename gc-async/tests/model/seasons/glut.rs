//! More than a stop has time to copy, so that every thread's young objects are tenured in place.

use super::{Calls, Seasons};
use crate::board::{Top, Tower};
use crate::host::tolerating_finalizers;
use gc_async::{Gc, GcMutex, Trace};
use std::collections::VecDeque;
use std::time::Duration;

/// With this target, a stop copies for as short a time as it ever does.
const PAUSE_TARGET: Duration = Duration::from_micros(100);

/// Enough to be a burst, and more than the marker takes from one container at once.
const BRICKS: usize = 3500;

/// A stop has no time to go through so many pointers.
const QUEUED: usize = 70_000;

const OPS: u64 = 5000;

#[derive(Trace)]
struct Brick<'gc> {
    top: Option<Top<'gc>>,
    load: [usize; 126],
}

fn address<T>(value: Gc<'_, T>) -> usize {
    std::ptr::from_ref(&*value).addr()
}

impl Seasons<'_> {
    fn leave_collection_to_the_pacer(&mut self) {
        self.allow(Calls::None);
        self.tune(|config| {
            let (overhead, size) = (config.max_overhead().max(1), config.minor_heap_size());
            let config = config.with_max_overhead(overhead).with_minor_heap_size(size.min(1 << 18));
            config.with_manual(false).with_pause_target(PAUSE_TARGET)
        });
        // It ends the pretenuring of an earlier season.
        tolerating_finalizers(|| self.host.heap.minor());
    }

    pub(super) fn big_scope(&mut self) -> bool {
        self.leave_collection_to_the_pacer();
        let (board, heap) = (self.board, &self.host.heap);
        // The second is built while pretenuring, or brings that about.
        let builds = self.rng.usize(1..=3);
        let in_place = (0..builds).filter(|_| {
            let minors = heap.stats().minor_collections;
            let (wall, before) = self.enter(|cx, rng| {
                let brick = |index| {
                    let top = (index % 100 == 0).then(|| board.take(cx, rng)).flatten();
                    cx.alloc(Brick { top, load: [index; 126] })
                };
                let wall = cx.alloc(Vec::from_iter((0..BRICKS).map(brick)));
                (cx.root(wall), address(wall[0]))
            });
            self.wait_for_ops(OPS);
            let has_collected = heap.stats().minor_collections > minors;
            self.enter(|cx, rng| {
                let wall = wall.get(cx);
                for (index, brick) in wall.iter().enumerate() {
                    assert_eq!([brick.load[0], brick.load[125]], [index; 2]);
                    brick.top.inspect(|&top| Tower::check(top));
                    brick.top.inspect(|&top| board.put(cx, rng, top));
                }
                has_collected && address(wall[0]) == before
            })
        });
        in_place.count() > 0
    }

    pub(super) fn big_mutex(&mut self) -> bool {
        self.leave_collection_to_the_pacer();
        let (board, heap) = (self.board, &self.host.heap);
        let queue = self.enter(|cx, _| {
            cx.root(cx.alloc(GcMutex::new(VecDeque::from(vec![Tower::on(cx, None); QUEUED]))))
        });
        tolerating_finalizers(|| heap.minor());
        for _ in 0..20 {
            self.enter(|cx, rng| {
                let queue = queue.get(cx);
                for top in Vec::from_iter((0..8).filter_map(|_| board.take(cx, rng))) {
                    queue.lock(cx).push_front(top);
                }
                for _ in 0..2 {
                    let top = queue.lock(cx).swap_remove_back(rng.usize(..64)).unwrap();
                    Tower::check(top);
                    board.put(cx, rng, top);
                }
            });
            self.wait_for_ops(OPS / 10);
        }
        // A minor collection that is asked for moves whatever is young.
        let (probe, before) = self.enter(|cx, _| {
            let probe = cx.alloc(0u8);
            (cx.root(probe), address(probe))
        });
        tolerating_finalizers(|| heap.minor());
        self.enter(|cx, _| {
            queue.get(cx).lock(cx).iter().take(200).for_each(|&top| Tower::check(top));
            address(probe.get(cx)) == before
        })
    }
}
