//! What all the threads of one heap share.

use super::expunge::WeakTables;
use super::{Flag, Gate, Load, Mutator, local};
use crate::config::Config;
use crate::object::Object;
use crate::root::Signal;
use crate::space::Spaces;
use crate::sync::Mutex;
use crate::sync::atomic::{AtomicBool, AtomicU8, AtomicU64};
use crossbeam_utils::CachePadded;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Waker;

/// What the barriers must do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    /// Mark bits mean nothing to mutators.
    Rest = 0,
    /// A pointer that is overwritten, or read from a root or a weak cell, must be shaded.
    Mark = 1,
    /// Marks are final, and a weak cell with a white target counts as empty.
    ClearWeak = 2,
}

/// Changes only in a stop, which orders it for every scope, so all accesses are relaxed.
#[derive(Default)]
pub(crate) struct Epoch {
    phase: AtomicU8,
    cycle: AtomicU64,
    minors: AtomicU64,
}

impl Epoch {
    #[inline]
    pub(crate) fn phase(&self) -> Phase {
        match self.phase.load(Relaxed) {
            0 => Phase::Rest,
            1 => Phase::Mark,
            _ => Phase::ClearWeak,
        }
    }

    /// The number of major cycles that have begun.
    #[inline]
    pub(crate) fn cycle(&self) -> u64 {
        self.cycle.load(Relaxed)
    }

    /// The number of minor collections that have ended.
    #[inline]
    pub(crate) fn minors(&self) -> u64 {
        self.minors.load(Relaxed)
    }

    pub(super) fn set_phase(&self, phase: Phase) {
        self.cycle.fetch_add(u64::from(phase == Phase::Mark), Relaxed);
        self.phase.store(phase as u8, Relaxed);
    }

    pub(super) fn count_minor(&self) {
        self.minors.fetch_add(1, Relaxed);
    }
}

#[derive(Default)]
pub(super) struct Members {
    pub(super) mutators: Vec<Arc<Mutator>>,
    /// The young bytes of mutators that are gone.
    pub(super) allocated_by_former: u64,
}

/// No lock here is held while another is taken, except by a stop.
pub(crate) struct Shared {
    pub(crate) gate: Gate,
    pub(crate) epoch: Epoch,
    pub(crate) signal: Arc<Signal>,
    /// These three are often written, so they keep off the cache lines that every scope reads.
    pub(crate) load: CachePadded<Load>,
    pub(crate) spaces: CachePadded<Mutex<Spaces>>,
    /// Objects that mutators have marked, and the marker has yet to scan.
    pub(crate) shaded: CachePadded<Mutex<Vec<Vec<Object>>>>,
    pub(crate) weak_tables: WeakTables,
    pub(super) members: Mutex<Members>,
    /// Lets threads forget their mutators. A hint, which orders nothing.
    pub(super) is_dropped: AtomicBool,
}

impl Shared {
    pub(crate) fn new(config: &Config, driver: Option<Waker>) -> Shared {
        Shared {
            gate: Gate::default(),
            epoch: Epoch::default(),
            signal: Arc::new(Signal::new(driver)),
            load: CachePadded::default(),
            spaces: CachePadded::new(Mutex::new(Spaces::new(config))),
            shaded: CachePadded::default(),
            weak_tables: WeakTables::default(),
            members: Mutex::default(),
            is_dropped: AtomicBool::new(false),
        }
    }

    /// A mutator for the calling thread: one that an ended thread left, or else a new one.
    pub(super) fn join(self: &Arc<Shared>) -> Arc<Mutator> {
        let mutators = &mut self.members.lock().mutators;
        mutators.iter().find(|mutator| mutator.adopt()).cloned().unwrap_or_else(|| {
            let mutator = Arc::new(Mutator::new(Arc::clone(self)));
            mutators.push(Arc::clone(&mutator));
            mutator
        })
    }

    /// The bytes that ended scopes have allocated young.
    pub(crate) fn allocated_young(&self) -> u64 {
        let members = self.members.lock();
        let by_present = members.mutators.iter().map(|mutator| mutator.allocated.load(Relaxed));
        members.allocated_by_former + by_present.sum::<u64>()
    }

    /// Whether freed memory is to be poisoned.
    pub(crate) fn is_checked(&self) -> bool {
        self.gate.has(Flag::Checked)
    }

    pub(crate) fn has_scope_on_another_thread(&self) -> bool {
        // A thread that is gone may have the lock.
        self.members.try_lock().is_none_or(|members| {
            members.mutators.iter().any(|mutator| mutator.is_inside() && !local::is_own(mutator))
        })
    }

    pub(crate) fn threads(&self) -> usize {
        self.members.lock().mutators.len()
    }

    /// Breaks the cycle between this and its mutators, when the heap is dropped.
    pub(crate) fn disband(&self) {
        self.is_dropped.store(true, Relaxed);
        self.members.lock().mutators.clear();
    }
}
