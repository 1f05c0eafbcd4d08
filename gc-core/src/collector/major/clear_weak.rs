//! Clears the weak cells and ephemerons of dead objects, beside the mutators.

use crate::collector::tables::Tables;
use crate::memory::WORD;
use crate::object::{Kind, Object, Slot};

/// A longer weak array is cleared in steps of this many cells.
const STEP: usize = 4096;

#[derive(Default)]
pub(crate) struct WeakClearer {
    /// Live weak objects, each with its first cell that is yet to be cleared.
    pending: Vec<(Object, usize)>,
}

impl WeakClearer {
    /// Drops dead objects from a part of the weak table, and takes on the rest. Returns how many
    /// it saw, or `None` at the table's end.
    pub(crate) fn take_more(&mut self, tables: &mut Tables) -> Option<usize> {
        tables.weak.scan_some(|object| {
            if object.is_marked() {
                self.pending.push((object, 0));
                return Some(object);
            }
            tables.weak_cells -= object.len();
            None
        })
    }

    /// Clears one object or one step of it. Returns the work done, or `None` if it has none.
    pub(crate) fn clear_next(&mut self) -> Option<usize> {
        let (object, start) = self.pending.pop()?;
        let slots = &object.weak_slots()[start..];
        if object.shape().kind == Kind::Ephemeron {
            if slots[1..].iter().any(|key| key.load().is_some_and(Object::is_white)) {
                slots.iter().for_each(|slot| slot.store(None));
            }
            return Some(slots.len() * WORD);
        }
        if slots.len() > STEP {
            self.pending.push((object, start + STEP));
        }
        let slots = &slots[..slots.len().min(STEP)];
        slots.iter().for_each(clear_if_dead);
        Some(slots.len() * WORD)
    }
}

#[inline]
fn clear_if_dead(slot: &Slot) {
    if let Some(target) = slot.load().filter(|target| target.is_white()) {
        slot.clear_if(target);
    }
}
