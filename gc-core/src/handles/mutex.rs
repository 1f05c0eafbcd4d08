//! Any traced data that can change.
//!
//! The marker never waits for a mutex. Whoever first takes the lock in a cycle, marker or mutator,
//! shows the contents to the marker before they can change, and the others skip them.
//!
//! A mutex can be moved, as out of another. What it says of its contents moves with them, and stays
//! true. What it says of its place must name that place.

#![allow(unsafe_code)]

use super::lock::Lock;
use super::{Brand, Scope};
use crate::memory::{Address, Region, Run};
use crate::mutator::{Contents, Owner};
use crate::object::{Access, Managed, Meter, Relocator, Trace, Tracer};
use std::cell::UnsafeCell;
use std::fmt;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

/// A field that holds any traced data, behind a lock. A panic does not poison it.
///
/// The next stop goes through all the pointers in a mutex that was written to, so keep big tables
/// in a [`GcVec`](crate::GcVec) or [`GcMap`](crate::GcMap).
pub struct GcMutex<T> {
    lock: Lock,
    /// The last cycle to which the contents were shown. Relaxed: the lock guards all three.
    shown_in: AtomicU64,
    /// The number of the minor collection for which the contents are in a log, and their address there.
    logged_for: AtomicU64,
    logged_at: AtomicUsize,
    value: UnsafeCell<T>,
}

// SAFETY: the lock gives the value to one thread at a time, but for the verifier, which only reads.
unsafe impl<T: Send + Sync> Sync for GcMutex<T> {}

impl<T> GcMutex<T> {
    /// A mutex that holds `value`.
    pub const fn new(value: T) -> GcMutex<T> {
        GcMutex {
            lock: Lock::new(),
            shown_in: AtomicU64::new(0),
            logged_for: AtomicU64::new(0),
            logged_at: AtomicUsize::new(0),
            value: UnsafeCell::new(value),
        }
    }

    /// The value, when nothing else can be using it.
    pub fn get_mut(&mut self) -> &mut T {
        self.value.get_mut()
    }

    /// The value.
    pub fn into_inner(self) -> T {
        self.value.into_inner()
    }
}

impl<T: Trace> GcMutex<T> {
    /// Waits for the lock. A guard that is forgotten holds it until its scope ends.
    ///
    /// # Panics
    ///
    /// If this thread holds the lock already.
    #[inline]
    #[track_caller]
    pub fn lock<'a, 'gc>(&'a self, cx: &'a Scope<'gc>) -> GcMutexGuard<'a, 'gc, T>
    where
        T: Managed<'gc>,
    {
        self.lock.acquire(cx.mutator.owner());
        self.guard(cx)
    }

    /// Takes the lock, unless a guard holds it.
    pub fn try_lock<'a, 'gc>(&'a self, cx: &'a Scope<'gc>) -> Option<GcMutexGuard<'a, 'gc, T>>
    where
        T: Managed<'gc>,
    {
        self.lock.acquire_unless_guarded(cx.mutator.owner()).then(|| self.guard(cx))
    }

    /// The caller has just acquired the lock.
    #[inline]
    fn guard<'a, 'gc>(&'a self, cx: &'a Scope<'gc>) -> GcMutexGuard<'a, 'gc, T> {
        cx.mutator.begin_guard();
        if T::HAS_POINTERS && cx.mutator.is_marking() {
            let cycle = cx.mutator.shared.epoch.cycle();
            let is_old = matches!(Region::of(Address::of(self)), Region::Old | Region::Large);
            if is_old && self.shown_in.load(Relaxed) != cycle {
                // SAFETY: this thread holds the lock.
                cx.mutator.shade_all(Access::Snapshot(cycle), |tracer| unsafe {
                    self.show(cycle, tracer)
                });
            }
        }
        GcMutexGuard {
            held: Held { lock: &self.lock, cx },
            mutex: self,
            external_before: None,
            brand: PhantomData,
        }
    }

    /// # Safety
    ///
    /// The caller holds the lock.
    unsafe fn show(&self, cycle: u64, tracer: &mut Tracer<'_>) {
        if self.shown_in.swap(cycle, Relaxed) != cycle {
            // SAFETY: by the contract.
            unsafe { &*self.value.get() }.trace(tracer);
        }
    }

    /// The barrier. The caller holds the lock.
    fn note_rewrite(&self, cx: &Scope<'_>) {
        let next_minor = cx.mutator.shared.epoch.minors() + 1;
        let is_old = cx.mutator.note_rewrite(Address::of(self), T::HAS_POINTERS);
        let place = Run::at(Address::of(self.value.get()), size_of::<T>());
        let logged = (self.logged_for.load(Relaxed), self.logged_at.load(Relaxed));
        if is_old && T::HAS_POINTERS && logged != (next_minor, place.start.bits()) {
            self.logged_for.store(next_minor, Relaxed);
            self.logged_at.store(place.start.bits(), Relaxed);
            // SAFETY: the mutex is old, and this thread holds its lock.
            cx.mutator.remember_contents(unsafe { Contents::new(self.value.get()) });
        }
    }
}

// SAFETY: the contents are visited, and change only through a guard, which has the barriers.
unsafe impl<T: Trace> Trace for GcMutex<T> {
    type Branded<'a> = GcMutex<T::Branded<'a>>;

    const HAS_POINTERS: bool = T::HAS_POINTERS;
    const HAS_CELL: bool = T::HAS_POINTERS;

    #[inline]
    fn trace(&self, tracer: &mut Tracer<'_>) {
        match tracer.access() {
            _ if !T::HAS_POINTERS => {}
            // SAFETY: no guard is in use, and the marker only reads.
            Access::Stopped => unsafe { &*self.value.get() }.trace(tracer),
            Access::Snapshot(cycle) if self.lock.try_acquire(Owner::MARKER) => {
                // SAFETY: the lock is held.
                unsafe { self.show(cycle, tracer) };
                self.lock.release(Owner::MARKER);
            }
            // Its holder took it in this cycle, and shows the contents before the next stop.
            Access::Snapshot(_) => {}
        }
    }

    #[inline]
    fn relocate(&mut self, relocator: &mut Relocator<'_>) {
        self.get_mut().relocate(relocator);
    }

    #[inline]
    fn measure(&self, meter: &mut Meter) {
        // SAFETY: a value is measured only by a thread that owns it, or holds the mutex round it
        // and has no borrow of the contents out.
        unsafe { &*self.value.get() }.measure(meter);
    }
}

impl<T: Default> Default for GcMutex<T> {
    fn default() -> GcMutex<T> {
        GcMutex::new(T::default())
    }
}

/// Leaves the contents out, since locking needs a scope.
impl<T> fmt::Debug for GcMutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("GcMutex(..)")
    }
}

/// The contents of a locked [`GcMutex`]. Only writing through it costs the collector anything.
#[must_use = "dropping the guard unlocks the mutex at once"]
pub struct GcMutexGuard<'a, 'gc, T: Trace> {
    held: Held<'a, 'gc>,
    mutex: &'a GcMutex<T>,
    /// What the contents owned outside the heap at the first write, if there has been one.
    external_before: Option<usize>,
    brand: Brand<'gc, T>,
}

/// Apart from the guard, so that it unlocks even if measuring panics.
struct Held<'a, 'gc> {
    lock: &'a Lock,
    cx: &'a Scope<'gc>,
}

impl Drop for Held<'_, '_> {
    #[inline]
    fn drop(&mut self) {
        self.cx.mutator.end_guard();
        self.lock.release(self.cx.mutator.owner());
    }
}

impl<T: Trace> Deref for GcMutexGuard<'_, '_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the guard holds the lock.
        unsafe { &*self.mutex.value.get() }
    }
}

impl<T: Trace> DerefMut for GcMutexGuard<'_, '_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        if self.external_before.is_none() {
            self.mutex.note_rewrite(self.held.cx);
            self.external_before = Some(Meter::of(&**self));
        }
        // SAFETY: the guard holds the lock.
        unsafe { &mut *self.mutex.value.get() }
    }
}

impl<T: Trace> Drop for GcMutexGuard<'_, '_, T> {
    #[inline]
    fn drop(&mut self) {
        let growth =
            self.external_before.map_or(0, |before| Meter::of(&**self).saturating_sub(before));
        if growth > 0 {
            self.held.cx.mutator.note_growth(Address::of(self.mutex), growth);
        }
    }
}

impl<T: Trace + fmt::Debug> fmt::Debug for GcMutexGuard<'_, '_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
