//! When a minor collection is due.

use crate::config::Config;
use std::time::Duration;

/// Below this, the fixed cost of a stop outweighs the copying.
const LEAST_MINOR_BUDGET: usize = 128 << 10;

/// Sizes the minor heap so that collecting it takes the pause target.
#[derive(Debug)]
pub(super) struct MinorPacer {
    nanos_per_byte: f64,
}

impl Default for MinorPacer {
    /// As if everything survived.
    fn default() -> MinorPacer {
        MinorPacer { nanos_per_byte: 1.0 }
    }
}

impl MinorPacer {
    pub(super) fn observe(&mut self, load: usize, took: Duration) {
        if load >= LEAST_MINOR_BUDGET / 2 {
            // One stop in which the thread lost its core says little about the next.
            let rate =
                (took.as_nanos() as f64 / load as f64).clamp(0.01, 4.0 * self.nanos_per_byte);
            self.nanos_per_byte += (rate - self.nanos_per_byte) / 4.0;
        }
    }

    pub(super) fn budget(&self, config: &Config, threads: usize) -> usize {
        let by_pause = (config.pause_target.as_nanos() as f64 / self.nanos_per_byte) as usize;
        // The major pacer acts only after a minor collection, and needs several turns in a cycle.
        let by_limit = config.heap_limit.map_or(usize::MAX, |limit| limit / 32);
        by_pause.max(LEAST_MINOR_BUDGET).min(config.minor_heap_size * threads.max(1)).min(by_limit)
    }
}
