//! The lock of a `GcMutex`, which survives a forgotten guard.
//!
//! An ordinary mutex may be unlocked only by the thread that locked it. This one is a word that
//! names its owner and nothing else, so it can be moved while locked, and taken over by any thread.

#![allow(unsafe_code)]

use crate::mutator::Owner;
use parking_lot_core::{DEFAULT_PARK_TOKEN, ParkResult, SpinWait, UnparkResult, UnparkToken};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::{Duration, Instant};

/// Nobody wakes the waiters of a forgotten guard, so they look this often.
const RECHECK_AFTER: Duration = Duration::from_millis(2);

/// Set while a thread may be parked on the lock. The other bits are the owner.
const PARKED: u64 = 1 << 63;

/// Tells a waiter that the lock was kept for it, so that it cannot be overtaken for ever.
const HANDED_OVER: UnparkToken = UnparkToken(1);

/// Taking it is `Acquire`, and pairs with the `Release` of giving it up. After a takeover,
/// [`Owner::is_retired`] orders the contents instead.
pub(super) struct Lock(AtomicU64);

impl Lock {
    pub(super) const fn new() -> Lock {
        Lock(AtomicU64::new(Owner::NOBODY.0))
    }

    fn owner(&self) -> Owner {
        Owner(self.0.load(Relaxed) & !PARKED)
    }

    /// Returns whether `from` had the lock, and `to` has it now.
    #[inline]
    fn pass(&self, from: Owner, to: Owner) -> bool {
        let passed = |word| (word & !PARKED == from.0).then_some(word & PARKED | to.0);
        self.0.fetch_update(Acquire, Relaxed, passed).is_ok()
    }

    /// Takes the lock if it is free, or if its guard was forgotten in a scope that has ended.
    #[inline]
    pub(super) fn try_acquire(&self, owner: Owner) -> bool {
        self.pass(Owner::NOBODY, owner) || self.take_over(owner)
    }

    #[cold]
    fn take_over(&self, owner: Owner) -> bool {
        let former = self.owner();
        former.is_retired() && self.pass(former, owner)
    }

    /// Like `try_acquire`, but waits out the marker, whose visits a program should not see.
    pub(super) fn acquire_unless_guarded(&self, owner: Owner) -> bool {
        while !self.try_acquire(owner) {
            if !matches!(self.owner(), Owner::NOBODY | Owner::MARKER) {
                return false;
            }
            std::thread::yield_now();
        }
        true
    }

    #[inline]
    #[track_caller]
    pub(super) fn acquire(&self, owner: Owner) {
        if self.0.compare_exchange(Owner::NOBODY.0, owner.0, Acquire, Relaxed).is_err() {
            self.wait(owner);
        }
    }

    #[cold]
    #[track_caller]
    fn wait(&self, owner: Owner) {
        assert!(
            !self.owner().is_this_thread(),
            "GcMutex::lock: this thread holds the mutex already, and would wait for ever"
        );
        let mut spinning = SpinWait::new();
        while !self.pass(Owner::NOBODY, owner) {
            if spinning.spin() {
                continue;
            }
            let is_taken = match self.park() {
                ParkResult::Unparked(HANDED_OVER) => self.pass(Owner::WAITER, owner),
                ParkResult::TimedOut => self.take_over(owner),
                ParkResult::Unparked(_) | ParkResult::Invalid => false,
            };
            if is_taken {
                return;
            }
            spinning.reset();
        }
    }

    fn park(&self) -> ParkResult {
        let announce = |word| (word & !PARKED != Owner::NOBODY.0).then_some(word | PARKED);
        let is_held = || self.0.fetch_update(Relaxed, Relaxed, announce).is_ok();
        let until = Some(Instant::now() + RECHECK_AFTER);
        // SAFETY: the key is this lock's own address, and the closures neither panic nor park.
        unsafe {
            parking_lot_core::park(self.key(), is_held, || (), |_, _| (), DEFAULT_PARK_TOKEN, until)
        }
    }

    /// Does nothing unless `owner` has the lock.
    #[inline]
    pub(super) fn release(&self, owner: Owner) {
        if self.0.compare_exchange(owner.0, Owner::NOBODY.0, Release, Relaxed)
            == Err(owner.0 | PARKED)
        {
            self.release_to_waiter();
        }
    }

    #[cold]
    fn release_to_waiter(&self) {
        // It runs under the queue's lock, as does every setting of `PARKED`.
        let release = |woken: UnparkResult| {
            let is_handed_over = woken.unparked_threads > 0 && woken.be_fair;
            let next = if is_handed_over { Owner::WAITER } else { Owner::NOBODY };
            self.0.store(next.0 | if woken.have_more_threads { PARKED } else { 0 }, Release);
            if is_handed_over { HANDED_OVER } else { UnparkToken(0) }
        };
        // SAFETY: as in `park`.
        unsafe { parking_lot_core::unpark_one(self.key(), release) };
    }

    fn key(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }
}
