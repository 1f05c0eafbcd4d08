//! Drops the jobs that can no longer run, and finds whom to tell.

use super::backlog::{Backlog, Cohort, Work};
use super::job::Job;
use crate::failure::Cause;
use crate::guarded::catch;
use crate::monitor::Monitor;
use crate::origin::CapturedMonitor;
use crate::site::{Site, SiteKind};

#[derive(Default)]
pub(super) struct Abandoned {
    pub(super) panics: Vec<(Cause, Site, Monitor)>,
    /// Runs of jobs from one call site and under one monitor, with their lengths.
    pub(super) groups: Vec<(Site, Monitor, usize)>,
    /// How many jobs of each cohort were dropped.
    pub(super) cohorts: Vec<(Cohort, usize)>,
    /// Jobs without their cleanups. Dropping one wakes whoever waits for it.
    pub(super) shells: Vec<Job>,
}

impl Abandoned {
    /// `fallback` stands in for the monitor of a plain finaliser, which has none.
    pub(super) fn new(waiting: Backlog, fallback: &Monitor) -> Abandoned {
        let mut all = Abandoned::default();
        for (cohort, batch) in waiting.into_batches() {
            all.cohorts.push((cohort, batch.len()));
            batch.into_work().for_each(|work| all.add(work, fallback));
        }
        all
    }

    fn add(&mut self, work: Work, fallback: &Monitor) {
        let site = work.site();
        let (is_missed, monitor, dropped) = match work {
            Work::Due(due) => {
                let is_missed = !due.is_cancelled() && site.kind() != SiteKind::Alarm;
                let mut dropped = Ok(());
                let monitor = CapturedMonitor::dropped_by(|| dropped = catch(|| drop(due)));
                (is_missed, monitor.unwrap_or_else(|| fallback.clone()), dropped)
            }
            Work::Job(mut job) => {
                let facts = (!job.is_reported, job.monitor.clone(), job.discard());
                self.shells.push(*job);
                facts
            }
        };
        self.panics.extend(dropped.err().map(|cause| (cause, site, monitor.clone())));
        match self.groups.last_mut() {
            _ if !is_missed => {}
            Some((at, under, count)) if *at == site && under.is(&monitor) => *count += 1,
            _ => self.groups.push((site, monitor, 1)),
        }
    }
}
