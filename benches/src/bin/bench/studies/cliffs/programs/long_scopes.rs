//! Threads run long scopes back to back, so there is no moment at which all are outside.

use crate::studies::cliffs::watch;
use crate::threads::on_each;
use anyhow::ensure;
use gc_async::{Gc, Heap, Root};
use gc_async_benches::{Outcome, Rng, Scale};
use std::thread;
use std::time::{Duration, Instant};

const THREADS: usize = 8;
/// Each scope replaces its thread's live data: 1 MiB.
const PAGES: usize = 256;
const RUN_FOR: Duration = Duration::from_secs(5);

type Page = [u64; 512];

pub fn run(heap: &Heap, scale: Scale) -> anyhow::Result<Outcome> {
    let (outcome, intact) =
        watch::with_reader(heap, || on_each(THREADS, |thread| work(heap, scale, thread)))?;
    ensure!(!intact.contains(&false), "a page is damaged");
    Ok(outcome)
}

/// Returns whether each scope found the pages that the last one left.
fn work(heap: &Heap, scale: Scale, thread: usize) -> bool {
    let (mut rng, began) = (Rng::for_thread(thread), Instant::now());
    let (mut kept, mut round): (Option<Root<[Gc<'static, Page>]>>, u64) = (None, 0);
    let mut is_intact = true;
    while round < 2 || began.elapsed() < scale.time(RUN_FOR) {
        kept = Some(heap.enter(|cx| {
            let pages = cx.alloc_slice((0..scale.of(PAGES)).map(|_| cx.alloc([round + 1; 512])));
            // The lengths vary, or the threads would leave together.
            thread::sleep(Duration::from_millis(50 + rng.draw() as u64 % 101));
            is_intact &= kept.iter().all(|last| last.get(cx).iter().all(|it| it[511] == round));
            cx.root(pages)
        }));
        round += 1;
    }
    is_intact
}
