//! A stream of requests. Unlike the reader's, they may allocate, and so be made to help the collector.

use crate::studies::cliffs::watch::micros;
use gc_async_benches::Outcome;
use std::thread;
use std::time::{Duration, Instant};

const BURST: usize = 100;
const REST: Duration = Duration::from_millis(1);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    /// Up to 100,000 requests a second.
    Steady,
    FlatOut,
}

/// The time that the slowest request took.
pub struct Slowest(Duration);

impl Slowest {
    pub fn record_in(self, mut outcome: Outcome) -> Outcome {
        outcome.record("request_us", micros(self.0));
        outcome
    }
}

pub fn serve(pace: Pace, goes_on: &dyn Fn() -> bool, mut request: impl FnMut()) -> Slowest {
    let mut longest = Duration::ZERO;
    loop {
        let mut before = Instant::now();
        for _ in 0..BURST {
            request();
            let now = Instant::now();
            (longest, before) = (longest.max(now - before), now);
        }
        if !goes_on() {
            return Slowest(longest);
        }
        if pace == Pace::Steady {
            thread::sleep(REST);
        }
    }
}

pub fn serve_for(time: Duration, request: impl FnMut()) -> Slowest {
    let end = Instant::now() + time;
    serve(Pace::Steady, &|| Instant::now() < end, request)
}
