//! What a driver does when allocation calls for no work: it finds dead values promptly, and gives
//! back the memory that the program is not about to use. Then it sleeps.

use super::{Compaction, LEAST_HOLES, Pacer};
use crate::telemetry::Cause;
use std::time::{Duration, Instant};

/// Prompt cycles are at least this far apart, and a busy program wakes the driver no more often.
const PERIOD: Duration = Duration::from_millis(100);

/// The rest after a cycle, in multiples of its cost: 5% of a core while the program is busy. When
/// it is not, one more cycle ends the matter.
const REST_WHILE_BUSY: u32 = 20;
const REST_WHILE_QUIET: u32 = 4;

const QUIET_AFTER: Duration = Duration::from_secs(1);

/// A busy program waits no longer than this for a cycle, unless that is under four times its cost.
const LONGEST_REST: Duration = Duration::from_secs(8);

/// Memory that the program would fill within this many seconds, at its present rate, is kept.
const KEPT_FOR_SECONDS: usize = 5;

/// What a driver should do next.
pub(crate) enum IdleWork {
    /// The cycle that has just been asked for.
    Collect,
    /// Give back the unused chunks beyond those that the major heap needs for so many bytes.
    Release(usize),
    /// Have `malloc` give back its free pages.
    Trim,
    /// Ask again at this time.
    Wait(Instant),
    Sleep,
}

#[derive(Default)]
pub(crate) struct IdlePacer {
    /// When a change was last noticed.
    changed: Option<Instant>,
    /// The cycle that will see that change.
    covering_cycle: u64,
    /// When the bytes that have become old were last counted, and their number.
    sample: Option<(Instant, u64)>,
    /// While a trim is owed: when the threads' activity was last looked at, and what it was.
    silence: Option<(Instant, u64)>,
}

impl IdlePacer {
    /// No cycle is open or wanted.
    pub(crate) fn plan(&mut self, pacer: &mut Pacer, activity: u64) -> IdleWork {
        let now = Instant::now();
        if self.changed.is_none_or(|changed| now >= changed + PERIOD) && pacer.shared.signal.take()
        {
            (self.changed, self.covering_cycle) = (Some(now), pacer.schedule.started() + 1);
        }
        if self.silence.is_some_and(|(_, seen)| seen != activity)
            || self.changed.is_some() && self.silence.is_none()
        {
            self.silence = Some((now, activity));
        }
        let Some(changed) = self.changed else { return self.trim_in_silence(now) };
        let is_quiet = now >= changed + QUIET_AFTER;
        // The signal wakes nobody while it is set, so it must be looked at again.
        let next_look = changed + if now < changed + PERIOD { PERIOD } else { QUIET_AFTER };

        let last = pacer.last_cycle;
        let is_covered = pacer.schedule.finished() >= self.covering_cycle;
        let needed = if is_quiet { is_covered.then_some(0) } else { self.needed(pacer, now) };
        if let Some(needed) = needed {
            let filled = (pacer.totals().old - pacer.old_at_cycle_end) as usize;
            let spare_holes = last.movable_holes.saturating_sub(filled + needed);
            if spare_holes >= LEAST_HOLES.max(last.marked / 4) && pacer.may_compact() {
                pacer.schedule.request_with(Compaction::Evacuate, Cause::Idle);
                return IdleWork::Collect;
            }
            if is_quiet {
                (self.changed, self.sample) = (None, None);
                return IdleWork::Release(0);
            }
            return IdleWork::Release(pacer.bytes_in_use() + needed + LEAST_HOLES);
        }
        if is_covered {
            return IdleWork::Wait(next_look);
        }
        let [quiet, busy] = [REST_WHILE_QUIET, REST_WHILE_BUSY].map(|rest| last.cost * rest);
        let rest = if is_quiet { quiet } else { busy.min(LONGEST_REST.max(quiet)) };
        let due = pacer.last_cycle_ended + rest.max(PERIOD);
        if now < due {
            return IdleWork::Wait(if is_quiet { due } else { due.min(next_look) });
        }
        pacer.schedule.request_round(Cause::Idle);
        IdleWork::Collect
    }

    /// Once a second: the free bytes that a busy program will soon use.
    fn needed(&mut self, pacer: &Pacer, now: Instant) -> Option<usize> {
        let old = pacer.totals().old;
        let (then, before) = *self.sample.get_or_insert((now, old));
        (now >= then + QUIET_AFTER).then(|| {
            self.sample = Some((now, old));
            let rate = (old - before) as f64 / (now - then).as_secs_f64();
            (rate as usize * KEPT_FOR_SECONDS).min(2 * pacer.major.headroom(&pacer.config))
        })
    }

    /// A trim holds up any thread that allocates, so even one that only reads the heap puts it off.
    fn trim_in_silence(&mut self, now: Instant) -> IdleWork {
        match self.silence {
            Some((since, _)) if now < since + QUIET_AFTER => IdleWork::Wait(since + QUIET_AFTER),
            Some(_) => {
                self.silence = None;
                IdleWork::Trim
            }
            None => IdleWork::Sleep,
        }
    }
}
