//! What a driver does when allocation calls for no work: it finds dead values promptly, and once
//! the program has gone quiet it gives memory back. Then it sleeps.

use super::{LEAST_HOLES, Pacer};
use crate::telemetry::Cause;
use std::time::{Duration, Instant};

/// Prompt cycles are at least this far apart, and a busy program wakes the driver no more often.
const PERIOD: Duration = Duration::from_millis(100);

/// The rest after a cycle, in multiples of its cost: 5% of a core while the program is busy. When
/// it is not, one more cycle ends the matter.
const REST_WHILE_BUSY: u32 = 20;
const REST_WHILE_QUIET: u32 = 4;

const QUIET_AFTER: Duration = Duration::from_secs(1);

/// What a driver should do next.
pub(crate) enum IdleWork {
    /// The cycle that has just been asked for.
    Collect,
    /// Ask again at this time.
    Wait(Instant),
    /// Give back all unused memory, and then sleep.
    Release,
    Sleep,
}

#[derive(Default)]
pub(crate) struct IdlePacer {
    /// When a change was last noticed.
    changed: Option<Instant>,
    /// The cycle that will see that change.
    covering_cycle: u64,
}

impl IdlePacer {
    /// No cycle is open or wanted.
    pub(crate) fn plan(&mut self, pacer: &mut Pacer) -> IdleWork {
        let now = Instant::now();
        if self.changed.is_none_or(|changed| now >= changed + PERIOD) && pacer.shared.signal.take()
        {
            (self.changed, self.covering_cycle) = (Some(now), pacer.schedule.started() + 1);
        }
        let Some(changed) = self.changed else { return IdleWork::Sleep };
        let is_quiet = now >= changed + QUIET_AFTER;
        // The signal wakes nobody while it is set, so it must be looked at again.
        let next_look = changed + if now < changed + PERIOD { PERIOD } else { QUIET_AFTER };

        let last = pacer.last_cycle;
        if pacer.schedule.finished() < self.covering_cycle {
            let rest = last.cost * if is_quiet { REST_WHILE_QUIET } else { REST_WHILE_BUSY };
            let due = pacer.last_cycle_ended + rest.max(PERIOD);
            if now < due {
                return IdleWork::Wait(if is_quiet { due } else { due.min(next_look) });
            }
            pacer.schedule.request_round(Cause::Idle);
            return IdleWork::Collect;
        }
        if !is_quiet {
            return IdleWork::Wait(next_look);
        }
        if last.holes >= LEAST_HOLES.max(last.marked / 2) && pacer.may_compact() {
            pacer.schedule.request_compaction(Cause::Idle);
            return IdleWork::Collect;
        }
        self.changed = None;
        IdleWork::Release
    }
}
