//! Finds, from the collector's thread, jobs that block or never end, and a backlog that grows.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::dispatcher::dispatch;
use super::scheduler::{Scheduler, raise};
use super::state::State;
use crate::log::{self, RateLimit};
use crate::options::Options;
use crate::site::Site;

/// A first poll that takes the longer of these has blocked its thread, and loses its turn. A thread
/// that the OS has merely set aside looks the same, so a shorter time puts more jobs out of order.
const LEAST_BLOCKED: Duration = Duration::from_millis(100);
const BLOCKED_PER_STUCK: u32 = 50;
const LONGEST_TICK: Duration = Duration::from_millis(50);
const SHORTEST_TICK: Duration = Duration::from_millis(1);
/// A backlog over its limit is reported if it has not shrunk in this time, so a burst is not.
const BACKLOG_PERIOD: Duration = Duration::from_secs(1);
const STUCK_WARNINGS_PER_PERIOD: u32 = 10;

pub(crate) struct Watchdog {
    scheduler: Arc<Scheduler>,
    next_look: Option<Instant>,
    /// When the backlog was last measured over its limit, and its length then.
    long_backlog: Option<(Instant, usize)>,
    stuck_warnings: RateLimit,
    backlog_warnings: RateLimit,
}

impl Watchdog {
    pub(crate) fn new(scheduler: Arc<Scheduler>) -> Watchdog {
        Watchdog {
            scheduler,
            next_look: None,
            long_backlog: None,
            stuck_warnings: RateLimit::new(STUCK_WARNINGS_PER_PERIOD),
            backlog_warnings: RateLimit::new(1),
        }
    }

    /// Looks at the jobs if it is time to. Returns when to call again, if there is any need.
    pub(crate) fn tick(&mut self, now: Instant) -> Option<Instant> {
        match self.next_look {
            Some(time) if now < time => return self.next_look,
            Some(_) => self.look(now),
            None => {}
        }
        let tick = (self.scheduler.options.stuck_after / 4).clamp(SHORTEST_TICK, LONGEST_TICK);
        self.next_look = self.scheduler.state.lock().is_watched.then(|| now + tick);
        self.next_look
    }

    fn look(&mut self, now: Instant) {
        let options = &self.scheduler.options;
        let (stuck, stuck_count, needs_spare, waiting, oldest) = self.scheduler.update(|state| {
            let stuck = age_jobs(state, options, now);
            state.is_watched = state.needs_watching(options);
            let needs_spare = state.is_watched && raise(&mut state.has_spare_dispatcher);
            (stuck, state.stuck, needs_spare, state.backlog.len(), state.backlog.oldest())
        });
        // A blocked worker may be holding a dispatcher, or tokio's timers and I/O. A task from
        // outside wakes another worker, which takes over.
        if needs_spare {
            dispatch(&self.scheduler);
        }
        for site in stuck.into_iter().take_while(|_| self.stuck_warnings.allows()) {
            log::warn_at(
                site.location(),
                format_args!(
                    "{site} is stuck: it has run for over {:?} ({stuck_count} stuck in all)",
                    options.stuck_after
                ),
            );
        }
        self.check_backlog(waiting, oldest, now);
    }

    fn check_backlog(&mut self, waiting: usize, oldest: Option<Site>, now: Instant) {
        let Options { max_backlog, stuck_after, .. } = self.scheduler.options;
        let Some(oldest) = oldest.filter(|_| waiting > max_backlog) else {
            self.long_backlog = None;
            return;
        };
        let (since, before) = *self.long_backlog.get_or_insert((now, waiting));
        if now - since < BACKLOG_PERIOD.min(stuck_after) {
            return;
        }
        self.long_backlog = Some((now, waiting));
        if waiting >= before && self.backlog_warnings.allows() {
            log::warn_at(
                oldest.location(),
                format_args!(
                    "cleanup is falling behind: the backlog holds {waiting} jobs, over its limit of \
                 {max_backlog}, and the oldest is the {oldest}; await `Service::ready` before \
                 making more"
                ),
            );
        }
    }
}

/// Takes the turn from a job that blocks, and returns the jobs that have just become stuck.
fn age_jobs(state: &mut State, options: &Options, now: Instant) -> Vec<Site> {
    let blocked_after = LEAST_BLOCKED.max(options.stuck_after / BLOCKED_PER_STUCK);
    let mut stuck = Vec::new();
    for (_, job) in state.running.iter_mut().filter(|(_, job)| !job.is_stuck) {
        let age = now - *job.first_seen.get_or_insert(now);
        let is_stuck = age >= options.stuck_after;
        if !options.serial && (is_stuck || age >= blocked_after) {
            state.turn.take_if(|holder| *holder == job.id);
        }
        if is_stuck {
            stuck.push((job.id, job.site));
        }
    }
    stuck.iter().for_each(|&(id, _)| state.mark_stuck(id));
    stuck.into_iter().map(|(_, site)| site).collect()
}
