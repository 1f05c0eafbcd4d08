//! First fit and next fit: the lowest run that fits, from the bottom or from a roving address.
//!
//! Runs are kept by size class, so a search never steps over a crowd of small ones.

use crate::memory::{Address, Run, WORD};
use crate::object::Vacant;
use std::collections::BTreeMap;

/// Below this many words each size is a class. Above it, each doubling is cut in eight.
const EXACT_WORDS: usize = 16;

#[derive(Default)]
pub(super) struct AddressFit {
    /// For each class that has runs, the runs by address.
    classes: BTreeMap<usize, BTreeMap<Address, Vacant>>,
    /// Where next fit last found room.
    rover: Address,
}

impl AddressFit {
    pub(super) fn insert(&mut self, run: Vacant) {
        self.classes.entry(class_of(run.bytes())).or_default().insert(run.run().start, run);
    }

    pub(super) fn take_first(&mut self, bytes: usize) -> Option<Vacant> {
        self.take_lowest(Address::NULL, bytes)
    }

    pub(super) fn take_next(&mut self, bytes: usize) -> Option<Vacant> {
        let run = self.take_lowest(self.rover, bytes).or_else(|| self.take_first(bytes))?;
        self.rover = run.run().start;
        Some(run)
    }

    fn take_lowest(&mut self, from: Address, bytes: usize) -> Option<Vacant> {
        let mut lowest: Option<Run> = None;
        // Largest first: their result bounds the search of the one class that holds misfits.
        for (_, runs) in self.classes.range(class_of(bytes)..).rev() {
            let found = (runs.range(from..))
                .take_while(|&(&start, _)| lowest.is_none_or(|lowest| start < lowest.start))
                .find(|(_, run)| run.bytes() >= bytes);
            lowest = found.map(|(_, run)| run.run()).or(lowest);
        }
        let run = lowest?;
        let class = class_of(run.bytes());
        let runs = self.classes.get_mut(&class)?;
        let taken = runs.remove(&run.start);
        if runs.is_empty() {
            self.classes.remove(&class);
        }
        taken
    }
}

/// The least size, in words, of the class that `bytes` is in.
fn class_of(bytes: usize) -> usize {
    let words = bytes / WORD;
    if words < EXACT_WORDS {
        return words;
    }
    let dropped_bits = words.ilog2() - 3;
    words >> dropped_bits << dropped_bits
}
