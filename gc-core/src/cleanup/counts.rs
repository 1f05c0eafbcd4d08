//! Counts of finalisers. They only feed the statistics, so every access is relaxed.

use crate::stats::Stats;
use crossbeam_utils::CachePadded;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

#[derive(Debug, Default)]
pub(crate) struct FinalizerCounts {
    registered: AtomicU64,
    /// Taken out of a table: found due, or found cancelled.
    removed: AtomicU64,
    started: AtomicU64,
    finished: AtomicU64,
    /// Jobs that ended as the next one started, and so are in neither count above.
    renewed: CachePadded<AtomicU64>,
    failed: AtomicU64,
}

impl FinalizerCounts {
    /// Counts a registration, and returns its place among them all.
    #[inline]
    pub(crate) fn register(&self) -> u64 {
        self.registered.fetch_add(1, Relaxed)
    }

    pub(crate) fn remove(&self, count: usize) {
        self.removed.fetch_add(count as u64, Relaxed);
    }

    #[inline]
    pub(super) fn start(&self) {
        self.started.fetch_add(1, Relaxed);
    }

    #[inline]
    pub(super) fn finish(&self) {
        self.finished.fetch_add(1, Relaxed);
    }

    pub(super) fn fail(&self) {
        self.failed.fetch_add(1, Relaxed);
    }

    pub(crate) fn report(&self, stats: &mut Stats) {
        let (removed, finished) = (self.removed.load(Relaxed), self.finished.load(Relaxed));
        stats.finalizers_registered = self.registered.load(Relaxed).saturating_sub(removed);
        stats.finalizers_running = self.started.load(Relaxed).saturating_sub(finished);
        stats.finalizers_finished = finished + self.renewed.load(Relaxed);
        stats.finalizers_failed = self.failed.load(Relaxed);
    }
}

/// Counts an executor's job among the heap's running finalisers, until it is dropped.
#[derive(Debug)]
pub struct Running(Arc<FinalizerCounts>);

impl Running {
    pub(crate) fn new(counts: &Arc<FinalizerCounts>) -> Running {
        counts.start();
        Running(Arc::clone(counts))
    }

    /// Counts the job as ended, and another as started. It costs less than a new `Running`.
    #[inline]
    pub fn renew(&mut self) {
        self.0.renewed.fetch_add(1, Relaxed);
    }

    /// Counts the job as one that has failed.
    pub fn failed(&self) {
        self.0.fail();
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.0.finish();
    }
}
