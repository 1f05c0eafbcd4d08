//! The lists of old roots, finalisers and weak objects, which are scanned a little at a time.

mod collection_set;
mod ephemerons;

pub(super) use collection_set::{CollectionSet, Referrer};
pub(super) use ephemerons::EphemeronIndex;

use crate::cleanup::Registered;
use crate::mutator::{Handover, Shared};
use crate::object::Object;
use crate::root::RootSlot;
use crate::stats::Stats;
use std::collections::VecDeque;
use std::sync::Arc;

/// A stop waits for at most one segment's scan.
const SEGMENT: usize = 256;

/// Every entry's object is old, and is allocated: a cycle removes or marks it before the sweep.
#[derive(Default)]
pub(crate) struct Tables {
    pub(crate) roots: Table<Arc<RootSlot>>,
    pub(crate) finalizers: Table<Registered>,
    pub(crate) last_finalizers: Table<Registered>,
    /// Weak cells, weak arrays and ephemerons.
    pub(crate) weak: Table<Object>,
    /// How many cells those have.
    pub(crate) weak_cells: usize,
    /// Entries for objects that were tenured in place, which have yet to be added.
    handed_over: VecDeque<Handover>,
    pub(crate) collection_set: CollectionSet,
}

impl Tables {
    pub(crate) fn add_weak(&mut self, object: Object) {
        self.weak_cells += object.len();
        self.weak.push(object);
    }

    /// Takes on what the threads have handed over so far. Returns whether any is left to add.
    pub(crate) fn take_handovers(&mut self, shared: &Shared) -> bool {
        self.handed_over.append(&mut shared.handovers.lock());
        !self.handed_over.is_empty()
    }

    /// Adds some of that. Returns how many entries, or `None` at the end.
    pub(crate) fn adopt_some(&mut self) -> Option<usize> {
        fn some<T>(list: &mut Vec<T>) -> impl Iterator<Item = T> {
            list.drain(list.len().saturating_sub(SEGMENT)..)
        }
        let mut handover = self.handed_over.pop_front()?;
        let before = handover.len();
        some(&mut handover.roots).filter(|it| it.is_held()).for_each(|it| self.roots.push(it));
        some(&mut handover.finalizers).for_each(|it| self.finalizers.push(it));
        some(&mut handover.last_finalizers).for_each(|it| self.last_finalizers.push(it));
        some(&mut handover.weak).for_each(|it| self.add_weak(it));
        some(&mut handover.droppables).for_each(|it| it.object.register(false));
        let left = handover.len();
        if left > 0 {
            self.handed_over.push_front(handover);
        }
        Some(before - left)
    }

    /// For a stop that may be long.
    pub(crate) fn adopt_all(&mut self, shared: &Shared) {
        self.take_handovers(shared);
        while self.adopt_some().is_some() {}
    }

    pub(crate) fn report(&self, stats: &mut Stats) {
        (stats.roots, stats.weak_cells) = (self.roots.len(), self.weak_cells);
    }
}

/// Adding an entry and beginning a scan take constant time, however long it is.
pub(crate) struct Table<T> {
    unscanned: VecDeque<Vec<T>>,
    scanned: VecDeque<Vec<T>>,
    len: usize,
}

impl<T> Default for Table<T> {
    fn default() -> Table<T> {
        Table { unscanned: VecDeque::new(), scanned: VecDeque::new(), len: 0 }
    }
}

impl<T> Table<T> {
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Adds an entry that the scan in progress need not see.
    #[inline(always)]
    pub(crate) fn push(&mut self, entry: T) {
        self.len += 1;
        match self.scanned.back_mut().filter(|last| last.len() < SEGMENT) {
            Some(last) => last.push(entry),
            None => self.add_segment().push(entry),
        }
    }

    #[cold]
    fn add_segment(&mut self) -> &mut Vec<T> {
        self.scanned.push_back_mut(Vec::with_capacity(SEGMENT))
    }

    pub(crate) fn begin_scan(&mut self) {
        assert!(self.unscanned.is_empty(), "the last scan has ended");
        std::mem::swap(&mut self.unscanned, &mut self.scanned);
    }

    /// Shows some entries to `keep`, and keeps those that it hands back. Returns how many it
    /// showed, or `None` once the scan has ended.
    pub(crate) fn scan_some(&mut self, keep: impl FnMut(T) -> Option<T>) -> Option<usize> {
        let segment = self.unscanned.pop_front()?;
        let shown = segment.len();
        self.len -= shown;
        segment.into_iter().filter_map(keep).for_each(|entry| self.push(entry));
        Some(shown)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &T> {
        self.unscanned.iter().chain(&self.scanned).flatten()
    }

    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.unscanned.iter_mut().chain(&mut self.scanned).flatten()
    }
}
