//! What the graph should be, in plain Rust, and what has been seen to die.

use crate::nest::Sketch;
use crate::object::PLACES;
use std::collections::{HashMap, HashSet};

pub type Id = u64;

#[derive(Debug, Default)]
pub struct Record {
    pub cell: Option<Id>,
    /// A sequence fills these from the front.
    pub places: [Option<Id>; PLACES],
    pub is_weak: bool,
    /// Keys and their data.
    pub bindings: Vec<(Id, Id)>,
    /// What a nest holds.
    pub nest: Option<Sketch>,
    /// The heap has shown it to be gone for good, so it must never be seen again.
    pub is_gone: bool,
    pub is_dropped: bool,
    pub holds_resource: bool,
    /// Registered, and neither run nor cancelled.
    pub finalizers: usize,
}

impl Record {
    /// Of a sequence.
    pub fn len(&self) -> usize {
        self.places.iter().flatten().count()
    }

    pub fn swap_remove(&mut self, index: usize) -> Option<Id> {
        let last = self.len() - 1;
        self.places.swap(index, last);
        self.places[last].take()
    }

    pub fn is_cleaned_up(&self) -> bool {
        self.is_dropped && !self.holds_resource && self.finalizers == 0
    }
}

#[derive(Default)]
pub struct Model {
    pub records: HashMap<Id, Record>,
}

impl Model {
    /// The record of an object that the program holds.
    #[track_caller]
    pub fn live(&mut self, id: Id) -> &mut Record {
        let record = self.records.get_mut(&id).filter(|record| !record.is_gone);
        record.unwrap_or_else(|| panic!("object {id} is in use after its death"))
    }

    #[track_caller]
    pub fn note_gone(&mut self, id: Id) -> &mut Record {
        let record = self.records.get_mut(&id).unwrap_or_else(|| panic!("object {id} died twice"));
        record.is_gone = true;
        record
    }

    /// Follows strong pointers, and bindings whose keys have been reached.
    pub fn reachable(&self, roots: impl Iterator<Item = Id>) -> HashSet<Id> {
        let (mut reached, mut unvisited) = (HashSet::new(), Vec::from_iter(roots));
        let mut waiting: Vec<(Id, Id)> = Vec::new();
        while !unvisited.is_empty() {
            while let Some(id) = unvisited.pop() {
                if reached.insert(id) {
                    let record = &self.records[&id];
                    assert!(!record.is_gone, "object {id} died while it was reachable");
                    unvisited.extend(record.cell);
                    unvisited.extend(record.places.iter().flatten().filter(|_| !record.is_weak));
                    record.nest.iter().for_each(|nest| nest.list_targets(&mut unvisited));
                    waiting.extend(&record.bindings);
                }
            }
            let ready = waiting.extract_if(.., |(key, _)| reached.contains(key));
            unvisited.extend(ready.map(|(_, data)| data));
        }
        reached
    }

    /// Forgets the other objects, and clears the weak pointers to them.
    pub fn keep_only(&mut self, live: &HashSet<Id>) {
        self.records.retain(|id, _| live.contains(id));
        for record in self.records.values_mut() {
            record.bindings.retain(|(key, _)| live.contains(key));
            for place in &mut record.places {
                place.take_if(|target| !live.contains(target));
            }
        }
    }
}
