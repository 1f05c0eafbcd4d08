//! What callers can wait for.

use std::pin::pin;

use super::Scheduler;
use super::state::State;
use crate::failure::Failure;
use crate::site::Site;

impl Scheduler {
    /// Waits for the jobs that exist now, and the releases that they set off, but not stuck ones.
    ///
    /// A job does not wait, here or in `has_room`: the others may be waiting for it.
    pub(crate) async fn flush(&self) {
        if self.current().is_none() {
            let cohort = self.state.lock().close_cohort();
            self.wait_for(|state| state.is_flushed(cohort)).await;
        }
    }

    pub(crate) async fn has_room(&self) {
        if self.current().is_none() {
            self.wait_for(|state| state.backlog.len() < self.options.max_backlog).await;
        }
    }

    /// Starts to gather failures, and to wake the waits below at the end of each job.
    pub(crate) fn begin_shutdown(&self) {
        self.state.lock().failures.get_or_insert_default();
    }

    /// The failures since `begin_shutdown`.
    pub(crate) fn failures(&self) -> Vec<Failure> {
        self.state.lock().failures.clone().unwrap_or_default()
    }

    /// How many jobs have ended. Alarms are left out, since every collection makes more.
    pub(crate) fn progress(&self) -> u64 {
        progress(&self.state.lock())
    }

    /// Waits until there is no job but the caller's.
    pub(crate) async fn idle(&self) {
        self.wait_for(|state| self.is_idle(state)).await;
    }

    /// Waits for `idle`, or for progress beyond `since`.
    pub(crate) async fn idle_or_progress(&self, since: u64) {
        self.wait_for(|state| self.is_idle(state) || progress(state) != since).await;
    }

    /// The running jobs, but for the caller's.
    pub(crate) fn others_running(&self) -> Vec<Site> {
        let own = self.current();
        let state = self.state.lock();
        let others = state.running.iter().filter(|(_, job)| Some(job.id) != own);
        others.map(|(_, job)| job.site).collect()
    }

    fn is_idle(&self, state: &State) -> bool {
        let own = self.current().and_then(|id| state.record(id));
        state.backlog.len() == 0 && state.running.len() == usize::from(own.is_some())
    }

    pub(super) async fn wait_for(&self, is_met: impl Fn(&State) -> bool) {
        loop {
            // Made before the look, so that it hears of any change after it.
            let changed = pin!(self.changed.notified());
            if is_met(&self.state.lock()) {
                return;
            }
            changed.await;
        }
    }
}

fn progress(state: &State) -> u64 {
    state.finished - state.finished_alarms
}
