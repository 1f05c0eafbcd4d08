//! Which jobs wait and which run, and so whether another may start.
//!
//! This is plain data behind the scheduler's lock. It calls no users' code.

use std::collections::BTreeMap;
use std::time::Instant;

use gc_core::driver::Running;
use slab::Slab;

use super::backlog::{Backlog, Batch, Cohort, Popped, Work};
use crate::failure::{ClosedBy, Failure};
use crate::options::Options;
use crate::site::{Site, SiteKind};

/// What set a job off.
#[derive(Clone, Copy)]
pub(super) enum Parent {
    Program,
    Collection,
    Job(JobId),
}

/// Names one job for ever, although its slot is used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct JobId {
    slot: usize,
    serial: u64,
}

pub(super) struct Record {
    pub(super) id: JobId,
    pub(super) site: Site,
    /// When the watchdog first saw it, which spares each job a look at the clock.
    pub(super) first_seen: Option<Instant>,
    pub(super) is_stuck: bool,
    pub(super) cohort: Cohort,
}

/// A job that has just been given the turn.
pub(super) struct Started {
    pub(super) id: JobId,
    pub(super) site: Site,
    pub(super) work: Work,
    /// See [`Popped::spent`].
    pub(super) spent: Option<Batch>,
}

#[derive(Default)]
pub(super) struct State {
    pub(super) backlog: Backlog,
    pub(super) running: Slab<Record>,
    /// The job that holds up the next: in its first poll or, if jobs are serial, until it ends.
    pub(super) turn: Option<JobId>,
    pub(super) stuck: usize,
    pub(super) finished: u64,
    pub(super) finished_alarms: u64,
    pub(super) failed: u64,
    /// Gathers failures for the report while the service shuts down.
    pub(super) failures: Option<Vec<Failure>>,
    pub(super) closed_by: Option<ClosedBy>,
    /// Whether some thread is disposing of the backlog, now that the jobs have ended.
    pub(super) is_draining: bool,
    /// Whether a dispatcher will look at the backlog without being asked.
    pub(super) is_dispatcher_coming: bool,
    /// Whether the watchdog has sent a dispatcher, and none has run since.
    pub(super) has_spare_dispatcher: bool,
    /// Whether the watchdog will look again without being woken.
    pub(super) is_watched: bool,
    /// Whether something has changed that a waiting caller may care about.
    pub(super) has_changed: bool,
    started: u64,
    cohort: Cohort,
    /// How many jobs of each cohort have neither ended nor stuck. No count is zero.
    outstanding: BTreeMap<Cohort, usize>,
}

impl State {
    pub(super) fn push(&mut self, batch: Batch, parent: Parent) {
        let cohort = self.admit(batch.len(), parent);
        self.backlog.push(cohort, batch);
    }

    /// Counts new jobs in the cohort of the job that set them off, or else in the open one.
    pub(super) fn admit(&mut self, count: usize, parent: Parent) -> Cohort {
        let cohort = match parent {
            Parent::Program => self.cohort,
            Parent::Collection => Cohort { is_collected: true, ..self.cohort },
            Parent::Job(id) => self.record(id).map_or(self.cohort, |job| job.cohort),
        };
        *self.outstanding.entry(cohort).or_default() += count;
        cohort
    }

    pub(super) fn can_start(&self, options: &Options) -> bool {
        self.backlog.len() > 0
            && self.turn.is_none()
            && self.active() < options.max_running
            && self.closed_by.is_none()
    }

    pub(super) fn needs_watching(&self, options: &Options) -> bool {
        self.active() > 0
            || self.backlog.len() > options.max_backlog
            || self.can_start(options) && !self.has_spare_dispatcher
    }

    /// Starts the oldest waiting job, if it may start, and gives it the turn.
    #[inline]
    pub(super) fn start_next(
        &mut self,
        options: &Options,
        counted: &mut Option<Running>,
    ) -> Option<Started> {
        if !self.can_start(options) {
            return None;
        }
        self.has_changed |= self.backlog.len() == options.max_backlog;
        let Popped { work, cohort, spent } = self.backlog.pop(counted)?;
        let site = work.site();
        let id = self.start(site, cohort);
        self.turn = Some(id);
        Some(Started { id, site, work, spent })
    }

    #[inline]
    pub(super) fn start(&mut self, site: Site, cohort: Cohort) -> JobId {
        self.started += 1;
        let id = JobId { slot: self.running.vacant_key(), serial: self.started };
        self.running.insert(Record { id, site, first_seen: None, is_stuck: false, cohort });
        id
    }

    pub(super) fn pass_turn(&mut self, id: JobId) {
        self.turn.take_if(|holder| *holder == id);
    }

    #[inline]
    pub(super) fn finish(&mut self, id: JobId) {
        let record = self.running.remove(id.slot);
        self.pass_turn(id);
        self.finished += 1;
        self.finished_alarms += u64::from(record.site.kind() == SiteKind::Alarm);
        self.has_changed |= self.failures.is_some();
        if record.is_stuck {
            self.stuck -= 1;
        } else {
            self.count_off(record.cohort, 1);
        }
    }

    pub(super) fn mark_stuck(&mut self, id: JobId) {
        let record = &mut self.running[id.slot];
        record.is_stuck = true;
        let cohort = record.cohort;
        self.stuck += 1;
        self.has_changed = true;
        self.count_off(cohort, 1);
    }

    #[inline]
    pub(super) fn count_off(&mut self, cohort: Cohort, count: usize) {
        let left = self.outstanding.get_mut(&cohort).expect("a job's cohort counts it");
        *left -= count;
        if *left == 0 {
            self.outstanding.remove(&cohort);
            self.has_changed = true;
        }
    }

    /// Ends the open cohort, and returns it.
    pub(super) fn close_cohort(&mut self) -> Cohort {
        let closed = Cohort { is_collected: true, ..self.cohort };
        self.cohort.number += 1;
        closed
    }

    /// Whether each job up to this cohort has ended, is stuck, or waits behind a stuck one.
    pub(super) fn is_flushed(&self, cohort: Cohort) -> bool {
        let holder = self.turn.and_then(|id| self.record(id));
        let is_jammed = holder.is_some_and(|job| job.is_stuck) && self.active() == 0;
        is_jammed || self.outstanding.range(..=cohort).next().is_none()
    }

    /// How many jobs run and are not stuck.
    pub(super) fn active(&self) -> usize {
        self.running.len() - self.stuck
    }

    pub(super) fn record(&self, id: JobId) -> Option<&Record> {
        self.running.get(id.slot).filter(|record| record.id == id)
    }
}
