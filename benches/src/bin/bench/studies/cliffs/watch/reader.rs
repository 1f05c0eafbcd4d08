//! A thread that only reads, and how long it is kept waiting.

use gc_async::Heap;
use std::hint::black_box;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

/// Short enough to meet any stop of a millisecond, and long enough to leave the cores to the program.
const NAP: Duration = Duration::from_micros(250);

const SETTING: u64 = 7;

/// The longest waits for a value in the heap, and for one in an `Arc`.
#[derive(Default)]
pub struct Waits {
    pub in_heap: Duration,
    pub outside: Duration,
}

/// The two reads take turns, so that both meet the same load and the same noise.
pub fn run(heap: &Heap, goes_on: &dyn Fn() -> bool) -> Waits {
    let (in_heap, outside) = (heap.enter(|cx| cx.root(cx.alloc(SETTING))), Arc::new(SETTING));
    let mut longest = Waits::default();
    while goes_on() {
        longest.in_heap = longest.in_heap.max(wait_for(|| heap.enter(|cx| *in_heap.get(cx))));
        longest.outside = longest.outside.max(wait_for(|| **black_box(&outside)));
    }
    longest
}

/// Counts from when the nap should end, as a request's latency counts from its arrival. So it takes
/// in the wait for a core.
fn wait_for(read: impl FnOnce() -> u64) -> Duration {
    let due = Instant::now() + NAP;
    thread::sleep(NAP);
    assert_eq!(read(), SETTING);
    due.elapsed()
}
