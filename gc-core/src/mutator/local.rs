//! Finds the calling thread's mutator for a heap, and lends it to one scope after another.

#![allow(unsafe_code)]

use super::{Events, Mutator, ScopeExit, Shared};
use crate::sync::{alert, per_thread};
use crate::telemetry::Site;
use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::ptr::{NonNull, null};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

per_thread! {
    /// The last heap used, and the entry of `MUTATORS` for it.
    static LAST: Cell<(*const Shared, *const Mutator)> = const { Cell::new((null(), null())) };

    /// It has no destructor, so other thread-locals' destructors can still use it.
    static MUTATORS: ManuallyDrop<RefCell<Vec<Arc<Mutator>>>> =
        const { ManuallyDrop::new(RefCell::new(Vec::new())) };

    static ON_EXIT: OnExit = const { OnExit };
}

// SAFETY: the gate gives the cells to one thread at a time, and orders each hand-over.
unsafe impl Sync for Mutator {}

/// One open scope of the calling thread. Its mutator is kept until the last has been closed.
pub(crate) struct OpenScope {
    mutator: NonNull<Mutator>,
    /// How many were open when it began.
    depth: usize,
}

impl OpenScope {
    /// Opens an outermost scope, if there is nothing special to do first.
    #[inline]
    pub(crate) fn open_quickly(shared: &Arc<Shared>, site: Site) -> Option<OpenScope> {
        let scope = OpenScope { mutator: last(shared)?, depth: 0 };
        scope.mutator().enter_quickly(site).then_some(scope)
    }

    /// If the world is stopped, it waits or else returns `None`.
    pub(crate) fn open(shared: &Arc<Shared>, site: Site, waits: bool) -> Option<OpenScope> {
        let scope = OpenScope { mutator: find(shared), depth: 0 };
        let depth = match scope.mutator() {
            mutator if mutator.is_inside() => mutator.nest(),
            mutator => mutator.enter(site, waits).then_some(0)?,
        };
        Some(OpenScope { depth, ..scope })
    }

    #[inline]
    pub(crate) fn mutator(&self) -> &Mutator {
        // SAFETY: it has just been found, or is in a scope, and `vacate_all` leaves those.
        unsafe { self.mutator.as_ref() }
    }

    /// Closes a scope that has only read and allocated plain values, or else gives it back.
    #[inline]
    pub(crate) fn close_quickly(self) -> Result<(), OpenScope> {
        if self.mutator().leave_quickly() { Ok(()) } else { Err(self) }
    }

    /// The same, for one that has also stored pointers.
    #[inline]
    pub(crate) fn close_after_stores(self) -> Result<(), OpenScope> {
        if self.mutator().leave_after_stores() { Ok(()) } else { Err(self) }
    }

    /// Returns what is left to do, if no other scope is open. After a panic, it rewinds nothing.
    #[inline]
    pub(crate) fn close(self, has_returned: bool) -> Option<ScopeExit> {
        if let Some(innermost) = self.mutator().unnest() {
            assert!(
                innermost <= self.depth || !has_returned || std::thread::panicking(),
                "scopes ended out of order: a coroutine is suspended inside `enter`, and nothing \
                 can be collected until it leaves"
            );
            return None;
        }
        let is_transient = self.mutator().has_seen(Events::TRANSIENT);
        let exit = self.mutator().leave(has_returned);
        if is_transient {
            vacate_all();
        }
        Some(exit)
    }
}

struct OnExit;

impl Drop for OnExit {
    fn drop(&mut self) {
        vacate_all();
    }
}

/// The thread's mutator, if `shared` is the heap that it used last.
///
/// Like [`find`]'s, the result is valid while `shared` is in use and until the next [`vacate_all`]
/// that finds it outside a scope.
#[inline]
fn last(shared: &Arc<Shared>) -> Option<NonNull<Mutator>> {
    let (heap, mutator) = LAST.get();
    // SAFETY: the two pointers are null only together.
    (heap == Arc::as_ptr(shared) && !alert::is_alert())
        .then(|| unsafe { NonNull::new_unchecked(mutator.cast_mut()) })
}

/// The thread's mutator, which is made if need be.
fn find(shared: &Arc<Shared>) -> NonNull<Mutator> {
    if let Some(mutator) = last(shared) {
        return mutator;
    }
    LAST.set((null(), null()));
    // The caller has checked that this heap can be used after a fork, and it is the last from now.
    alert::forget_fork();
    // The last owner of a dropped heap drops its driver's waker, which is users' code.
    let stale: Vec<Arc<Mutator>> = MUTATORS.with(|mutators| {
        let is_stale = |mutator: &mut Arc<Mutator>| mutator.shared.is_dropped.load(Relaxed);
        mutators.borrow_mut().extract_if(.., is_stale).collect()
    });
    drop(stale);
    let mutator = MUTATORS.with(|mutators| {
        let mutators = &mut *mutators.borrow_mut();
        let known = mutators.iter().position(|mutator| Arc::ptr_eq(&mutator.shared, shared));
        let index = known.unwrap_or_else(|| {
            mutators.push(shared.join());
            mutators.len() - 1
        });
        NonNull::from(&*mutators[index])
    });
    if !is_ending() {
        LAST.set((Arc::as_ptr(shared), mutator.as_ptr()));
    }
    mutator
}

/// Whether `test` holds for a mutator with which this thread is inside a scope.
pub(crate) fn any_open_scope(test: impl Fn(&Mutator) -> bool) -> bool {
    any_mutator(|mutator| mutator.is_inside() && test(mutator))
}

pub(super) fn is_own(mutator: &Mutator) -> bool {
    any_mutator(|own| std::ptr::eq(own, mutator))
}

fn any_mutator(test: impl Fn(&Mutator) -> bool) -> bool {
    MUTATORS.with(|all| {
        let all = all.try_borrow().unwrap_or_else(|_| alert::refuse_reentry());
        all.iter().any(|mutator| test(mutator))
    })
}

/// Whether the thread has already handed its mutators back. The first call arranges that it will.
pub(super) fn is_ending() -> bool {
    ON_EXIT.try_with(|_| ()).is_err()
}

/// Hands back each mutator that is outside a scope.
fn vacate_all() {
    LAST.set((null(), null()));
    let vacated: Vec<Arc<Mutator>> = MUTATORS.with(|mutators| {
        let mutators = &mut *mutators.borrow_mut();
        let vacated = mutators.extract_if(.., |mutator| !mutator.is_inside()).collect();
        mutators.shrink_to_fit();
        vacated
    });
    vacated.iter().for_each(|mutator| mutator.vacate());
}
