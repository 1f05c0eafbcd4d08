//! The handshake between threads that enter scopes and a thread that stops the world.
//!
//! ```text
//! to enter:  say "inside";  light fence;  read the flags;  if any is set, step out again
//! to stop:   set CLOSED;    heavy fence;  wait until nobody says "inside"
//! ```
//!
//! Of two such fences one comes first, so the entrant sees `CLOSED` or the stopper sees the entrant.
//! A stopper that is the only member needs none: the members' lock orders any later join.

use super::Epoch;
use crate::sync::atomic::{AtomicU64, AtomicUsize};
use crate::sync::{Condvar, Fences, Instant, Mutex, yield_now};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

/// Most stops end sooner than this, and parking would add a wake-up to each of them.
const YIELD_BEFORE_PARKING: Duration = Duration::from_micros(400);

/// A reason to take the slow way into a scope.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flag {
    /// A stop has begun.
    Closed = 1,
    /// An allocation was refused, so the next scope should start with a collection.
    OutOfMemory = 2,
    /// The heap is being verified or stressed, so every exit has work to do.
    Checked = 4,
    /// The major cycle is late and the heap is near its limit, so scopes should wait for its end.
    Behind = 8,
    /// A stop was held up, and its caller is waiting to try again.
    StopWanted = 16,
}

/// One thread's side of the handshake.
#[derive(Debug, Default)]
pub(crate) struct Presence {
    /// Odd inside a scope. Only the owner writes it.
    serial: AtomicU64,
}

impl Presence {
    /// Which scope the thread is in, if any.
    #[inline]
    pub(crate) fn visit(&self) -> Option<u64> {
        // Acquire: pairs with `leave`, so that a stop sees all that the scope did.
        Some(self.serial.load(Acquire)).filter(|serial| serial % 2 == 1)
    }

    /// A hint, which orders nothing.
    pub(super) fn serial(&self) -> u64 {
        self.serial.load(Relaxed)
    }

    #[inline]
    pub(crate) fn leave(&self) {
        // Release: pairs with `visit`.
        self.serial.store(self.serial.load(Relaxed) + 1, Release);
    }
}

#[derive(Default)]
pub(crate) struct Gate {
    /// The flags, and above them the epoch.
    flags: AtomicU64,
    fences: Fences,
    /// Those that found the gate closed and have yet to get in. Only fairness rests on it.
    waiting: AtomicUsize,
    parked: Mutex<()>,
    opened: Condvar,
}

impl Gate {
    /// Enters unless any flag is set, or `epoch` is over. The thread is outside.
    #[inline]
    pub(crate) fn pass_quickly(&self, presence: &Presence, epoch: impl FnOnce() -> Epoch) -> bool {
        self.pass_if(|flags| flags == epoch().0, presence)
    }

    /// Enters unless the gate is closed. The thread is outside.
    pub(crate) fn try_pass(&self, presence: &Presence) -> bool {
        self.pass_if(|flags| flags & Flag::Closed as u64 == 0, presence)
    }

    #[inline]
    fn pass_if(&self, allows: impl FnOnce(u64) -> bool, presence: &Presence) -> bool {
        presence.serial.store(presence.serial.load(Relaxed) + 1, Relaxed);
        // Pairs with the fence in `fence_entrants`.
        self.fences.light();
        // Acquire: pairs with `open`, so that the scope sees all that the last stop did.
        let passed = allows(self.flags.load(Acquire));
        if !passed {
            presence.leave();
        }
        passed
    }

    /// Enters, after waiting for any stop to end. The thread is outside.
    pub(crate) fn pass(&self, presence: &Presence) {
        if self.try_pass(presence) {
            return;
        }
        let (is_alone, _queued) = (!self.has_waiters(), self.queue());
        let began = Instant::now();
        while is_alone && self.has(Flag::Closed) && began.elapsed() < YIELD_BEFORE_PARKING {
            yield_now();
        }
        while !self.try_pass(presence) {
            let mut parked = self.parked.lock();
            if self.has(Flag::Closed) {
                self.opened.wait(&mut parked);
            }
        }
    }

    pub(crate) fn queue(&self) -> Queued<'_> {
        self.waiting.fetch_add(1, Relaxed);
        Queued(self)
    }

    pub(super) fn has_waiters(&self) -> bool {
        self.waiting.load(Relaxed) != 0
    }

    pub(super) fn close(&self) {
        self.set(Flag::Closed, true);
    }

    /// After `close` and this, a thread whose presence shows no visit stays outside until `open`.
    pub(super) fn fence_entrants(&self) {
        // Pairs with the fence in `pass_if`.
        self.fences.heavy();
    }

    pub(super) fn open(&self) {
        // Release: pairs with `pass_if`. The other writes to the flags are all
        // read-modify-writes, which carry it on.
        self.flags.fetch_and(!(Flag::Closed as u64), Release);
        // A thread that saw the gate closed under this lock is waiting by now.
        drop(self.parked.lock());
        self.opened.notify_all();
    }

    pub(crate) fn epoch(&self) -> Epoch {
        // Acquire: pairs with `advance`, so that a scope sees what was prepared for its epoch.
        Epoch(self.flags.load(Acquire) & !0xff)
    }

    /// Only the holder of the stopper calls it.
    pub(super) fn advance(&self, epoch: Epoch) {
        // Release: pairs with `epoch`.
        self.flags.fetch_xor(self.epoch().0 ^ epoch.0, Release);
    }

    /// A hint, which orders nothing.
    #[inline]
    pub(crate) fn has(&self, flag: Flag) -> bool {
        self.flags.load(Relaxed) & flag as u64 != 0
    }

    /// Returns whether the flag was set before.
    pub(crate) fn set(&self, flag: Flag, on: bool) -> bool {
        let before = match on {
            true => self.flags.fetch_or(flag as u64, Relaxed),
            false => self.flags.fetch_and(!(flag as u64), Relaxed),
        };
        before & flag as u64 != 0
    }
}

/// Stands for a thread or a task that found the gate closed. The next stop lets it go first.
pub(crate) struct Queued<'a>(&'a Gate);

impl Drop for Queued<'_> {
    fn drop(&mut self) {
        self.0.waiting.fetch_sub(1, Relaxed);
    }
}
