//! How often a budget may collect. All its callers share one allowance of quick collections, which
//! only a collection that frees a permit renews.

use std::time::{Duration, Instant};

/// The allowance: enough for one waiter's pauses to double from the shortest to the longest.
const QUICK_ROUNDS: u32 = 8;
pub(super) const SHORTEST_PAUSE: Duration = Duration::from_millis(10);
pub(super) const LONGEST_PAUSE: Duration = Duration::from_secs(1);
/// A pause is also at least this many times a collection's length, which bounds the share of CPU.
pub(super) const PAUSE_PER_ROUND: u32 = 4;

/// What gave a permit back.
#[derive(Clone, Copy)]
pub(super) enum Return {
    /// No collection set off any cleanup while it was held.
    ByHand,
    /// A destructor, a finaliser, or a release that one of them set off.
    Collected,
    /// Perhaps a task that one of those passed it to. It is put down to a collection if it follows
    /// that far more closely than it follows the permit before.
    Unknown,
}

/// An unknown return may follow by chance, so what it earns starts small, and grows if it repeats.
const EARNED_FACTOR: u32 = 4;
const MOST_EARNED: u32 = 256;

pub(super) struct Backoff {
    allowance: u32,
    earned: u32,
    last_round: Instant,
    /// When a permit last came back, unless one has come back by hand since the last collection.
    last_return: Option<Instant>,
    /// Until when a permit that comes back is put down to the last collection.
    credited_until: Option<Instant>,
}

impl Backoff {
    pub(super) fn new(now: Instant) -> Backoff {
        let (last_round, last_return) = (now, Some(now));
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
            let gap = self.last_return.map(|last| now - last);
            if gap.is_none() || self.credited_until.is_some() {
                self.earned = self.earned.div_ceil(EARNED_FACTOR);
            }
            self.credited_until = gap.map(|gap| now + (gap / 4).min(length + gap / 8));
        }
        self.last_round = now;
        self.last_return.get_or_insert(now);
        Ok(())
    }

    /// As `try_round`, for callers that do not wait, and so make no pauses of their own.
    pub(super) fn try_unawaited_round(&mut self, now: Instant, length: Duration) -> bool {
        let fruitless = QUICK_ROUNDS.saturating_sub(self.allowance);
        let pause = (SHORTEST_PAUSE * ((1 << fruitless) / 2)).min(LONGEST_PAUSE);
        now >= self.last_round + pause && self.try_round(now, length).is_ok()
    }

    pub(super) fn note_return(&mut self, now: Instant, cause: Return) {
        if let Return::ByHand = cause {
            self.last_return = None;
            return;
        }
        self.last_return = self.last_return.and(Some(now));
        if self.credited_until.take_if(|until| now <= *until).is_some() {
            self.earned = (self.earned * EARNED_FACTOR).min(MOST_EARNED);
            self.allowance = self.earned;
        }
        if let Return::Collected = cause {
            self.allowance = self.allowance.max(QUICK_ROUNDS);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rounds in a minute, if permits come back `delay` after each, and every `period` anyway.
    fn rounds(cause: Return, delay: Option<u64>, period: u64) -> usize {
        let start = Instant::now();
        let (mut backoff, mut last) = (Backoff::new(start), None);
        let has_round = |&ms: &u64| {
            let now = start + Duration::from_millis(ms);
            if ms % period == 0 || delay.zip(last).is_some_and(|(delay, at)| ms == at + delay) {
                backoff.note_return(now, cause);
            }
            let has_round = ms % 10 == 0 && backoff.try_round(now, Duration::ZERO).is_ok();
            last = has_round.then_some(ms).or(last);
            has_round
        };
        (0..60_000).filter(has_round).count()
    }

    #[test]
    fn only_permits_that_follow_collections_keep_them_quick() {
        for period in [53, 97, 151, 293] {
            let by_hand = rounds(Return::ByHand, Some(2), period);
            let by_chance = rounds(Return::Unknown, None, period);
            let by_task = rounds(Return::Unknown, Some(2), period);
            let counts = [by_hand, by_chance, by_task];
            assert!(by_hand < 70 && by_chance < 200 && by_task > 2000, "{period}: {counts:?}");
            assert_eq!(rounds(Return::Collected, Some(2), period), 6000);
        }
    }
}
