//! How much has piled up for the next minor collection, and how much is allowed to.
//!
//! These numbers only time collections, so every access is relaxed.

use crate::config::Config;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};

/// Copying this much takes a few milliseconds, if all of it is small and alive.
const BURST_BYTES: usize = 3 << 20;

/// What one thread has not yet added to the shared [`Load`], in bytes.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Usage {
    /// Young objects, and an equivalent for each entry in the log.
    pub(super) young: usize,
    /// Memory outside the heap that counts against the minor heap.
    pub(super) young_external: usize,
    /// Memory outside the heap that counts against the major heap.
    pub(super) old_external: usize,
    /// Objects that were allocated old.
    pub(super) old: usize,
}

impl Usage {
    #[inline]
    pub(super) fn total(self) -> usize {
        self.young + self.young_external + self.old_external + self.old
    }
}

#[derive(Default)]
pub(crate) struct Load {
    // Since the last minor collection.
    young: AtomicUsize,
    young_external: AtomicUsize,
    /// What went straight to the major heap's account. The major pacer runs after each minor
    /// collection, so this must bring one about too.
    bypassed: AtomicUsize,

    // Since the heap was made.
    /// What has become old without being copied.
    tenured: AtomicU64,
    allocated_old: AtomicU64,
    old_external: AtomicU64,

    /// How many allocated before the last minor collection.
    threads: AtomicUsize,
    budget: AtomicUsize,
    minor_heap_size: AtomicUsize,
    bypass_budget: AtomicUsize,
    external_budget: AtomicUsize,
    external_minor_max: AtomicUsize,
    is_manual: AtomicBool,
    /// Whether the major cycle is so late that whoever adds to the load must work on it.
    is_late: AtomicBool,
}

impl Load {
    pub(crate) fn tune(&self, config: &Config) {
        let external_budget = config.minor_heap_size / 100 * config.external_minor_ratio as usize;
        self.minor_heap_size.store(config.minor_heap_size, Relaxed);
        // Near its limit a heap allocates everything old, and the pacer must still get its turns.
        let by_limit = config.heap_limit.map_or(usize::MAX, |limit| limit / 16);
        self.bypass_budget.store(by_limit.min(config.minor_heap_size / 2), Relaxed);
        self.external_budget.store(external_budget, Relaxed);
        self.external_minor_max.store(config.external_minor_max, Relaxed);
        self.is_manual.store(config.manual, Relaxed);
    }

    /// Sets the young load, of all threads together, at which a minor collection is due.
    pub(crate) fn set_budget(&self, bytes: usize) {
        self.budget.store(bytes, Relaxed);
    }

    pub(crate) fn set_late(&self, is_late: bool) {
        self.is_late.store(is_late, Relaxed);
    }

    pub(super) fn is_late(&self) -> bool {
        self.is_late.load(Relaxed)
    }

    #[inline]
    pub(super) fn minor_heap_size(&self) -> usize {
        self.minor_heap_size.load(Relaxed)
    }

    #[inline]
    pub(super) fn external_minor_max(&self) -> usize {
        self.external_minor_max.load(Relaxed)
    }

    pub(super) fn add(&self, usage: Usage) {
        self.young.fetch_add(usage.young, Relaxed);
        if usage.total() != usage.young {
            self.young_external.fetch_add(usage.young_external, Relaxed);
            self.bypassed.fetch_add(usage.old + usage.old_external, Relaxed);
            self.add_old_external(usage.old_external);
        }
    }

    pub(crate) fn add_old_external(&self, bytes: usize) {
        self.old_external.fetch_add(bytes as u64, Relaxed);
    }

    pub(super) fn add_tenured(&self, bytes: usize) {
        self.tenured.fetch_add(bytes as u64, Relaxed);
    }

    pub(crate) fn tenured(&self) -> u64 {
        self.tenured.load(Relaxed)
    }

    pub(super) fn add_allocated_old(&self, bytes: usize) {
        self.allocated_old.fetch_add(bytes as u64, Relaxed);
    }

    /// Whether a minor collection is due, counting `more`, for a thread with `own` young bytes.
    pub(super) fn is_full(&self, more: Usage, own: usize) -> bool {
        let bypassed = self.bypassed.load(Relaxed) + more.old + more.old_external;
        let young_external = self.young_external.load(Relaxed) + more.young_external;
        let is_full = self.young.load(Relaxed) + more.young >= self.budget.load(Relaxed)
            || own + more.young >= self.minor_heap_size()
            || bypassed >= self.bypass_budget.load(Relaxed)
            || young_external >= self.external_budget.load(Relaxed);
        is_full && !self.is_manual.load(Relaxed)
    }

    /// Whether the young load is well past the point at which a minor collection was due.
    pub(crate) fn is_overfull(&self) -> bool {
        self.young.load(Relaxed) >= self.budget.load(Relaxed) / 4 * 5
    }

    pub(crate) fn threads(&self) -> usize {
        self.threads.load(Relaxed)
    }

    /// Whether so much has piled up that it is worth finding out how much of it is alive.
    pub(crate) fn is_burst(&self) -> bool {
        let young = self.young.load(Relaxed) + self.young_external.load(Relaxed);
        young > (self.budget.load(Relaxed) / 2 * 3).min(BURST_BYTES)
            || self.bypassed.load(Relaxed) > (2 * self.bypass_budget.load(Relaxed)).min(BURST_BYTES)
    }

    /// Starts afresh after a minor collection, and returns the young load that it had.
    pub(crate) fn reset(&self, threads: usize) -> usize {
        self.threads.store(threads, Relaxed);
        self.young_external.store(0, Relaxed);
        self.bypassed.store(0, Relaxed);
        self.young.swap(0, Relaxed)
    }

    pub(crate) fn allocated_old(&self) -> u64 {
        self.allocated_old.load(Relaxed)
    }

    pub(crate) fn old_external(&self) -> u64 {
        self.old_external.load(Relaxed)
    }
}
