//! Stopping the world: who may, what happens when a scope is in the way, and who waits for it.

mod budget;
mod calls;
mod stragglers;
mod tasks;

pub(super) use budget::{Budget, ENTRY_COST};
pub(crate) use calls::Call;
pub(super) use calls::Calls;
pub(crate) use stragglers::{Backoff, GaveUp, Priority, Stragglers};
pub(super) use tasks::Tasks;
pub(crate) use tasks::{Until, Wait};

use super::tables::Tables;
use crate::mutator::{Shared, Stopper};
use crate::sync::{Mutex, MutexGuard};
use std::sync::Arc;

/// Lets one stop happen at a time. Between stops it lends out the tables.
pub(super) struct StopLock(Mutex<(Stopper, Tables)>);

impl StopLock {
    pub(super) fn new(shared: Arc<Shared>) -> StopLock {
        StopLock(Mutex::new((Stopper::new(shared), Tables::default())))
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, (Stopper, Tables)> {
        self.0.lock()
    }

    /// Lends the tables for a moment, and then lets any stop that waits go first.
    pub(super) fn with_tables<R>(&self, visit: impl FnOnce(&mut Tables) -> R) -> R {
        let mut guard = self.0.lock();
        let result = visit(&mut guard.1);
        MutexGuard::unlock_fair(guard);
        result
    }
}
