//! The figures that every program reports.

mod reader;
mod stop_cpu;

pub use stop_cpu::subscribe;

use super::NO_CHECKSUM;
use crate::{memory, table::mebibytes, threads::beside};
use gc_async::Heap;
use gc_async_benches::{Outcome, timed};
use std::time::Duration;

/// Runs `work` beside a reading thread, and records what the collector does meanwhile.
pub fn with_reader<T>(heap: &Heap, work: impl FnOnce() -> T) -> anyhow::Result<(Outcome, T)> {
    let (watched, waits) =
        beside(|| without_reader(heap, work), |goes_on| reader::run(heap, goes_on));
    let (mut outcome, value) = watched?;
    outcome.record("reader_us", micros(waits.in_heap));
    outcome.record("control_us", micros(waits.outside));
    Ok((outcome, value))
}

/// The same, for a program whose point is that nobody enters the heap.
pub fn without_reader<T>(heap: &Heap, work: impl FnOnce() -> T) -> anyhow::Result<(Outcome, T)> {
    stop_cpu::take_most();
    let before = heap.stats();
    let (seconds, value) = timed(work);
    let during = heap.stats().since(&before);

    let (mut outcome, stops) = (Outcome::new(seconds, NO_CHECKSUM), &during.stops);
    outcome.record("cycles", during.major_collections as f64);
    outcome.record("resident_mib", mebibytes(memory::resident_bytes()?));
    outcome.record("stops", stops.count() as f64);
    outcome.record("stopped_percent", 100.0 * stops.total().as_secs_f64() / seconds);
    if stops.count() > 0 {
        outcome.record("stop_p99_us", micros(stops.quantile(0.99)));
        outcome.record("stop_max_us", micros(stops.max()));
    }
    if let Some(most) = stop_cpu::take_most() {
        outcome.record("stop_cpu_us", micros(most));
    }
    Ok((outcome, value))
}

pub fn micros(time: Duration) -> f64 {
    time.as_secs_f64() * 1e6
}
