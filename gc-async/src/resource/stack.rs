//! The releases that a resource still owes.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::jobs::{Cleanup, JobId, Scheduler, cleanup};
use crate::origin::Origin;
use crate::outcome::Outcome;
use crate::site::Site;

/// A place in the order of registration, across resources.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Stamp(u64);

impl Stamp {
    pub(super) fn now() -> Stamp {
        // Relaxed: the changes of one atomic are ordered in any case, and it publishes nothing.
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Stamp(NEXT.fetch_add(1, Relaxed))
    }
}

type Start<A> = Box<dyn FnOnce(A) -> Cleanup + Send>;

/// A release that will be given an `A`: a handle if it borrows, the value if it owns.
pub(crate) struct Release<A> {
    pub(super) start: Start<A>,
    pub(super) origin: Origin,
    pub(super) site: Site,
    pub(super) stamp: Stamp,
}

impl<A: Send + 'static> Release<A> {
    pub(crate) fn new<F, Fut>(release: F, site: Site, scheduler: &Scheduler) -> Self
    where
        F: FnOnce(A) -> Fut + Send + 'static,
        Fut: Future<Output: Outcome> + Send + 'static,
    {
        Release::of(Box::new(move |argument| cleanup(move || release(argument))), site, scheduler)
    }

    pub(super) fn of(start: Start<A>, site: Site, scheduler: &Scheduler) -> Self {
        Release { start, origin: Origin::current(&scheduler.options), site, stamp: Stamp::now() }
    }
}

/// A release of either kind, taken off its stack.
pub(super) enum Taken<T, H> {
    Borrowing(Release<H>),
    Owning(Release<T>),
    /// The right of a running release to free the resource through a deallocator.
    Running(JobId),
}

/// The releases of a value `T`, whose handle is an `H`.
///
/// Releases hold users' closures, so each method returns those that it removes, to be dropped
/// once the lock is released.
pub(super) struct Stack<T, H> {
    pub(super) owning: Option<Release<T>>,
    /// Oldest first.
    pub(super) borrowing: Vec<Release<H>>,
    /// Whether a borrowing release has been taken to run, and has not ended.
    pub(super) is_releasing: bool,
    /// The job of that release, until it calls a deallocator.
    pub(super) releaser: Option<JobId>,
}

impl<T, H> Stack<T, H> {
    pub(super) fn new(owning: Option<Release<T>>) -> Self {
        Stack { owning, borrowing: Vec::new(), is_releasing: false, releaser: None }
    }

    pub(super) fn len(&self) -> usize {
        self.borrowing.len() + usize::from(self.owning.is_some())
    }

    pub(super) fn push(&mut self, mut release: Release<H>) {
        release.stamp = Stamp::now();
        self.borrowing.push(release);
    }

    pub(super) fn clear(&mut self) -> impl Sized + use<T, H> {
        (self.owning.take(), std::mem::take(&mut self.borrowing))
    }

    /// Takes the newest borrowing release to run it, unless another is running.
    pub(super) fn begin_release(&mut self) -> Option<Release<H>> {
        let release = self.borrowing.pop_if(|_| !self.is_releasing)?;
        self.is_releasing = true;
        Some(release)
    }

    /// Takes the release that a deallocator, called by the job `caller`, stands in for.
    pub(super) fn take_newest(&mut self, caller: Option<JobId>) -> Option<Taken<T, H>> {
        let own = self.releaser.take_if(|releaser| Some(*releaser) == caller);
        own.map(Taken::Running)
            .or_else(|| self.borrowing.pop().map(Taken::Borrowing))
            .or_else(|| self.owning.take().map(Taken::Owning))
    }

    pub(super) fn put_back(&mut self, taken: Taken<T, H>) {
        match taken {
            Taken::Running(job) => self.releaser = self.is_releasing.then_some(job),
            Taken::Owning(release) => self.owning = Some(release),
            Taken::Borrowing(release) => {
                let place = self.borrowing.partition_point(|other| other.stamp < release.stamp);
                self.borrowing.insert(place, release);
            }
        }
    }
}
