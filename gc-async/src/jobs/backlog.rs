//! The jobs that have not started, oldest first.

use std::collections::VecDeque;
use std::vec;

use gc_core::Heap;
use gc_core::driver::{Due, Running};

use super::Job;
use crate::site::{Site, SiteKind};

/// The jobs between two calls of `collect`, and the releases that those jobs set off.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Cohort {
    pub(super) number: u64,
    /// Jobs that a collection set off are counted apart, so that a budget can tell them.
    pub(super) is_collected: bool,
}

/// A job, or what will make one.
pub(super) enum Work {
    Due(Due),
    Job(Box<Job>),
}

impl Work {
    #[inline]
    pub(super) fn site(&self) -> Site {
        match self {
            Work::Due(due) => site_of(due),
            Work::Job(job) => job.site,
        }
    }
}

#[inline]
fn site_of(due: &Due) -> Site {
    if due.is_alarm() {
        Site::new(SiteKind::Alarm, None, Some(due.location()))
    } else {
        Site::new(SiteKind::Finalizer, Some(due.type_name()), Some(due.location()))
    }
}

pub(super) enum Batch {
    /// Never empty. Only batches hold the heap, since its objects may hold the queue.
    Dues(Box<(vec::IntoIter<Due>, Heap)>),
    Job(Box<Job>),
}

impl Batch {
    pub(super) fn len(&self) -> usize {
        match self {
            Batch::Dues(dues) => dues.0.len(),
            Batch::Job(_) => 1,
        }
    }

    pub(super) fn into_work(self) -> impl Iterator<Item = Work> {
        let (dues, job) = match self {
            Batch::Dues(dues) => (dues.0, None),
            Batch::Job(job) => (vec::IntoIter::default(), Some(Work::Job(job))),
        };
        dues.map(Work::Due).chain(job)
    }
}

#[derive(Default)]
pub(super) struct Backlog {
    batches: VecDeque<(Cohort, Batch)>,
    len: usize,
}

/// The job at the head of the backlog.
pub(super) struct Popped {
    pub(super) work: Work,
    pub(super) cohort: Cohort,
    /// The batch that this emptied. It may be the heap's last owner, so is dropped unlocked.
    pub(super) spent: Option<Batch>,
}

impl Backlog {
    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn push(&mut self, cohort: Cohort, batch: Batch) {
        self.len += batch.len();
        self.batches.push_back((cohort, batch));
    }

    /// `counted` is the last job's place in the heap's statistics, and becomes this one's.
    #[inline]
    pub(super) fn pop(&mut self, counted: &mut Option<Running>) -> Option<Popped> {
        let (cohort, batch) = self.batches.front_mut()?;
        let cohort = *cohort;
        self.len -= 1;
        let Batch::Dues(dues) = batch else {
            *counted = None;
            let work = self.batches.pop_front()?.1.into_work().next()?;
            return Some(Popped { work, cohort, spent: None });
        };
        let (dues, heap) = &mut **dues;
        let due = dues.next()?;
        match counted {
            _ if due.is_alarm() || due.is_cancelled() => *counted = None,
            Some(counted) => counted.renew(),
            None => *counted = Some(Running::start(heap)),
        }
        let spent = if dues.len() == 0 { self.batches.pop_front() } else { None };
        Some(Popped { work: Work::Due(due), cohort, spent: spent.map(|(_, batch)| batch) })
    }

    pub(super) fn oldest(&self) -> Option<Site> {
        match &self.batches.front()?.1 {
            Batch::Dues(dues) => dues.0.as_slice().first().map(site_of),
            Batch::Job(job) => Some(job.site),
        }
    }

    pub(super) fn into_batches(self) -> VecDeque<(Cohort, Batch)> {
        self.batches
    }
}
