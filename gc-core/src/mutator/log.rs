//! What one thread has done since the last minor collection.

use super::{Contents, OldSlot, Usage};
use crate::cleanup::Registered;
use crate::error::AllocError;
use crate::memory::{Address, Run};
use crate::object::{Object, Vacant};
use crate::root::RootSlot;
use crate::space::Block;
use std::sync::Arc;

/// An entry takes a stop about as long as this many surviving bytes do.
const ENTRY_LOAD: usize = 32;

/// A mutex counts as this many entries. It and its buffer each miss the cache, one after the other.
pub(crate) const MUTEX_ENTRIES: usize = 6;

/// A list of slots is searched for repeats when it is full and at least this long.
const DEDUPLICATE_FROM: usize = 1 << 16;

/// A buffer that one burst has grown past this many entries is not kept.
const KEPT_ENTRIES: usize = 1 << 16;

/// A young value with a destructor.
#[derive(Clone, Copy)]
pub(crate) struct Droppable {
    pub(crate) object: Object,
    /// Its memory outside the heap that has yet to count against the major heap.
    pub(crate) external: usize,
}

/// What the open scope has added, so that it can be rewound.
#[derive(Default)]
pub(super) struct ScopeLog {
    /// If the scope has left its first block: from where it began to that block's end.
    pub(super) head: Run,
    /// If it has, the index in `blocks` of the next.
    pub(super) first_new_block: usize,
    /// The young bytes in the blocks that it has left.
    pub(super) left_behind: usize,
    pub(super) droppables: usize,
    pub(super) weak: usize,
    pub(super) young_external: usize,
    pub(super) old_external: usize,
}

#[derive(Default)]
pub(crate) struct Log {
    /// The blocks that hold young objects. The last is being filled.
    pub(crate) blocks: Vec<Block>,
    /// Empty blocks, kept to spare a lock.
    pub(super) spare_blocks: Vec<Block>,
    /// While pretenuring: free runs of the major heap. Each starts with a filler, so can be dropped.
    pub(super) spare_buffers: Vec<Vacant>,
    /// Those that the open scope has left: from where it began, and with where it got to.
    pub(super) used_buffers: Vec<(Run, Address)>,
    pub(crate) droppables: Vec<Droppable>,
    /// What those of ended scopes own outside the heap.
    pub(crate) kept_external: usize,
    /// New weak cells, weak arrays and ephemerons.
    pub(crate) weak: Vec<Object>,

    // The remembered set: old places that may point to young objects.
    pub(crate) slots: Vec<OldSlot>,
    pub(crate) weak_slots: Vec<OldSlot>,
    pub(crate) mutexes: Vec<Contents>,
    /// Objects that were born old, with pointers in them.
    pub(crate) born_old: Vec<Object>,

    pub(crate) roots: Vec<Arc<RootSlot>>,
    pub(crate) finalizers: Vec<Registered>,
    pub(crate) last_finalizers: Vec<Registered>,
    pub(super) shaded: Vec<Object>,

    pub(super) scope: ScopeLog,
    /// It leaves out the newest `slots`, which spares the barrier a store.
    pub(super) unpublished: Usage,
    /// How many `slots` have been counted there.
    counted_slots: usize,
    /// This thread's part of the shared young load.
    pub(super) published: usize,
    /// Why the last allocation failed. It waits here to keep the fast path's result in a register.
    pub(super) refusal: Option<AllocError>,
}

impl Log {
    #[inline]
    pub(super) fn count_entry(&mut self) {
        self.unpublished.young += ENTRY_LOAD;
    }

    pub(super) fn push_mutex(&mut self, mutex: Contents) {
        self.mutexes.push(mutex);
        self.unpublished.young += MUTEX_ENTRIES * ENTRY_LOAD;
    }

    /// The young load of the remembered set.
    pub(crate) fn remembered_load(&self) -> usize {
        (self.slots.len() + self.weak_slots.len() + self.mutexes.len() * MUTEX_ENTRIES) * ENTRY_LOAD
    }

    /// The young load of the slots that `unpublished` leaves out.
    #[inline]
    pub(super) fn uncounted_load(&self) -> usize {
        self.slots.len().saturating_sub(self.counted_slots) * ENTRY_LOAD
    }

    #[inline]
    pub(super) fn count_slots(&mut self) {
        self.unpublished.young += self.uncounted_load();
        self.counted_slots = self.slots.len();
    }

    pub(super) fn forget_remembered(&mut self) {
        self.counted_slots = 0;
        self.slots.clear();
        self.weak_slots.clear();
        self.mutexes.clear();
        self.born_old.clear();
    }

    /// Moves the lists that a burst has grown to a log of their own. They are empty.
    pub(super) fn take_oversized(&mut self) -> Log {
        fn oversized<T>(list: &mut Vec<T>) -> Vec<T> {
            if list.capacity() > KEPT_ENTRIES { std::mem::take(list) } else { Vec::new() }
        }
        self.counted_slots = 0;
        Log {
            droppables: oversized(&mut self.droppables),
            weak: oversized(&mut self.weak),
            slots: oversized(&mut self.slots),
            weak_slots: oversized(&mut self.weak_slots),
            mutexes: oversized(&mut self.mutexes),
            roots: oversized(&mut self.roots),
            finalizers: oversized(&mut self.finalizers),
            last_finalizers: oversized(&mut self.last_finalizers),
            ..Log::default()
        }
    }
}

/// Adds a slot, in memory that follows the number of different ones, however long a scope lasts.
pub(super) fn push_slot(slots: &mut Vec<OldSlot>, slot: OldSlot) {
    if slots.len() == slots.capacity() && slots.len() >= DEDUPLICATE_FROM {
        slots.sort_unstable();
        slots.dedup();
        slots.reserve(slots.len());
    }
    slots.push(slot);
}

#[cfg(test)]
mod tests {
    use crate::{Config, GcArray, GcMap, GcVec, Heap, Scope};

    /// What the next stop will visit: single slots, and whole values.
    fn logged(cx: &Scope<'_>) -> (usize, usize) {
        let log = cx.mutator.log.borrow();
        (log.slots.len() + log.weak_slots.len(), log.mutexes.len() + log.born_old.len())
    }

    #[test]
    fn a_write_leaves_the_next_stop_one_slot_however_large_the_container() {
        for len in [10, 10_000_000] {
            let heap = Heap::new(Config::default().with_manual(true)).unwrap();
            let root = heap.enter(|cx| {
                let list = GcVec::<u8>::with_capacity(cx, len);
                let map = GcMap::<u8, u8>::with_capacity(cx, len);
                cx.root(cx.alloc((GcArray::<u8>::new(cx, len), list, map)))
            });
            heap.minor();
            heap.enter(|cx| {
                let ((array, list, map), value) = (*root.get(cx), cx.alloc(1));
                array.set(cx, len - 1, Some(value));
                assert_eq!(logged(cx), (1, 0));
                list.push(cx, value);
                assert_eq!(logged(cx), (2, 0));
                map.insert(cx, 1, value);
                assert_eq!(logged(cx), (3, 0));
            });
        }
    }
}
