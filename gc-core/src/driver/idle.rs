//! What a driver does when allocation calls for no work: it finds dead values promptly, and once
//! the program has gone quiet it gives memory back. Then it sleeps.

use super::Next;
use crate::collector::Collector;
use crate::memory::trim_malloc;
use crate::telemetry::Cause;
use std::time::{Duration, Instant};

/// Prompt cycles are at least this far apart, and a busy program wakes the driver no more often.
const PERIOD: Duration = Duration::from_millis(100);

/// The rest after a cycle, in multiples of its cost: 5% of a core while the program is busy. When
/// it is not, one more cycle ends the matter.
const REST_WHILE_BUSY: u32 = 20;
const REST_WHILE_QUIET: u32 = 4;

const QUIET_AFTER: Duration = Duration::from_secs(1);

/// A quiet heap is compacted if its holes are this large, and half the size of its live data.
const LEAST_HOLES: usize = 4 << 20;

pub(super) struct IdlePacer {
    /// When a change was last noticed.
    changed: Option<Instant>,
    /// The cycle that will see that change.
    covering_cycle: u64,
}

impl IdlePacer {
    pub(super) fn new() -> IdlePacer {
        IdlePacer { changed: None, covering_cycle: 0 }
    }

    /// No cycle is open or wanted.
    pub(super) fn spend(&mut self, collector: &Collector) -> Next {
        let (now, signal) = (Instant::now(), &collector.shared.signal);
        if self.changed.is_none_or(|changed| now >= changed + PERIOD) && signal.take() {
            self.changed = Some(now);
            self.covering_cycle = collector.books.lock().next_cycle();
        }
        let Some(changed) = self.changed else { return Next::WhenWoken };
        let is_quiet = now >= changed + QUIET_AFTER;
        // The signal wakes nobody while it is set, so it must be looked at again.
        let next_look =
            if now < changed + PERIOD { changed + PERIOD } else { changed + QUIET_AFTER };

        let mut books = collector.books.lock();
        let last = books.last_cycle;
        if books.finished() < self.covering_cycle {
            let rest = last.cost * if is_quiet { REST_WHILE_QUIET } else { REST_WHILE_BUSY };
            let due = last.ended + rest.max(PERIOD);
            if now < due {
                return Next::At(if is_quiet { due } else { due.min(next_look) });
            }
            books.request_round(Cause::Idle);
            return Next::Now;
        }
        if !is_quiet {
            return Next::At(next_look);
        }
        if last.holes >= LEAST_HOLES.max(books.stats.live_bytes / 2) && books.may_compact() {
            books.request_compaction(Cause::Idle);
            return Next::Now;
        }
        drop(books);
        collector.release_unused();
        trim_malloc();
        self.changed = None;
        Next::WhenWoken
    }
}
