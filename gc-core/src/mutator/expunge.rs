//! Objects that tidy themselves after each major cycle, for as long as they live.
//!
//! A chore is the library's own code. It runs in short scopes like any other, never in a stop.

use super::Mutator;
use crate::object::Object;
use crate::root::RawRoot;
use crate::sync::Mutex;
use std::ptr::NonNull;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

/// Does a bounded part of a chore, from where the last part said, and says where to go on.
///
/// The mutator is the caller's, and is in a scope that may use the object.
pub(crate) type ChoreStep = unsafe fn(NonNull<Mutator>, Object, Option<usize>) -> Option<usize>;

struct Chore {
    /// A weak cell of the object.
    cell: RawRoot,
    step: ChoreStep,
    resume_at: Option<usize>,
}

#[derive(Default)]
pub(crate) struct Chores {
    /// Spares other heaps the locks. Relaxed: a chore that is missed is done after the next cycle.
    is_used: AtomicBool,
    /// Taken inside scopes, so never held while entering one.
    resting: Mutex<Vec<Chore>>,
    /// Taken outside scopes only.
    pub(crate) agenda: Mutex<Agenda>,
}

/// The chores that have yet to be done for a cycle.
#[derive(Default)]
pub(crate) struct Agenda {
    cycle: u64,
    chores: Vec<Chore>,
}

impl Chores {
    #[inline]
    pub(crate) fn is_used(&self) -> bool {
        self.is_used.load(Relaxed)
    }

    /// # Safety
    ///
    /// `cell` is a weak cell of this heap, and `step` is right for its target.
    pub(crate) unsafe fn add(&self, cell: RawRoot, step: ChoreStep) {
        self.resting.lock().push(Chore { cell, step, resume_at: None });
        self.is_used.store(true, Relaxed);
    }
}

impl Agenda {
    /// Takes on every chore, if a cycle has ended since it last did. With `afresh`, the one that is
    /// under way starts again, so that it sees all that the cycle cleared.
    pub(crate) fn update(&mut self, chores: &Chores, finished_cycles: u64, afresh: bool) {
        if self.cycle < finished_cycles && (afresh || self.is_empty()) {
            self.cycle = finished_cycles;
            self.chores.last_mut().into_iter().for_each(|chore| chore.resume_at = None);
            self.chores.append(&mut chores.resting.lock());
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.chores.is_empty()
    }

    /// `mutator` is in a scope. The cell of an object that has died goes to `ended`.
    pub(crate) fn take_step(&mut self, mutator: &Mutator, ended: &mut Vec<RawRoot>) {
        let Some(mut chore) = self.chores.pop() else { return };
        let cell = mutator.open(&chore.cell);
        let Some(object) = mutator.read_weak(&cell.weak_slots()[0]) else {
            return ended.push(chore.cell);
        };
        // SAFETY: by the contract of `add`, and `open` has checked the heap.
        chore.resume_at = unsafe { (chore.step)(mutator.into(), object, chore.resume_at) };
        match chore.resume_at {
            Some(_) => self.chores.push(chore),
            None => mutator.shared.chores.resting.lock().push(chore),
        }
    }
}
