//! What was pruned from the mark stack: a set of objects for each chunk.
//!
//! It takes 24 KiB for each chunk. It gives objects back in address order, a chunk at a time,
//! so a large graph is read in streams, however its edges jump about.

use crate::memory::{Address, CHUNK_BYTES, Region};
use crate::object::{Object, ObjectSet};
use std::collections::VecDeque;

const FIRST_PLACES: usize = 64;
const LEAST_SHARED_CHUNKS: usize = 4;

pub(crate) struct Overflow {
    /// A hash table, at most half full. A chunk's number is its hash, since they come in runs.
    places: Vec<Option<ObjectSet>>,
    len: usize,
    /// The chunks whose sets are not empty. First in, first out, so that each has time to fill.
    queue: VecDeque<Address>,
}

impl Overflow {
    pub(crate) fn new() -> Overflow {
        Overflow { places: empty_places(FIRST_PLACES), len: 0, queue: VecDeque::new() }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    pub(crate) fn is_worth_sharing(&self) -> bool {
        self.queue.len() >= LEAST_SHARED_CHUNKS
    }

    /// Gives the later half of the queue to `other`, which is empty.
    pub(crate) fn share_with(&mut self, other: &mut Overflow) {
        other.queue = self.queue.split_off(self.queue.len() / 2);
        for chunk in other.queue.clone() {
            if other.place_of(chunk).is_none() {
                other.insert(chunk);
            }
            std::mem::swap(self.place_of(chunk), other.place_of(chunk));
        }
    }

    /// The objects need not be white. Finding out costs less later, 64 words at a time.
    pub(crate) fn add_all(&mut self, mut objects: &[Object]) {
        while let [object, rest @ ..] = self.add_to_queued(objects) {
            self.add_anywhere(*object);
            objects = rest;
        }
    }

    /// Returns the objects from the first that takes more than a look at one place.
    #[inline]
    fn add_to_queued<'a>(&mut self, objects: &'a [Object]) -> &'a [Object] {
        let places = &mut self.places[..];
        for (index, object) in objects.iter().enumerate() {
            let header = object.header_address();
            let place = &mut places[(header.bits() / CHUNK_BYTES) & (places.len() - 1)];
            if !place.as_mut().is_some_and(|set| set.try_add(*object)) {
                return &objects[index..];
            }
        }
        &[]
    }

    fn add_anywhere(&mut self, object: Object) {
        let chunk = object.header_address().align_down(CHUNK_BYTES);
        if self.place_of(chunk).is_none() {
            // What is new needs no marking in this cycle.
            if Region::of(chunk).is_new() {
                return;
            }
            self.insert(chunk);
        }
        let set = self.place_of(chunk).as_mut().expect("it is in the table");
        let was_empty = set.is_empty();
        set.add(object);
        if was_empty {
            self.queue.push_back(chunk);
        }
    }

    /// Where the chunk is, or else where it belongs.
    #[inline]
    fn place_of(&mut self, chunk: Address) -> &mut Option<ObjectSet> {
        let (mask, mut index, mut stride) = (self.places.len() - 1, chunk.bits() / CHUNK_BYTES, 0);
        // Growing strides reach every place, and soon leave a run of neighbours behind.
        while self.places[index & mask].as_ref().is_some_and(|other| other.chunk() != chunk) {
            stride += 1;
            index += stride;
        }
        &mut self.places[index & mask]
    }

    #[cold]
    fn insert(&mut self, chunk: Address) {
        self.len += 1;
        if 2 * self.len > self.places.len() {
            let doubled = empty_places(2 * self.places.len());
            for set in std::mem::replace(&mut self.places, doubled).into_iter().flatten() {
                let place = self.place_of(set.chunk());
                *place = Some(set);
            }
        }
        *self.place_of(chunk) = Some(ObjectSet::new(chunk));
    }

    /// Moves white objects of the oldest chunk to `batch`, until it has about `count`.
    #[inline]
    pub(crate) fn take_into(&mut self, batch: &mut Vec<Object>, count: usize) {
        let Some(&chunk) = self.queue.front() else { return };
        let set = self.place_of(chunk).as_mut().expect("a queued chunk is in the table");
        set.take_white(batch, count);
        if set.is_empty() {
            self.queue.pop_front();
        }
    }
}

fn empty_places(count: usize) -> Vec<Option<ObjectSet>> {
    std::iter::repeat_with(|| None).take(count).collect()
}
