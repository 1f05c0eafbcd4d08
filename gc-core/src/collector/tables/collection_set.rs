//! The chunks that are to be evacuated, and what points into them.
//!
//! The marker adds what it finds, and each minor collection what the barriers have logged since.

use crate::memory::{Address, CHUNK_BYTES, Region, WORD};
use crate::mutator::{Contents, OldSlot};
use crate::object::{Item, Object};
use crate::root::RootSlot;
use crate::space::SEGMENT_BYTES;
use hashbrown::HashMap;
use std::collections::BTreeMap;
use std::sync::Arc;

/// A segment with more could not be emptied in one short stop.
const MOST_REFERRERS: usize = 8 << 10;

/// A place that pointed into a segment, and may still.
#[derive(Clone)]
pub(crate) enum Referrer {
    Object(Object),
    Element(Object, u32),
    Item(Item),
    Slot(OldSlot),
    Mutex(Box<Contents>),
    Root(Arc<RootSlot>),
}

impl Referrer {
    pub(crate) fn element(object: Object, index: usize) -> Referrer {
        u32::try_from(index).map_or(Referrer::Object(object), |it| Referrer::Element(object, it))
    }

    /// Starts to load the pointer, if it is one of an array's or a container's.
    pub(crate) fn prefetch(&self) {
        match *self {
            Referrer::Element(object, index) => (object.value() + index as usize * WORD).prefetch(),
            Referrer::Item(item) => item.place().start.prefetch(),
            _ => self.address().prefetch(),
        }
    }

    /// An address in its object, if it has one.
    pub(crate) fn address(&self) -> Address {
        match self {
            Referrer::Object(object) | Referrer::Element(object, _) => object.header_address(),
            Referrer::Item(item) => item.holder,
            Referrer::Slot(slot) => slot.address(),
            Referrer::Mutex(contents) => contents.place.start,
            Referrer::Root(root) => Address::of(Arc::as_ptr(root)),
        }
    }
}

#[derive(Default)]
pub(crate) struct CollectionSet {
    /// For each chunk that can still be evacuated, the remembered set of each segment.
    chunks: HashMap<Address, [Vec<Referrer>; CHUNK_BYTES / SEGMENT_BYTES]>,
    /// The outermost mutexes that have been rewritten. A cell or an item inside one may have
    /// vanished, so the mutex stands for it.
    rewritten: BTreeMap<Address, Contents>,
    /// Lists that are done with. No stop frees one, since `free` may give a whole arena to the OS.
    spent: Vec<Vec<Referrer>>,
    /// From the stop that begins marking, for as long as every new pointer is seen.
    pub(crate) is_complete: bool,
}

impl CollectionSet {
    pub(crate) fn of(chunks: Vec<Address>) -> CollectionSet {
        let chunks = chunks.into_iter().map(|chunk| (chunk, Default::default())).collect();
        CollectionSet { chunks, ..CollectionSet::default() }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.chunks.is_empty()
    }

    /// Notes a pointer to `target`, if that is to be evacuated.
    #[inline]
    pub(crate) fn record(&mut self, target: Object, referrer: impl FnOnce() -> Referrer) {
        if self.is_complete && target.region() == Region::Candidate {
            self.add(target.header_address(), referrer());
        }
    }

    fn add(&mut self, header: Address, referrer: Referrer) {
        let chunk = header.align_down(CHUNK_BYTES);
        let Some(segments) = self.chunks.get_mut(&chunk) else { return };
        let referrers = &mut segments[(header - chunk) / SEGMENT_BYTES];
        let is_same = |last: &Referrer| match (last, &referrer) {
            (Referrer::Object(a), Referrer::Object(b)) => a == b,
            (Referrer::Element(a, i), Referrer::Element(b, j)) => (a, i) == (b, j),
            (Referrer::Item(a), Referrer::Item(b)) => a.place() == b.place(),
            (Referrer::Slot(a), Referrer::Slot(b)) => a == b,
            (Referrer::Mutex(a), Referrer::Mutex(b)) => a.place == b.place,
            _ => false,
        };
        if referrers.len() >= MOST_REFERRERS {
            self.pin(chunk);
        } else if !referrers.last().is_some_and(is_same) {
            referrers.push(referrer);
        }
    }

    pub(crate) fn pin(&mut self, chunk: Address) {
        self.spent.extend(self.chunks.remove(&chunk).into_iter().flatten());
    }

    pub(crate) fn discard(&mut self, referrers: Vec<Referrer>) {
        self.spent.push(referrers);
    }

    pub(crate) fn take_spent(&mut self) -> Vec<Vec<Referrer>> {
        std::mem::take(&mut self.spent)
    }

    /// Leaves out the chunks that have been pinned while marking, which the sweep will not set aside.
    pub(crate) fn end_marking(&mut self) {
        self.chunks.retain(|&chunk, _| Region::of(chunk) == Region::Candidate);
    }

    /// `None` if the chunk is pinned.
    pub(crate) fn take_referrers(&mut self, segment: Address) -> Option<Vec<Referrer>> {
        let chunk = segment.align_down(CHUNK_BYTES);
        Some(std::mem::take(&mut self.chunks.get_mut(&chunk)?[(segment - chunk) / SEGMENT_BYTES]))
    }

    pub(crate) fn note_rewritten(&mut self, mutex: Contents) {
        let place = mutex.place;
        let is_known = self.mutex_round(place.start).is_some_and(|it| it.place.end >= place.end);
        if self.is_complete && !is_known {
            self.rewritten.extract_if(place.start..place.end, |_, _| true).for_each(drop);
            self.rewritten.insert(place.start, mutex);
        }
    }

    pub(crate) fn mutex_round(&self, address: Address) -> Option<Contents> {
        let (_, mutex) = self.rewritten.range(..=address).next_back()?;
        mutex.place.contains(address).then_some(*mutex)
    }
}
