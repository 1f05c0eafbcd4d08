//! What a heap has done, and what it holds.

#![forbid(unsafe_code)]

mod histogram;
#[cfg(feature = "metrics")]
mod metrics;

pub use histogram::StopHistogram;

use crate::telemetry::{Bytes, Cause, CycleFigures, StepFigures};
use std::fmt;
use std::time::Duration;

/// A snapshot from [`Heap::stats`](crate::Heap::stats).
///
/// A *total* counts from when the heap was made. The other fields describe the moment.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Stats {
    /// Total bytes allocated young, by scopes that have ended.
    pub allocated_young_bytes: u64,
    /// Total bytes that minor collections moved to the major heap, or that became old with no copy
    /// to keep stops short. Those count whether they are alive or not.
    pub promoted_bytes: u64,
    /// Total bytes allocated straight in the major heap.
    pub allocated_old_bytes: u64,
    /// Total bytes that sweeps freed in the major heap.
    pub freed_bytes: u64,
    /// Total bytes outside the heap that have counted against the major heap.
    pub external_bytes: u64,
    /// Total minor collections. Every stop makes one, and so does each handshake of a major cycle.
    pub minor_collections: u64,
    /// Total major cycles that have ended.
    pub major_collections: u64,
    /// Total major cycles that have ended, and that the program asked for.
    pub forced_collections: u64,
    /// Total major cycles that compacted, in one stop or in many.
    pub compactions: u64,
    /// Total times that the mark stack reached its limit.
    pub mark_stack_overflows: u64,
    /// Total stops that gave up on a scope.
    pub abandoned_stops: u64,
    /// Total time spent in stops and major slices. A slice that two threads share counts once.
    pub collecting_time: Duration,
    /// The lengths of all stops, abandoned ones included.
    pub stops: StopHistogram,
    /// The size of the major heap, used or not.
    pub heap_bytes: usize,
    /// The most that `heap_bytes` has been.
    pub peak_heap_bytes: usize,
    /// The chunks of the major heap. A large object has one to itself.
    pub heap_chunks: usize,
    /// The size of the minor heap, for all threads.
    pub nursery_bytes: usize,
    /// The bytes that the last major cycle found alive.
    pub live_bytes: usize,
    /// Roots, as of the last minor collection. Until the next major cycle a dropped one counts, and
    /// one that was made while objects became old with no copy may not.
    pub roots: usize,
    /// Cells in old weak pointers, weak arrays and ephemerons.
    pub weak_cells: usize,
    /// Finalisers that have not been found due or cancelled.
    pub finalizers_registered: u64,
    /// Finalisers that are due, and that no executor has taken.
    pub finalizers_waiting: u64,
    /// Finalisers that have started and not ended.
    pub finalizers_running: u64,
    /// Total finalisers that have ended, well or badly.
    pub finalizers_finished: u64,
    /// Total finalisers that have failed.
    pub finalizers_failed: u64,
}

impl Stats {
    pub(crate) fn note_heap_size(&mut self, bytes: usize) -> &Stats {
        (self.heap_bytes, self.peak_heap_bytes) = (bytes, self.peak_heap_bytes.max(bytes));
        self
    }

    pub(crate) fn count_stop(&mut self, stop: &StepFigures) {
        self.stops.record(stop.stop);
        self.promoted_bytes += stop.promoted as u64;
        *if stop.is_abandoned { &mut self.abandoned_stops } else { &mut self.minor_collections } +=
            1;
    }

    pub(crate) fn count_cycle(&mut self, cycle: &CycleFigures, cause: Cause, overflows: u64) {
        self.major_collections += 1;
        self.forced_collections += u64::from(cause == Cause::Request);
        self.compactions += u64::from(cycle.is_compacted);
        self.mark_stack_overflows += overflows;
        self.live_bytes = cycle.marked;
    }

    /// What happened after `earlier`: each total is a difference, and the rest is as in `self`.
    #[must_use]
    pub fn since(&self, earlier: &Stats) -> Stats {
        macro_rules! differences {
            ($($total:ident)+) => {
                Stats {
                    $($total: self.$total.saturating_sub(earlier.$total),)+
                    stops: self.stops.since(&earlier.stops),
                    ..*self
                }
            };
        }
        differences! {
            allocated_young_bytes promoted_bytes allocated_old_bytes freed_bytes external_bytes
            minor_collections major_collections forced_collections compactions
            mark_stack_overflows abandoned_stops collecting_time
            finalizers_finished finalizers_failed
        }
    }
}

impl fmt::Display for Stats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [heap, peak, live, nursery] =
            [self.heap_bytes, self.peak_heap_bytes, self.live_bytes, self.nursery_bytes]
                .map(Bytes::of);
        writeln!(f, "heap: {heap} (peak {peak}), {live} live; nursery: {nursery}")?;
        let [young, old, promoted, freed] = [
            self.allocated_young_bytes,
            self.allocated_old_bytes,
            self.promoted_bytes,
            self.freed_bytes,
        ]
        .map(Bytes);
        writeln!(f, "allocated: {young} young, {old} old; promoted: {promoted}; freed: {freed}")?;
        let Stats { minor_collections: minor, major_collections: major, compactions, .. } = self;
        let (forced, time) = (self.forced_collections, self.collecting_time);
        writeln!(f, "collections: {minor} minor, {major} major ({forced} forced), in {time:.1?}")?;
        writeln!(f, "compactions: {compactions}")?;
        writeln!(f, "stops: {}; {} abandoned", self.stops, self.abandoned_stops)?;
        writeln!(f, "roots: {}; weak cells: {}", self.roots, self.weak_cells)?;
        write!(
            f,
            "finalisers: {} registered, {} waiting, {} running, {} finished, {} failed",
            self.finalizers_registered,
            self.finalizers_waiting,
            self.finalizers_running,
            self.finalizers_finished,
            self.finalizers_failed
        )
    }
}

/// The major heap, block by block, from [`Heap::layout`](crate::Heap::layout).
///
/// The live, free and fragment bytes add up to `heap_bytes`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Layout {
    /// The size of the major heap.
    pub heap_bytes: usize,
    /// The bytes of objects, including dead ones that no cycle has found yet.
    pub live_bytes: usize,
    /// The number of those objects.
    pub live_blocks: usize,
    /// The bytes that can be allocated.
    pub free_bytes: usize,
    /// The number of runs that they lie in.
    pub free_blocks: usize,
    /// The longest of those runs.
    pub largest_free_bytes: usize,
    /// Padding, and gaps too small to use.
    pub fragment_bytes: usize,
}
