//! When a major cycle starts, and how fast it goes: pure functions of what has been allocated.
//!
//! A cycle's *headroom* is the garbage that the space overhead allows. The next cycle starts once
//! two thirds of it is used, and its work is spread over the last third.

use crate::config::Config;

const TRIGGER: f64 = 2.0 / 3.0;

/// Mutators leave this share of a cycle's time to the driver alone.
const DRIVER_LEAD: f64 = 0.5;

/// However late a cycle is, mutators work on it at no more than this multiple of the planned rate.
/// Its work is at most twice the estimate, so that is enough.
const MOST_SPEEDUP: f64 = 4.0;

/// No slice is cut short below this, since its fixed cost would be most of it.
const LEAST_SLICE_LIMIT: usize = 256 << 10;

/// Past this lateness, the heap has outgrown its headroom.
const FAR_BEHIND: f64 = 1.5;

/// In work for each byte. A heap that has just leapt in size has a plan that is far too small.
const LEAST_RATE: f64 = 2.0;

/// A heap with less live data is paced as if it had this much, or it would collect without pause.
const LEAST_LIVE: usize = 3 << 20;

/// However near the limit is, a cycle starts only after this much allocation.
const LEAST_HEADROOM: usize = 64 << 10;

/// Young garbage fills no headroom, but old values die meanwhile. So a bare heap starts a cycle once
/// it has allocated this multiple of the last one's work, which keeps the cost to a few percent.
const YOUNG_BYTES_PER_WORK: u64 = 128;
const LEAST_YOUNG_BYTES: u64 = 64 << 20;

/// An open cycle then gets a unit of work for this many young bytes.
const YOUNG_BYTES_PER_SLICE_WORK: u64 = 16;

/// What has been charged to the major heap since it was made, in bytes.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Totals {
    pub(super) old: u64,
    pub(super) external: u64,
}

/// Work is counted in the marker's unit, which is about one byte scanned.
#[derive(Debug, Default)]
pub(super) struct MajorPacer {
    /// As the last cycle found them.
    live: usize,
    last_work: usize,
    /// When the newest cycle started.
    start: Totals,
    planned_work: usize,
    pub(super) work: usize,
    /// When a mutator last took a slice.
    sliced_at: f64,
    /// What a bare heap has allocated young since the newest cycle started.
    young: u64,
}

impl MajorPacer {
    pub(super) fn headroom(&self, config: &Config) -> usize {
        self.wanted_headroom(config).min(self.allowed_headroom(config)).max(LEAST_HEADROOM)
    }

    fn wanted_headroom(&self, config: &Config) -> usize {
        let by_overhead = self.live.max(LEAST_LIVE) / 100 * config.space_overhead as usize;
        by_overhead.max(config.initial_heap_size.saturating_sub(self.live))
    }

    fn allowed_headroom(&self, config: &Config) -> usize {
        // The nursery and the room for its survivors count towards the limit too.
        config.heap_limit.map_or(usize::MAX, |limit| {
            (limit - limit / 8)
                .saturating_sub(self.live + (2 * config.minor_heap_size).min(limit / 4))
        })
    }

    /// The share of the headroom that has been used since the newest cycle started.
    fn pressure(&self, config: &Config, now: Totals) -> f64 {
        let headroom = self.headroom(config) as f64;
        let allowance =
            (self.live as f64 + headroom) * f64::from(config.external_major_ratio) / 100.0;
        now.old.saturating_sub(self.start.old) as f64 / headroom
            + now.external.saturating_sub(self.start.external) as f64 / allowance
    }

    pub(super) fn is_cycle_due(&self, config: &Config, now: Totals) -> bool {
        self.pressure(config, now) >= TRIGGER
            || self.young >= (self.last_work as u64 * YOUNG_BYTES_PER_WORK).max(LEAST_YOUNG_BYTES)
    }

    /// Returns the work that these bytes pay for, if there is any to do.
    pub(super) fn add_young(&mut self, bytes: u64) -> usize {
        self.young += bytes;
        (bytes / YOUNG_BYTES_PER_SLICE_WORK) as usize
    }

    pub(super) fn begin_cycle(&mut self, now: Totals) {
        let grown = now.old.saturating_sub(self.start.old) as usize;
        self.planned_work = self.last_work + grown / 2;
        (self.start, self.work, self.sliced_at, self.young) = (now, 0, 0.0, 0);
    }

    pub(super) fn add_work(&mut self, work: usize) {
        self.work += work;
    }

    pub(super) fn end_cycle(&mut self, live: usize) {
        (self.live, self.last_work) = (live, self.work);
    }

    /// How far the open cycle ought to be: 0 at its start, and 1 when the headroom is used up.
    pub(super) fn lateness(&self, config: &Config, now: Totals) -> f64 {
        self.pressure(config, now) / (1.0 - TRIGGER)
    }

    /// Whether every thread that keeps anything should pay for it at once.
    pub(super) fn is_far_behind(&self, config: &Config, now: Totals) -> bool {
        self.lateness(config, now) > FAR_BEHIND
    }

    /// What it then pays for `bytes`.
    pub(super) fn late_debt(&self, config: &Config, bytes: usize) -> usize {
        let planned_rate =
            self.planned_work as f64 / (self.headroom(config) as f64 * (1.0 - TRIGGER));
        (bytes as f64 * planned_rate.max(LEAST_RATE) * MOST_SPEEDUP) as usize
    }

    /// Whether scopes should wait for the open cycle to end: the headroom is used up, and the heap's
    /// limit leaves no more.
    pub(super) fn is_out_of_room(&self, config: &Config, now: Totals) -> bool {
        self.allowed_headroom(config) < self.wanted_headroom(config)
            && self.lateness(config, now) > 1.0
    }

    /// The work that is missing for this share of the cycle to be done.
    pub(super) fn debt(&self, share: f64) -> usize {
        // An estimate that proves too low must leave something to pay.
        let expected = self.planned_work.max(self.work + self.work / 8);
        ((expected as f64 * share) as usize).saturating_sub(self.work)
    }

    /// The work that falls to a mutator after a minor collection. It follows what has been
    /// allocated since the last, so a debt that has piled up is not paid all at once.
    pub(super) fn next_slice(&mut self, config: &Config, now: Totals, is_driven: bool) -> usize {
        let lateness = self.lateness(config, now);
        let passed = lateness - std::mem::replace(&mut self.sliced_at, lateness);
        let limit = (self.planned_work as f64 * passed * MOST_SPEEDUP) as usize;
        let share =
            if is_driven { (lateness - DRIVER_LEAD) / (1.0 - DRIVER_LEAD) } else { lateness };
        self.debt(share).div_ceil(config.window as usize).min(limit.max(LEAST_SLICE_LIMIT))
    }
}
