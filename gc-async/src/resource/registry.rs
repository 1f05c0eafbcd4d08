//! A service's list of its resources, which shutdown works through.

use std::cmp::Reverse;
use std::sync::{Arc, OnceLock, Weak};

use parking_lot::Mutex;
use slab::Slab;

use super::stack::Stamp;
use crate::jobs::{Completion, Job, Scheduler};
use crate::site::Site;

/// A resource that has handles, whatever the type of its value.
pub(crate) trait AnyResource: Send + Sync {
    fn borrowing(&self) -> Vec<(Stamp, Site)>;

    fn owning(&self) -> Option<Site>;

    /// The job of a borrowing release, if it is the newest and no other is running.
    fn job_for(self: Arc<Self>, stamp: Stamp) -> Option<Job>;
}

pub(crate) struct Registry {
    pub(super) scheduler: Arc<Scheduler>,
    records: Mutex<Slab<Record>>,
    /// A shutdown report has listed every release from before this.
    listed: OnceLock<Stamp>,
}

#[derive(Default)]
struct Record {
    life: Option<Weak<dyn AnyResource>>,
    /// The latest release that the resource's death has set off.
    release: Option<(Stamp, Completion)>,
}

/// One release in shutdown's order.
pub(crate) enum Step {
    Begun(Completion),
    Owed(Arc<dyn AnyResource>, Stamp),
}

impl Step {
    /// Starts the release if need be. `None` if it was cancelled, or must wait for a newer one.
    pub(crate) fn begin(self, scheduler: &Arc<Scheduler>) -> Option<Completion> {
        match self {
            Step::Begun(completion) => Some(completion),
            Step::Owed(life, stamp) => Some(scheduler.start(life.job_for(stamp)?)),
        }
    }
}

impl Registry {
    pub(crate) fn new(scheduler: Arc<Scheduler>) -> Arc<Registry> {
        Arc::new(Registry { scheduler, records: Mutex::default(), listed: OnceLock::new() })
    }

    pub(crate) fn len(&self) -> usize {
        self.records.lock().len()
    }

    /// Every borrowing release that is owed, and every release under way, newest first.
    ///
    /// The ones under way are there so that a connection's release waits for its statement's.
    /// The second result holds off the owning releases.
    pub(crate) fn steps(&self) -> (Vec<Step>, Vec<Arc<dyn AnyResource>>) {
        let lives = self.lives();
        let mut steps = Vec::new();
        for life in &lives {
            let owed = life.borrowing().into_iter();
            steps.extend(owed.map(|(stamp, _)| (stamp, Step::Owed(life.clone(), stamp))));
        }
        if let Some(oldest) = steps.iter().map(|(stamp, _)| *stamp).min() {
            let mut records = self.records.lock();
            let begun = records
                .iter_mut()
                .filter_map(|(_, record)| record.release.take_if(|(stamp, _)| *stamp > oldest));
            steps.extend(begun.map(|(stamp, completion)| (stamp, Step::Begun(completion))));
        }
        steps.sort_unstable_by_key(|(stamp, _)| Reverse(*stamp));
        (steps.into_iter().map(|(_, step)| step).collect(), lives)
    }

    /// The sites of the borrowing and of the owning releases that are still owed.
    pub(crate) fn owed(&self) -> (Vec<Site>, Vec<Site>) {
        let lives = self.lives();
        let borrowing = lives.iter().flat_map(|life| life.borrowing()).map(|(_, site)| site);
        (borrowing.collect(), lives.iter().filter_map(|life| life.owning()).collect())
    }

    /// Notes that the releases registered so far are in a report, and need no other.
    pub(crate) fn mark_reported(&self) {
        self.listed.get_or_init(Stamp::now);
    }

    /// Records the job that a resource's death has made. The job keeps the record in place.
    pub(super) fn note_release(&self, key: usize, job: &mut Job, stamp: Stamp) {
        job.is_reported = self.listed.get().is_some_and(|listed| stamp < *listed);
        let completion = job.completion();
        self.records.lock()[key].release = Some((stamp, completion));
    }

    fn lives(&self) -> Vec<Arc<dyn AnyResource>> {
        let records = self.records.lock();
        records.iter().filter_map(|(_, record)| record.life.as_ref()?.upgrade()).collect()
    }
}

/// A resource's place in the registry, from its making to the end of its last release.
pub(super) struct Entry {
    registry: Arc<Registry>,
    key: usize,
    born: Stamp,
}

impl Entry {
    pub(super) fn new(registry: &Arc<Registry>) -> Entry {
        let key = registry.records.lock().insert(Record::default());
        Entry { registry: registry.clone(), key, born: Stamp::now() }
    }

    pub(super) fn scheduler(&self) -> &Arc<Scheduler> {
        &self.registry.scheduler
    }

    pub(super) fn parts(&self) -> (Arc<Registry>, usize, Stamp) {
        (self.registry.clone(), self.key, self.born)
    }

    pub(super) fn set_life(&self, life: Weak<dyn AnyResource>) {
        self.registry.records.lock()[self.key].life = Some(life);
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        self.registry.records.lock().remove(self.key);
    }
}
