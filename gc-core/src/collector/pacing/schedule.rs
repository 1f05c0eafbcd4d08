//! The collector's settings and counts, and which cycles are wanted.

use crate::cleanup::Callback;
use crate::collector::pacing::{MajorPacer, MinorPacer, Totals};
use crate::config::Config;
use crate::mutator::Shared;
use crate::stats::Stats;
use crate::telemetry::{Cause, CycleSpan};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// A heap that is still nearly full after a refusal is collected before this many more scopes. The
/// program may be about to drop something, and its next allocation should then succeed.
const RELIEFS: u32 = 8;

/// From this max overhead up, the heap is compacted only on request.
const NEVER_COMPACT: u32 = 1_000_000;

/// Cycles are numbered from 1.
pub(crate) struct Books {
    pub(crate) config: Config,
    pub(crate) stats: Stats,
    pub(crate) major_pacer: MajorPacer,
    pub(crate) minor_pacer: MinorPacer,
    pub(crate) started: u64,
    /// Why the next cycle should start, if it should.
    pub(crate) wanted: Option<Cause>,
    /// Whether the next cycle must end with a compaction.
    pub(crate) is_compaction_wanted: bool,
    /// The cycle that answers the last refused allocation, and how many have in a row.
    relief: (u64, u32),
    /// Of the open cycle. It is taken out to be dropped, since that calls the subscriber.
    pub(crate) cycle_span: Option<Arc<CycleSpan>>,
    pub(crate) alarms: Vec<Arc<dyn Callback>>,
    pub(crate) last_cycle: LastCycle,
    seen_by_driver: u64,
}

#[derive(Clone, Copy)]
pub(crate) struct LastCycle {
    pub(crate) ended: Instant,
    pub(crate) cost: Duration,
    /// The free bytes that it left between objects.
    pub(crate) holes: usize,
}

impl Books {
    pub(crate) fn new(config: Config) -> Books {
        Books {
            config,
            stats: Stats::default(),
            major_pacer: MajorPacer::default(),
            minor_pacer: MinorPacer::default(),
            started: 0,
            wanted: None,
            is_compaction_wanted: false,
            relief: (0, 0),
            cycle_span: None,
            alarms: Vec::new(),
            last_cycle: LastCycle { ended: Instant::now(), cost: Duration::ZERO, holes: 0 },
            seen_by_driver: 0,
        }
    }

    pub(crate) fn finished(&self) -> u64 {
        self.stats.major_collections
    }

    /// The first cycle that will see all that has happened so far.
    pub(crate) fn next_cycle(&self) -> u64 {
        self.started + 1
    }

    pub(crate) fn has_major_work(&self) -> bool {
        self.started > self.finished() || self.wanted.is_some()
    }

    /// Whether a cycle needs work, or one has ended that the driver has not seen.
    pub(crate) fn has_news_for_driver(&self) -> bool {
        self.has_major_work() || self.seen_by_driver < self.finished()
    }

    /// Tells the driver how many cycles have ended.
    pub(crate) fn show_driver(&mut self) -> u64 {
        self.seen_by_driver = self.finished();
        self.seen_by_driver
    }

    /// Whether the settings allow a compaction that the program has not asked for.
    pub(crate) fn may_compact(&self) -> bool {
        self.config.max_overhead < NEVER_COMPACT
    }

    /// Asks for the next cycle, and returns its number.
    pub(crate) fn request_round(&mut self, cause: Cause) -> u64 {
        if self.wanted != Some(Cause::Request) {
            self.wanted = Some(cause);
        }
        self.next_cycle()
    }

    pub(crate) fn request_compaction(&mut self, cause: Cause) -> u64 {
        self.is_compaction_wanted = true;
        self.request_round(cause)
    }

    /// Asks for a cycle unless one is open or wanted, and returns the number of the next to end.
    pub(crate) fn request_any_cycle(&mut self, cause: Cause) -> u64 {
        if !self.has_major_work() {
            self.wanted = Some(cause);
        }
        self.finished() + 1
    }

    /// Asks for a compacting cycle after a refusal, unless another thread has.
    pub(crate) fn request_relief(&mut self) -> u64 {
        if self.relief.0 <= self.finished() {
            let request =
                if self.may_compact() { Books::request_compaction } else { Books::request_round };
            self.relief = (request(self, Cause::Refusal), self.relief.1 + 1);
        }
        self.relief.0
    }

    /// Whether the cycle that has just ended is the last that a refusal calls for.
    pub(crate) fn ends_relief(&mut self) -> bool {
        let is_over = self.relief.0 == self.finished()
            && (self.relief.1 >= RELIEFS || !self.is_nearly_full());
        if is_over {
            self.relief.1 = 0;
        }
        is_over
    }

    pub(crate) fn is_nearly_full(&self) -> bool {
        self.config.heap_limit.is_some_and(|limit| self.stats.live_bytes >= limit / 4 * 3)
    }

    pub(crate) fn add_alarm(&mut self, alarm: Arc<dyn Callback>) {
        self.alarms.push(alarm);
    }

    pub(crate) fn note_heap_size(&mut self, bytes: usize) {
        self.stats.heap_bytes = bytes;
        self.stats.peak_heap_bytes = self.stats.peak_heap_bytes.max(bytes);
    }

    pub(crate) fn totals(&self, shared: &Shared) -> Totals {
        let old = self.stats.promoted_bytes + shared.load.allocated_old();
        Totals { old, external: shared.load.old_external() }
    }
}
