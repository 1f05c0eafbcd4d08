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
use crate::mutator::{Contents, Owner, Phase};
use crate::object::{Access, Managed, Meter, Relocator, Trace, Tracer};
use crate::sync::Instant;
use std::cell::UnsafeCell;
use std::fmt;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

/// In place of a marking's number: the contents were shown, and must be again.
const STALE: u64 = u64::MAX;

/// A field that holds any traced data, behind a lock. A panic does not poison it.
///
/// Once in each major cycle its pointers are copied out under the lock, which takes milliseconds for
/// a million in a `Vec`, and tens of them in a map. A [`GcVec`](crate::GcVec) or
/// [`GcMap`](crate::GcMap) is marked with no lock.
pub struct GcMutex<T> {
    lock: Lock,
    /// The last marking to which the contents were shown. Relaxed: the lock guards all three.
    shown_in: AtomicU64,
    /// The epoch in which the mutex was put in a log, and its address then.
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
        // The change will have no barrier.
        *self.shown_in.get_mut() = 0;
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
        let _hold = self.needs_showing(cx).then(|| self.prepare_to_show(cx, true));
        self.lock.acquire(cx.mutator.owner());
        self.guard(cx)
    }

    /// Takes the lock, unless a guard holds it.
    pub fn try_lock<'a, 'gc>(&'a self, cx: &'a Scope<'gc>) -> Option<GcMutexGuard<'a, 'gc, T>>
    where
        T: Managed<'gc>,
    {
        let _hold = self.needs_showing(cx).then(|| self.prepare_to_show(cx, false));
        self.lock.acquire_unless_guarded(cx.mutator.owner()).then(|| self.guard(cx))
    }

    /// The caller has just acquired the lock.
    #[inline]
    fn guard<'a, 'gc>(&'a self, cx: &'a Scope<'gc>) -> GcMutexGuard<'a, 'gc, T> {
        cx.mutator.begin_guard();
        if self.needs_showing(cx) {
            self.show_to_marker(cx);
        } else if T::HAS_POINTERS && cx.mutator.epoch().is(Phase::Arm) {
            self.note_armed(cx);
        }
        GcMutexGuard {
            held: Held { lock: &self.lock, cx },
            mutex: self,
            external_before: None,
            brand: PhantomData,
        }
    }

    /// Visits the contents, unless this marking has seen them.
    ///
    /// # Safety
    ///
    /// The caller holds the lock, or that of a mutex round this one.
    unsafe fn show(&self, tracer: &mut Tracer<'_>) {
        if !matches!(tracer.access(), Access::Snapshot(it) if self.shown_in.swap(it, Relaxed) == it)
        {
            // SAFETY: by the contract.
            tracer.under_lock(unsafe { &*self.value.get() });
        }
    }

    /// Without the lock it may say so in vain, but never fails to.
    #[inline]
    fn needs_showing(&self, cx: &Scope<'_>) -> bool {
        T::HAS_POINTERS
            && cx.mutator.epoch().is_marking()
            && self.shown_in.load(Relaxed) != cx.mutator.shared.marking()
            && Region::of(Address::of(self)).is_old()
    }

    /// The marker skips a mutex that is locked, so it must not end before the holder has shown it.
    #[cold]
    fn prepare_to_show<'a>(&self, cx: &'a Scope<'_>, may_wait: bool) -> impl Sized + use<'a, T> {
        if may_wait && self.shown_in.load(Relaxed) == STALE {
            cx.mutator.shared.grey.wait_to_reshow();
        }
        cx.mutator.hold_marking()
    }

    /// The caller holds the lock.
    #[cold]
    fn show_to_marker(&self, cx: &Scope<'_>) {
        let shared = &cx.mutator.shared;
        let began = (self.shown_in.load(Relaxed) == STALE).then(Instant::now);
        let show = |tracer: &mut Tracer<'_>| {
            tracer.enter(Run::at(Address::of(self), size_of::<Self>()));
            // SAFETY: this thread holds the lock.
            unsafe { self.show(tracer) }
        };
        if cx.mutator.shade_all(show) && !cx.mutator.epoch().pretenures() {
            self.remember(cx);
        }
        began.into_iter().for_each(|began| shared.grey.note_reshow(began.elapsed()));
    }

    /// What a scope of the `Arm` phase puts in is not shaded. So the contents are shown again, to the
    /// next holder or to the marker. The caller holds the lock.
    #[cold]
    fn note_armed(&self, cx: &Scope<'_>) {
        if self.shown_in.load(Relaxed) == cx.mutator.shared.marking() {
            self.shown_in.store(STALE, Relaxed);
        }
        if Region::of(Address::of(self)) != Region::Outside {
            self.remember(cx);
        }
    }

    /// Puts the mutex in the log, once in an epoch. It is in the heap, and the caller holds the lock.
    fn remember(&self, cx: &Scope<'_>) {
        let stamp = (cx.mutator.epoch().stamp(), Address::of(self).bits());
        if (self.logged_for.load(Relaxed), self.logged_at.load(Relaxed)) != stamp {
            self.logged_for.store(stamp.0, Relaxed);
            self.logged_at.store(stamp.1, Relaxed);
            // SAFETY: in a stop, no guard has the contents.
            let relocate = |mutex: Address, relocator: &mut Relocator<'_>| unsafe {
                (*(*mutex.as_ptr::<Self>()).value.get()).relocate(relocator);
            };
            // SAFETY: the thread holds the object, and `relocate` is for this type.
            cx.mutator.remember_contents(unsafe { Contents::new(self, T::HAS_CELL, relocate) });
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
            // SAFETY: a guard of this mutex would borrow one of the outer, unless it was forgotten.
            _ if tracer.is_under_lock() => unsafe { self.show(tracer) },
            Access::Snapshot(_) if self.lock.try_acquire(Owner::MARKER) => {
                // SAFETY: the lock is held.
                unsafe { self.show(tracer) };
                self.lock.release(Owner::MARKER);
            }
            // Its holder took it in this cycle, and shows the contents before marking can end.
            Access::Snapshot(_) => {}
            Access::Locked => {
                self.lock.acquire(Owner::MARKER);
                // SAFETY: the lock is held.
                unsafe { self.show(tracer) };
                self.lock.release(Owner::MARKER);
            }
        }
    }

    #[inline]
    fn relocate(&mut self, relocator: &mut Relocator<'_>) {
        self.value.get_mut().relocate(relocator);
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
            let (mutex, cx) = (self.mutex, self.held.cx);
            if cx.mutator.note_rewrite(Address::of(mutex), T::HAS_POINTERS) {
                mutex.remember(cx);
            }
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
