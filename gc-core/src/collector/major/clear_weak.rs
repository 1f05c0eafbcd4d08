//! Clears the weak cells and ephemerons of dead objects, beside the mutators.

use crate::collector::tables::{Referrer, Tables};
use crate::memory::{Region, WORD};
use crate::object::{Kind, Object, Slot};

/// A longer weak array is cleared in steps of this many cells.
const STEP: usize = 4096;

#[derive(Default)]
pub(super) struct WeakClearer {
    pending: Vec<Part>,
    /// The pointers that it has left which lead into the collection set, with their targets.
    referrers: Vec<(Object, Referrer)>,
    evacuates: bool,
}

/// The slots of a live weak object, from `start` on.
struct Part {
    object: Object,
    start: usize,
    /// Whether it is an ephemeron that has been found to have a dead key.
    is_dead: bool,
}

impl WeakClearer {
    /// Drops dead objects from a part of the weak table, and takes on the rest. Returns how many
    /// it saw, or `None` at the table's end.
    pub(super) fn take_more(&mut self, tables: &mut Tables) -> Option<usize> {
        self.evacuates = tables.collection_set.is_complete;
        self.referrers
            .drain(..)
            .for_each(|(target, it)| tables.collection_set.record(target, || it));
        if !self.pending.is_empty() {
            return Some(0);
        }
        tables.weak.scan_some(|object| {
            if !object.is_white() {
                self.pending.push(Part { object, start: 0, is_dead: false });
                return Some(object);
            }
            tables.weak_cells -= object.len();
            None
        })
    }

    /// Clears one object or one step of it. Returns the work done, or `None` if it needs more.
    pub(super) fn clear_next(&mut self) -> Option<usize> {
        let is_recording_due = self.referrers.len() >= STEP;
        let Part { object, start, is_dead } = self.pending.pop_if(|_| !is_recording_due)?;
        let (all, is_ephemeron) = (object.weak_slots(), object.shape().kind == Kind::Ephemeron);
        let slots = &all[start..all.len().min(start + STEP)];
        let keys = &slots[usize::from(is_ephemeron && start == 0)..];
        if is_dead {
            slots.iter().for_each(|slot| slot.store(None));
        } else if !is_ephemeron {
            slots.iter().for_each(clear_if_dead);
        } else if keys.iter().any(|key| key.load().is_some_and(Object::is_white)) {
            // From the start, since an empty first key tells a reader that all is gone.
            self.pending.push(Part { object, start: 0, is_dead: true });
            return Some(slots.len() * WORD);
        }
        for (index, slot) in (start..).zip(slots).take_while(|_| self.evacuates) {
            let target = slot.load().filter(|target| target.region() == Region::Candidate);
            self.referrers.extend(target.map(|it| (it, Referrer::element(object, index))));
        }
        if start + STEP < all.len() {
            self.pending.push(Part { object, start: start + STEP, is_dead });
        }
        Some(slots.len() * WORD)
    }
}

#[inline]
fn clear_if_dead(slot: &Slot) {
    if let Some(target) = slot.load().filter(|target| target.is_white()) {
        slot.clear_if(target);
    }
}
