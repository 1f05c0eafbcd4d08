//! The sweep, beside the mutators.

use crate::config::Policy;
use crate::memory::CHUNK_BYTES;
use crate::mutator::Shared;
use crate::object::DeadValues;
use crate::space::{FreeList, Spaces, Swept, Unswept};
use crate::sync::Mutex;

/// In the marker's units: reading a chunk's bitmaps, and listing one free run.
const CHUNK_WORK: usize = CHUNK_BYTES / 128;
const RUN_WORK: usize = 16;

#[derive(Default)]
pub(crate) struct Sweeper {
    pub(crate) unswept: Unswept,
    policy: Policy,
    poisons: bool,
    /// Out of date since the sweep began, and too big to drop in a stop.
    stale_free_list: Option<FreeList>,
    /// The bytes of all the objects that it began with.
    pub(crate) in_use: usize,
    /// The bytes that the swept memory still holds.
    pub(crate) kept: usize,
    /// The free bytes between them.
    pub(crate) holes: usize,
    /// Those of them that an evacuation could free.
    pub(crate) movable_holes: usize,
}

impl Sweeper {
    /// Takes the whole major heap. It is given back piece by piece, as it is swept.
    pub(crate) fn begin(shared: &Shared, in_use: usize) -> Sweeper {
        let (unswept, stale) = {
            let spaces = &mut *shared.spaces.lock();
            spaces.set_black(false);
            spaces.old.lend_all()
        };
        let (policy, poisons) = (stale.policy(), shared.is_checked());
        Sweeper {
            unswept,
            policy,
            poisons,
            stale_free_list: Some(stale),
            in_use,
            kept: 0,
            holes: 0,
            movable_holes: 0,
        }
    }

    /// Whether it has yet to take a step.
    pub(crate) fn is_new(&self) -> bool {
        self.stale_free_list.is_some()
    }

    /// Sweeps one chunk or one large object. Returns the work done, or `None` at the end.
    pub(crate) fn step(&mut self, spaces: &Mutex<Spaces>, dead: &mut DeadValues) -> Option<usize> {
        self.stale_free_list = None;
        let Swept { kept, holes, movable_holes, free_runs, destructors } =
            self.unswept.sweep_next(spaces, self.policy, self.poisons, dead)?;
        self.kept += kept;
        self.holes += holes;
        self.movable_holes += movable_holes;
        Some(CHUNK_WORK + (free_runs + 4 * destructors) * RUN_WORK)
    }
}
