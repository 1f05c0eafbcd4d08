//! Loom's primitives, behind the interfaces of `parking_lot` and std.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::ops::{Add, Deref, DerefMut};
use std::time::Duration;

pub(crate) mod atomic {
    pub(crate) use loom::sync::atomic::{AtomicBool, AtomicUsize, fence};
    use std::sync::LazyLock;
    use std::sync::atomic::Ordering::{self, Relaxed};

    /// How many loads of each word may miss its latest store, in one schedule. An entry loads the
    /// gate's word several times, and every mixture of old values would be too many to try.
    static STALE_LOADS: LazyLock<u64> = LazyLock::new(|| {
        std::env::var("GC_STALE_LOADS").map_or(2, |it| it.parse().expect("a number of loads"))
    });

    #[derive(Debug, Default)]
    pub(crate) struct AtomicU64 {
        word: loom::sync::atomic::AtomicU64,
        /// These two are std's, so that loom does not see them.
        latest: std::sync::atomic::AtomicU64,
        stale_loads: std::sync::atomic::AtomicU64,
    }

    impl AtomicU64 {
        pub(crate) fn new(value: u64) -> AtomicU64 {
            AtomicU64 { word: value.into(), latest: value.into(), stale_loads: 0.into() }
        }

        pub(crate) fn load(&self, order: Ordering) -> u64 {
            if self.stale_loads.load(Relaxed) == *STALE_LOADS {
                // An exchange that fails gets the latest value, and orders what a load would.
                return self.word.compare_exchange(u64::MAX, u64::MAX, order, order).unwrap_err();
            }
            let value = self.word.load(order);
            self.stale_loads.fetch_add(u64::from(value != self.latest.load(Relaxed)), Relaxed);
            value
        }

        pub(crate) fn store(&self, value: u64, order: Ordering) {
            self.word.store(value, order);
            self.latest.store(value, Relaxed);
        }

        pub(crate) fn fetch_and(&self, bits: u64, order: Ordering) -> u64 {
            self.word.fetch_and(bits, order);
            self.latest.fetch_and(bits, Relaxed)
        }

        pub(crate) fn fetch_or(&self, bits: u64, order: Ordering) -> u64 {
            self.word.fetch_or(bits, order);
            self.latest.fetch_or(bits, Relaxed)
        }

        pub(crate) fn fetch_xor(&self, bits: u64, order: Ordering) -> u64 {
            self.word.fetch_xor(bits, order);
            self.latest.fetch_xor(bits, Relaxed)
        }
    }
}

#[derive(Default)]
pub(crate) struct Mutex<T>(loom::sync::Mutex<T>);

pub(crate) struct MutexGuard<'a, T> {
    mutex: &'a Mutex<T>,
    /// `None` only while the lock is given up for a wait.
    held: Option<loom::sync::MutexGuard<'a, T>>,
}

impl<T> Mutex<T> {
    pub(crate) fn new(value: T) -> Mutex<T> {
        Mutex(loom::sync::Mutex::new(value))
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        MutexGuard { mutex: self, held: Some(self.0.lock().expect("no panic under a lock")) }
    }

    pub(crate) fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        Some(MutexGuard { mutex: self, held: Some(self.0.try_lock().ok()?) })
    }

    pub(crate) fn get_mut(&mut self) -> &mut T {
        self.0.get_mut().expect("no panic under a lock")
    }
}

impl<T> MutexGuard<'_, T> {
    pub(crate) fn unlocked<R>(guard: &mut Self, work: impl FnOnce() -> R) -> R {
        guard.held = None;
        let result = work();
        *guard = guard.mutex.lock();
        result
    }

    pub(crate) fn unlock_fair(guard: Self) {
        drop(guard);
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.held.as_ref().expect("the lock is held")
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        self.held.as_mut().expect("the lock is held")
    }
}

#[derive(Default)]
pub(crate) struct Condvar(loom::sync::Condvar);

/// No wait times out, so that a lost wake-up shows as a deadlock.
pub(crate) struct Woken;

impl Woken {
    pub(crate) fn timed_out(&self) -> bool {
        false
    }
}

impl Condvar {
    pub(crate) fn wait<T>(&self, guard: &mut MutexGuard<'_, T>) {
        guard.held = guard.held.take().and_then(|held| self.0.wait(held).ok());
    }

    pub(crate) fn wait_for<T>(&self, guard: &mut MutexGuard<'_, T>, _: Duration) -> Woken {
        self.wait(guard);
        Woken
    }

    pub(crate) fn notify_all(&self) {
        self.0.notify_all();
    }
}

pub(crate) fn sleep(_: Duration) {
    loom::thread::yield_now();
}

/// A clock that moves only when it is read, so that a schedule can be replayed.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) struct Instant(Duration);

/// Coarse enough that a stop gives up after a few looks, and an entrant parks at once.
const TICK: Duration = Duration::from_micros(600);

impl Instant {
    pub(crate) fn now() -> Instant {
        // All the threads of a model share one of the OS.
        thread_local!(static NOW: Cell<Duration> = const { Cell::new(Duration::ZERO) });
        NOW.set(NOW.get() + TICK);
        Instant(NOW.get())
    }

    pub(crate) fn elapsed(&self) -> Duration {
        Instant::now().0 - self.0
    }
}

impl std::ops::Sub for Instant {
    type Output = Duration;

    fn sub(self, earlier: Instant) -> Duration {
        self.0.saturating_sub(earlier.0)
    }
}

impl Add<Duration> for Instant {
    type Output = Instant;

    fn add(self, later: Duration) -> Instant {
        Instant(self.0 + later)
    }
}

/// Its values are never dropped: loom, unlike std, lets no destructor use another thread-local.
pub(crate) struct LocalKey<T: 'static>(pub(crate) &'static loom::thread::LocalKey<ManuallyDrop<T>>);

impl<T> LocalKey<T> {
    pub(crate) fn with<R>(&self, visit: impl FnOnce(&T) -> R) -> R {
        self.0.with(|value| visit(value))
    }

    pub(crate) fn try_with<R>(
        &self,
        visit: impl FnOnce(&T) -> R,
    ) -> Result<R, loom::thread::AccessError> {
        self.0.try_with(|value| visit(value))
    }
}

impl<T> LocalKey<Cell<T>> {
    pub(crate) fn get(&self) -> T
    where
        T: Copy,
    {
        self.with(Cell::get)
    }

    pub(crate) fn set(&self, value: T) {
        self.with(|cell| cell.set(value));
    }
}

macro_rules! per_thread {
    ($($(#[$doc:meta])* static $name:ident: $type:ty = const $initial:block;)+) => {$(
        $(#[$doc])*
        static $name: $crate::sync::LocalKey<$type> = {
            loom::thread_local! {
                static KEY: std::mem::ManuallyDrop<$type> = std::mem::ManuallyDrop::new($initial);
            }
            $crate::sync::LocalKey(&KEY)
        };
    )+};
}

pub(crate) use per_thread;
