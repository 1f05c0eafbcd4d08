//! What all the threads of one heap share.

use super::expunge::WeakTables;
use super::{Flag, Gate, Grey, Handover, Load, Mutator, local};
use crate::config::Config;
use crate::memory::prefault;
use crate::root::Signal;
use crate::space::Spaces;
use crate::sync::Mutex;
use crate::sync::atomic::AtomicBool;
use crossbeam_utils::CachePadded;
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Waker;

/// In chunks: more than a minor collection usually promotes, so that prefaulting keeps ahead.
const PREFAULTED_AT_ONCE: usize = 3;

#[derive(Default)]
pub(super) struct Members {
    pub(super) mutators: Vec<Arc<Mutator>>,
    /// The young bytes of mutators that are gone.
    pub(super) allocated_by_former: u64,
}

/// No lock here is held while another is taken, except by a stop.
pub(crate) struct Shared {
    pub(crate) gate: Gate,
    /// How many markings have begun, and whether an evacuation follows the newest. Relaxed: the epoch
    /// that follows a change orders it.
    markings: AtomicU64,
    evacuates: AtomicBool,
    pub(crate) signal: Arc<Signal>,
    /// These three are often written, so they keep off the cache lines that every scope reads.
    pub(crate) load: CachePadded<Load>,
    pub(crate) spaces: CachePadded<Mutex<Spaces>>,
    pub(crate) grey: CachePadded<Grey>,
    pub(crate) handovers: Mutex<VecDeque<Handover>>,
    pub(crate) weak_tables: WeakTables,
    pub(super) members: Mutex<Members>,
    /// Lets threads forget their mutators. A hint, which orders nothing.
    pub(super) is_dropped: AtomicBool,
}

impl Shared {
    pub(crate) fn new(config: &Config, driver: Option<Waker>) -> Shared {
        Shared {
            gate: Gate::default(),
            markings: AtomicU64::new(0),
            evacuates: AtomicBool::new(false),
            signal: Arc::new(Signal::new(driver)),
            load: CachePadded::default(),
            spaces: CachePadded::new(Mutex::new(Spaces::new(config))),
            grey: CachePadded::default(),
            handovers: Mutex::default(),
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

    /// Takes some page faults now, so that a stop will not, until `share` of the reserve is resident.
    pub(crate) fn prefault_reserve(&self, share: f64) {
        let next_pages = || self.spaces.lock().take_pages_to_prefault(share);
        std::iter::from_fn(next_pages).take(PREFAULTED_AT_ONCE).for_each(prefault);
    }

    /// The number of the newest marking.
    #[inline]
    pub(crate) fn marking(&self) -> u64 {
        self.markings.load(Relaxed)
    }

    pub(super) fn evacuates(&self) -> bool {
        self.evacuates.load(Relaxed)
    }

    /// Returns its number.
    pub(crate) fn begin_marking(&self, evacuates: bool) -> u64 {
        self.grey.reset();
        self.evacuates.store(evacuates, Relaxed);
        self.markings.fetch_add(1, Relaxed) + 1
    }

    /// Whether a weak cell with a white target counts as empty, for a caller in a stop.
    pub(crate) fn is_clearing(&self) -> bool {
        self.gate.epoch().is_clearing(&self.grey)
    }

    /// Changes whenever a thread enters or leaves a scope.
    pub(crate) fn activity(&self) -> u64 {
        self.members.lock().mutators.iter().map(|mutator| mutator.presence.serial()).sum()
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
