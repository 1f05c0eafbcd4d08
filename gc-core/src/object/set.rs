//! A set of objects of one chunk, which the marker has reached and has yet to visit.
//!
//! They are kept as a bit for each word. Setting bits at random in many chunks would miss the cache
//! each time, so new ones wait in a list, and are set together.

use crate::memory::{Address, CHUNK_BYTES, ChunkHeader, WORD};
use crate::object::Object;
use std::sync::atomic::Ordering::Relaxed;

const WORDS: usize = CHUNK_BYTES / WORD / 64;
const GROUP_WORDS: usize = WORDS / 64;
const MOST_LISTED: usize = 2048;

pub(crate) struct ObjectSet {
    chunk: Address,
    listed: usize,
    /// A bit for each group of words in the bitmap, set unless they are all zero.
    groups: u64,
    store: Box<Store>,
}

struct Store {
    /// The numbers of bits that have yet to be set.
    list: [u32; MOST_LISTED],
    bitmap: [u64; WORDS],
}

impl ObjectSet {
    pub(crate) fn new(chunk: Address) -> ObjectSet {
        let store = Box::new(Store { list: [0; _], bitmap: [0; _] });
        ObjectSet { chunk, listed: 0, groups: 0, store }
    }

    #[inline]
    pub(crate) fn chunk(&self) -> Address {
        self.chunk
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.listed == 0 && self.groups == 0
    }

    /// Adds an object if it is in this chunk, and the list is neither empty nor full.
    #[inline]
    pub(crate) fn try_add(&mut self, object: Object) -> bool {
        let offset = object.header_address().bits().wrapping_sub(self.chunk.bits());
        let fits = offset < CHUNK_BYTES && (1..MOST_LISTED).contains(&self.listed);
        if fits {
            self.list(offset);
        }
        fits
    }

    /// `object` is in this chunk.
    pub(crate) fn add(&mut self, object: Object) {
        if self.listed == MOST_LISTED {
            self.set_listed();
        }
        self.list(object.header_address() - self.chunk);
    }

    #[inline]
    fn list(&mut self, offset: usize) {
        let place = &mut self.store.list[self.listed];
        *place = (offset / WORD) as u32;
        (Address::of(place) + 64).prefetch();
        self.listed += 1;
    }

    fn set_listed(&mut self) {
        let Store { list, bitmap } = &mut *self.store;
        if self.listed > WORDS / 8 {
            bitmap.iter().step_by(8).for_each(|word| Address::of(word).prefetch());
        }
        let mut groups = self.groups;
        for &bit in &list[..std::mem::take(&mut self.listed)] {
            let word = bit as usize / 64 % WORDS;
            bitmap[word] |= 1 << (bit % 64);
            groups |= 1 << (word / GROUP_WORDS);
        }
        self.groups = groups;
    }

    /// Moves the lowest white objects to `batch`, until it has about `count`.
    #[inline]
    pub(crate) fn take_white(&mut self, batch: &mut Vec<Object>, count: usize) {
        self.set_listed();
        while self.groups != 0 && batch.len() < count {
            self.take_lowest_group(batch, count);
        }
    }

    /// Leaves the rest of the group for later, once `batch` has `count`.
    #[inline]
    fn take_lowest_group(&mut self, batch: &mut Vec<Object>, count: usize) {
        // SAFETY: the chunk holds objects, and nothing is freed or moved while marking.
        let marks = unsafe { &ChunkHeader::of(self.chunk).marks };
        let start = self.groups.trailing_zeros() as usize * GROUP_WORDS;
        let group = &mut self.store.bitmap[start..start + GROUP_WORDS];
        let mut used =
            group.iter().rev().fold(0u32, |used, &word| used << 1 | u32::from(word != 0));
        while used != 0 && batch.len() < count {
            let index = used.trailing_zeros() as usize;
            used &= used - 1;
            let first = self.chunk + (start + index) * 64 * WORD;
            let mut white =
                std::mem::take(&mut group[index]) & !marks.locate(first).0.load(Relaxed);
            while white != 0 {
                let header = first + white.trailing_zeros() as usize * WORD;
                // SAFETY: as above, and only objects' headers are added.
                batch.push(unsafe { Object::at(header + WORD) });
                white &= white - 1;
            }
        }
        if used == 0 {
            self.groups &= self.groups - 1;
        }
    }
}
