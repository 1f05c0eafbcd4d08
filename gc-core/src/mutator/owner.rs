//! Who holds a `GcMutex`, and whether they have forgotten its guard.
//!
//! A guard cannot be used after its scope, but `mem::forget` can keep it from unlocking. The scope
//! cannot unlock the mutex itself, which may have moved. So it retires its thread's name, and
//! whoever next finds that name on a mutex takes the lock over.

use super::{Events, Mutator, local};
use parking_lot::Mutex;
use std::collections::BTreeSet;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

static RETIRED: Mutex<BTreeSet<Owner>> = Mutex::new(BTreeSet::new());

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Owner(pub(crate) u64);

impl Owner {
    pub(crate) const NOBODY: Owner = Owner(0);
    /// Whoever is showing the contents to a major cycle.
    pub(crate) const MARKER: Owner = Owner(1);
    /// The waiter that has just been woken.
    pub(crate) const WAITER: Owner = Owner(2);

    pub(super) fn fresh() -> Owner {
        static LAST: AtomicU64 = AtomicU64::new(Owner::WAITER.0);
        Owner(LAST.fetch_add(1, Relaxed) + 1)
    }

    /// If so, the lock also orders the owner's writes before the caller's reads.
    pub(crate) fn is_retired(self) -> bool {
        self > Owner::WAITER && RETIRED.lock().contains(&self)
    }

    pub(crate) fn is_this_thread(self) -> bool {
        local::any_open_scope(|mutator| mutator.owner.get() == self)
    }
}

impl Mutator {
    /// The name to put on a mutex. It stays the same until the last open scope ends.
    #[inline]
    pub(crate) fn owner(&self) -> Owner {
        self.owner.get()
    }

    #[inline]
    pub(crate) fn begin_guard(&self) {
        self.guards.set(self.guards.get() + 1);
        self.note(Events::GUARDED);
    }

    #[inline]
    pub(crate) fn end_guard(&self) {
        self.guards.set(self.guards.get() - 1);
        if self.guards.get() == 0 {
            self.events.set(self.events.get() & !Events::GUARDED);
        }
    }

    #[cold]
    pub(super) fn retire_owner(&self) {
        self.guards.set(0);
        RETIRED.lock().insert(self.owner.replace(Owner::fresh()));
    }
}
