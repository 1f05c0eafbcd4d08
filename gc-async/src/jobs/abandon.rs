//! What becomes of jobs that can no longer run: each is dropped, and somebody is told.

use std::collections::VecDeque;
use std::sync::Arc;

use super::Scheduler;
use super::backlog::{Batch, Work};
use super::state::Epoch;
use crate::failure::{Cause, ClosedBy, Failure};
use crate::monitor::Monitor;
use crate::origin::CapturedMonitor;
use crate::site::{Site, SiteKind};
use crate::unwind::{catch, contain};

/// Jobs that did not run, from one call site and under one monitor.
struct Group {
    site: Site,
    monitor: Monitor,
    count: usize,
}

impl Scheduler {
    pub(super) fn lose_runtime(self: &Arc<Self>) {
        self.update(|state| {
            state.closed_by.get_or_insert(ClosedBy::Runtime);
        });
    }

    /// Starts no more jobs. Returns the sites of the waiting ones, for the caller to report.
    pub(crate) fn close(self: &Arc<Self>) -> Vec<Site> {
        let waiting = self.update(|state| {
            state.closed_by.get_or_insert(ClosedBy::Service);
            state.has_changed = true;
            state.backlog.take_all()
        });
        let mut sites = Vec::new();
        let discarded = self.discard_all(waiting, |site, _| sites.push(site));
        self.count_off_all(discarded);
        sites
    }

    /// The failures since `begin_shutdown`.
    pub(crate) fn failures(&self) -> Vec<Failure> {
        self.state.lock().failures.clone().unwrap_or_default()
    }

    /// Reports the whole backlog as not run. Dropping a job may queue another, which the loop
    /// then takes, so a long chain of resources does not recurse.
    pub(super) fn drain(self: &Arc<Self>) {
        loop {
            let (waiting, closed_by) = {
                let mut state = self.state.lock();
                state.is_draining = state.backlog.len() > 0;
                state.has_changed |= state.is_draining;
                (state.backlog.take_all(), state.closed_by)
            };
            let Some(closed_by) = closed_by.filter(|_| !waiting.is_empty()) else { return };
            let report = |Group { site, monitor, count }| {
                self.fail(Cause::NotRun { closed_by, count }, site, &monitor);
            };
            let mut open: Option<Group> = None;
            let discarded = self.discard_all(waiting, |site, monitor| match &mut open {
                Some(group) if group.site == site && group.monitor.is(&monitor) => group.count += 1,
                _ => open.replace(Group { site, monitor, count: 1 }).into_iter().for_each(report),
            });
            open.into_iter().for_each(report);
            self.count_off_all(discarded);
        }
    }

    /// Drops jobs, and shows `missed` each one whose loss is news. Returns what to count off.
    fn discard_all(
        &self,
        waiting: VecDeque<(Epoch, Batch)>,
        mut missed: impl FnMut(Site, Monitor),
    ) -> Discarded {
        let (_context, mut discarded) = (self.executor.enter(), Discarded::default());
        for (epoch, batch) in waiting {
            discarded.counts.push((epoch, batch.len()));
            for work in batch.into_work() {
                let site = work.site();
                let (is_news, monitor, dropped) = match work {
                    Work::Due(due) => {
                        let is_news = !due.is_cancelled() && site.kind() != SiteKind::Alarm;
                        let mut dropped = Ok(());
                        let monitor = CapturedMonitor::dropped_by(|| dropped = catch(|| drop(due)));
                        (is_news, monitor.unwrap_or_else(|| self.monitor.clone()), dropped)
                    }
                    Work::Job(mut job) => {
                        let facts = (!job.is_reported, job.monitor.clone(), job.discard());
                        discarded.shells.push(*job);
                        facts
                    }
                };
                if let Err(cause) = dropped {
                    self.fail(cause, site, &monitor);
                }
                if is_news {
                    missed(site, monitor);
                }
            }
        }
        discarded
    }

    fn count_off_all(self: &Arc<Self>, Discarded { counts, shells }: Discarded) {
        // One at a time: each may call a waker, and a second panic while unwinding would abort.
        shells.into_iter().for_each(|shell| contain(|| drop(shell)));
        self.update(|state| {
            counts.into_iter().for_each(|(epoch, count)| state.count_off(epoch, count));
        });
    }
}

/// What wakes those who wait for discarded jobs. It is kept until the monitors have been told.
#[derive(Default)]
struct Discarded {
    counts: Vec<(Epoch, usize)>,
    shells: Vec<super::Job>,
}
