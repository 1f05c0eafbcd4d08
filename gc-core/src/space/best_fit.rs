//! Best fit: a queue for each small size, and a tree for the rest.

use super::run_queue::RunQueue;
use crate::memory::{Address, WORD};
use crate::object::Vacant;
use std::collections::BTreeMap;

/// Runs of fewer words than this are small. One bit for each size then fits a `u64`.
const SMALL_WORDS: usize = 64;

pub(super) struct BestFit {
    /// By size in words. Queues, so that a swept chunk is filled in address order.
    small: [RunQueue; SMALL_WORDS],
    /// A bit for each of those that is not empty.
    occupied: u64,
    by_size: BTreeMap<(usize, Address), Vacant>,
}

impl Default for BestFit {
    fn default() -> BestFit {
        BestFit { small: [RunQueue::default(); SMALL_WORDS], occupied: 0, by_size: BTreeMap::new() }
    }
}

impl BestFit {
    /// `run` has at least two words.
    #[inline]
    pub(super) fn insert(&mut self, run: Vacant) {
        let words = run.bytes() / WORD;
        if words < SMALL_WORDS {
            self.small[words].push(run);
            self.occupied |= 1 << words;
        } else {
            self.by_size.insert((run.bytes(), run.run().start), run);
        }
    }

    pub(super) fn append(&mut self, other: &mut BestFit) {
        self.small.iter_mut().zip(&mut other.small).for_each(|(own, added)| own.append(added));
        self.occupied |= std::mem::take(&mut other.occupied);
        self.by_size.extend(std::mem::take(&mut other.by_size));
    }

    #[inline]
    pub(super) fn take(&mut self, bytes: usize) -> Option<Vacant> {
        let least = bytes / WORD;
        if least >= SMALL_WORDS || self.occupied >> least == 0 {
            return self.take_from_tree(bytes);
        }
        let words = least + (self.occupied >> least).trailing_zeros() as usize;
        let queue = &mut self.small[words];
        let run = queue.pop(words * WORD);
        if queue.is_empty() {
            self.occupied &= !(1 << words);
        }
        run
    }

    #[inline(never)]
    fn take_from_tree(&mut self, bytes: usize) -> Option<Vacant> {
        let mut fitting = self.by_size.range((bytes, Address::NULL)..);
        let (&key, _) = fitting.next()?;
        if let Some((_, next)) = fitting.next() {
            next.run().prefetch();
        }
        self.by_size.remove(&key)
    }
}
