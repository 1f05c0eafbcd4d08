//! `parking_lot`'s mutex, counted so that [`alert`](super::alert) knows when one is held.

use super::alert::Counted;
use parking_lot::WaitTimeoutResult;
use std::ops::{Deref, DerefMut};
use std::time::Duration;

#[derive(Default)]
pub(crate) struct Mutex<T>(parking_lot::Mutex<T>);

pub(crate) struct MutexGuard<'a, T>(parking_lot::MutexGuard<'a, T>, Option<Counted>);

impl<T> Mutex<T> {
    pub(crate) fn new(value: T) -> Mutex<T> {
        Mutex(parking_lot::Mutex::new(value))
    }

    #[inline]
    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        MutexGuard(self.0.lock(), Some(Counted::new()))
    }

    pub(crate) fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        Some(MutexGuard(self.0.try_lock()?, Some(Counted::new())))
    }

    pub(crate) fn get_mut(&mut self) -> &mut T {
        self.0.get_mut()
    }
}

impl<T> MutexGuard<'_, T> {
    pub(crate) fn unlocked<R>(guard: &mut Self, work: impl FnOnce() -> R) -> R {
        guard.1 = None;
        let result = parking_lot::MutexGuard::unlocked(&mut guard.0, work);
        guard.1 = Some(Counted::new());
        result
    }

    pub(crate) fn unlock_fair(guard: Self) {
        parking_lot::MutexGuard::unlock_fair(guard.0);
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

#[derive(Default)]
pub(crate) struct Condvar(parking_lot::Condvar);

impl Condvar {
    pub(crate) fn wait<T>(&self, guard: &mut MutexGuard<'_, T>) {
        self.0.wait(&mut guard.0);
    }

    pub(crate) fn wait_for<T>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        timeout: Duration,
    ) -> WaitTimeoutResult {
        self.0.wait_for(&mut guard.0, timeout)
    }

    pub(crate) fn notify_all(&self) {
        self.0.notify_all();
    }
}
