//! How often a budget may collect. All its callers share one allowance of quick collections, which
//! only a collection that frees a permit renews.

use std::time::{Duration, Instant};

/// The allowance: enough for one waiter's pauses to double from the shortest to the longest.
const QUICK_ROUNDS: u32 = 8;
pub(super) const SHORTEST_PAUSE: Duration = Duration::from_millis(10);
pub(super) const LONGEST_PAUSE: Duration = Duration::from_secs(1);
/// A pause is also at least this many times a collection's length, which bounds the share of CPU.
pub(super) const PAUSE_PER_ROUND: u32 = 4;

/// A dead holder's `Drop` may pass its permit to a task, where nothing shows why it came back. So a
/// permit is put down to a collection if it follows this closely, and none came for long before.
const CLOSELY: Duration = Duration::from_millis(100);
const LONG_BEFORE: Duration = Duration::from_millis(500);
/// That may be chance, so the allowance that it earns starts small, and grows while it repeats.
const EARNED_FACTOR: u32 = 4;
const MOST_EARNED: u32 = 256;

pub(super) struct Backoff {
    allowance: u32,
    earned: u32,
    last_round: Instant,
    last_return: Instant,
    /// Until when a permit that comes back is put down to the last collection.
    credited_until: Option<Instant>,
}

impl Backoff {
    pub(super) fn new(now: Instant) -> Backoff {
        let (last_round, last_return) = (now, now);
        Backoff {
            allowance: QUICK_ROUNDS,
            earned: 1,
            last_round,
            last_return,
            credited_until: None,
        }
    }

    /// Counts a collection, which will take about `length`, or says how long it must wait.
    pub(super) fn try_round(&mut self, now: Instant, length: Duration) -> Result<(), Duration> {
        if self.allowance > 0 {
            self.allowance -= 1;
        } else {
            let due = self.last_round + length + LONGEST_PAUSE.max(length * PAUSE_PER_ROUND);
            if now < due {
                return Err(due - now);
            }
            let is_dry = now >= self.last_return + LONG_BEFORE;
            if !is_dry || self.credited_until.is_some() {
                self.earned = 1;
            }
            self.credited_until = is_dry.then(|| now + 2 * length + CLOSELY);
        }
        self.last_round = now;
        Ok(())
    }

    /// As `try_round`, for callers that do not wait, and so make no pauses of their own.
    pub(super) fn try_unawaited_round(&mut self, now: Instant, length: Duration) -> bool {
        let fruitless = QUICK_ROUNDS.saturating_sub(self.allowance);
        let pause = (SHORTEST_PAUSE * ((1 << fruitless) / 2)).min(LONGEST_PAUSE);
        now >= self.last_round + pause && self.try_round(now, length).is_ok()
    }

    /// `is_collected` says that the cleanup of a dead value gave the permit back.
    pub(super) fn note_return(&mut self, now: Instant, is_collected: bool) {
        self.last_return = now;
        if self.credited_until.take_if(|until| now <= *until).is_some() {
            self.earned = (self.earned * EARNED_FACTOR).min(MOST_EARNED);
            self.allowance = self.earned;
        }
        if is_collected {
            self.allowance = self.allowance.max(QUICK_ROUNDS);
        }
    }
}
