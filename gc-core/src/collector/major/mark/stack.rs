//! The objects that the marker has yet to visit, in bounded memory.
//!
//! A stack serves small and narrow graphs. When it overflows it is pruned to the overflow, which
//! then takes all new work until it has been emptied.

use super::overflow::Overflow;
use crate::object::Object;

#[derive(Default)]
pub(crate) struct MarkStack {
    entries: Vec<Object>,
    limit: usize,
    /// Made at the first overflow.
    overflow: Option<Overflow>,
    is_pruned: bool,
    overflows: u64,
}

impl MarkStack {
    pub(crate) fn new(limit: usize) -> MarkStack {
        MarkStack { limit, ..MarkStack::default() }
    }

    pub(crate) fn overflows(&self) -> u64 {
        self.overflows
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.entries.is_empty() && self.overflow.as_ref().is_none_or(Overflow::is_empty)
    }

    /// Adds at least the white ones among `objects`, which it may reorder.
    #[inline]
    pub(crate) fn push_white(&mut self, objects: &mut [Object]) {
        match &mut self.overflow {
            Some(overflow) if self.is_pruned => overflow.add_all(objects),
            _ => match Object::keep_white(objects) {
                white if self.entries.len() + white.len() > self.limit => self.prune(white),
                white => self.entries.extend_from_slice(white),
            },
        }
    }

    /// Moves about `count` entries to `batch`, or none if those that it looked at are marked.
    #[inline]
    pub(crate) fn pop_into(&mut self, batch: &mut Vec<Object>, count: usize) {
        match &mut self.overflow {
            Some(overflow) if !overflow.is_empty() => overflow.take_into(batch, count),
            _ => {
                self.is_pruned = false;
                batch.extend(self.entries.drain(self.entries.len().saturating_sub(count)..).rev());
            }
        }
    }

    /// Gives about half the overflow to `other`, which is empty. A graph that has never overflowed
    /// the stack is too narrow to share.
    pub(crate) fn share_with(&mut self, other: &mut MarkStack) {
        if let Some(overflow) =
            self.overflow.as_mut().filter(|overflow| overflow.is_worth_sharing())
        {
            overflow.share_with(other.overflow.get_or_insert_with(Overflow::new));
            other.is_pruned = true;
        }
    }

    #[cold]
    fn prune(&mut self, more: &[Object]) {
        self.overflows += 1;
        self.is_pruned = true;
        let overflow = self.overflow.get_or_insert_with(Overflow::new);
        overflow.add_all(&self.entries);
        overflow.add_all(more);
        self.entries.clear();
    }
}
