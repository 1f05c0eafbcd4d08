//! Many values that own memory from `malloc` die, while requests go on using `malloc`.

use super::requests;
use crate::studies::cliffs::watch;
use anyhow::ensure;
use gc_async::{GcArray, Heap};
use gc_async_benches::{Outcome, Scale, in_batches};
use std::hint::black_box;
use std::time::Duration;

const BUFFERS: usize = 5000;
/// Too small for `malloc` to give each its own mapping.
const BUFFER_BYTES: usize = 24 << 10;
/// Those that stay are spread out, so `malloc` cannot just shorten its arena.
const KEEP_ONE_IN: usize = 8;
/// Too large for `malloc`'s per-thread cache, so each request takes the arena's lock.
const REPLY_BYTES: usize = 2000;
const SERVE_FOR: Duration = Duration::from_secs(5);

/// One thread makes the buffers and serves the requests, so that they share an arena.
pub fn run(heap: &Heap, scale: Scale) -> anyhow::Result<Outcome> {
    let len = scale.of(BUFFERS);
    let buffers = heap.enter(|cx| cx.root(cx.alloc(GcArray::<Vec<u8>>::new(cx, len))));
    for index in 0..len {
        let buffer = vec![index as u8 | 1; BUFFER_BYTES];
        heap.enter(|cx| buffers.get(cx).set(cx, index, Some(cx.alloc(buffer))));
    }

    let (outcome, slowest) = watch::with_reader(heap, || {
        in_batches(heap, len, |cx, indices| {
            let dying = indices.filter(|index| index % KEEP_ONE_IN != 0);
            dying.for_each(|index| buffers.get(cx).set(cx, index, None));
        });
        requests::serve_for(scale.time(SERVE_FOR), || {
            heap.enter(|cx| _ = black_box(cx.alloc(vec![1u8; REPLY_BYTES])));
        })
    })?;

    let is_intact = heap.enter(|cx| {
        (0..len).step_by(KEEP_ONE_IN).all(|index| {
            buffers.get(cx).get(index).is_some_and(|it| *it == [index as u8 | 1; BUFFER_BYTES])
        })
    });
    ensure!(is_intact, "a buffer is damaged");
    Ok(slowest.record_in(outcome))
}
