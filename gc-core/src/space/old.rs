//! The major heap: ordinary chunks with a free list, and large objects apart.

#![allow(unsafe_code)]

use super::{FreeList, Unswept};
use crate::config::Policy;
use crate::memory::{Address, CHUNK_BODY_BYTES, CHUNK_BYTES, Chunk, Region};
use crate::object::{Exclusive, Object, Piece, Vacant, walk};

/// An object with a mapping to itself.
pub(crate) struct Large {
    pub(crate) chunk: Chunk,
    pub(crate) object: Object,
    pub(crate) bytes: usize,
}

impl Large {
    /// Anything bigger would leave too much of an ordinary chunk unusable.
    pub(crate) const ABOVE_BYTES: usize = CHUNK_BYTES / 4;
}

pub(crate) struct OldSpace {
    /// The free runs of `chunks`.
    pub(crate) free: FreeList,
    pub(crate) chunks: Vec<Chunk>,
    pub(crate) large: Vec<Large>,
    /// These three also count what is away being swept.
    ordinary_chunks: usize,
    large_objects: usize,
    large_bytes: usize,
}

impl OldSpace {
    pub(super) fn new(policy: Policy) -> OldSpace {
        OldSpace {
            free: FreeList::new(policy),
            chunks: Vec::new(),
            large: Vec::new(),
            ordinary_chunks: 0,
            large_objects: 0,
            large_bytes: 0,
        }
    }

    pub(crate) fn ordinary_chunks(&self) -> usize {
        self.ordinary_chunks
    }

    pub(super) fn large_objects(&self) -> usize {
        self.large_objects
    }

    pub(super) fn large_bytes(&self) -> usize {
        self.large_bytes
    }

    /// Every object and gap of the ordinary chunks. No sweep is in progress.
    pub(crate) fn pieces(&self, _: Exclusive<'_>) -> impl Iterator<Item = Piece> {
        // SAFETY: objects and fillers cover a swept chunk, and the world is stopped.
        self.chunks.iter().flat_map(|chunk| unsafe { walk(chunk.body()) })
    }

    /// Adds a chunk that holds no object, and returns its body.
    pub(super) fn add_empty(&mut self, chunk: Chunk, region: Region) -> Vacant {
        // SAFETY: it is empty, and this space keeps the chunk until a sweep.
        let body = unsafe { Vacant::claim(chunk.body()) };
        self.add(chunk, region);
        body
    }

    pub(super) fn add(&mut self, mut chunk: Chunk, region: Region) {
        (chunk.kept, chunk.is_pinned) = (None, false);
        chunk.assign(region);
        self.chunks.push(chunk);
        self.ordinary_chunks += 1;
    }

    pub(crate) fn add_large(&mut self, large: Large) {
        self.large_objects += 1;
        self.large_bytes += large.bytes;
        self.large.push(large);
    }

    /// Chooses the sparsest chunks for evacuation: as many as the holes of the rest can take in, and
    /// with no more than `most_bytes` alive.
    pub(crate) fn choose_candidates(&mut self, most_bytes: usize) -> Vec<Address> {
        let mut holes: usize = self.chunks.iter().map(holes_of).sum();
        let mut sparse = Vec::from_iter(self.chunks.iter_mut().filter(|chunk| is_sparse(chunk)));
        sparse.sort_unstable_by_key(|chunk| chunk.kept);
        let (mut chosen, mut moving) = (Vec::new(), 0);
        for chunk in sparse {
            if moving >= holes.min(most_bytes) {
                break;
            }
            (holes, moving) = (holes - holes_of(chunk), moving + chunk.kept.unwrap_or(0));
            // It counts as pinned until it has been emptied.
            chunk.is_pinned = true;
            chunk.assign(Region::Candidate);
            chosen.push(chunk.start());
        }
        chosen
    }

    /// Forgets a marking that no sweep will follow, in one chunk or large object. Returns whether
    /// there was one with this index.
    pub(crate) fn clear_marks(&self, index: usize) -> bool {
        let large = || self.large.get(index - self.chunks.len()).map(|large| &large.chunk);
        self.chunks
            .get(index)
            .or_else(large)
            .map(|chunk| chunk.header().marks.clear_all())
            .is_some()
    }

    /// Lends out everything, in constant time. The old free list is returned too, so that it can
    /// be dropped after the stop.
    pub(crate) fn lend_all(&mut self) -> (Unswept, FreeList) {
        let fresh = FreeList::new(self.free.policy());
        let (chunks, large) = (std::mem::take(&mut self.chunks), std::mem::take(&mut self.large));
        (
            Unswept { chunks, large, candidates: Vec::new() },
            std::mem::replace(&mut self.free, fresh),
        )
    }

    /// Notes that a chunk that was lent out will not come back.
    pub(crate) fn forget_chunk(&mut self) {
        self.ordinary_chunks -= 1;
    }

    /// Notes that a large object that was lent out will not come back.
    pub(crate) fn forget_large(&mut self, bytes: usize) {
        self.large_objects -= 1;
        self.large_bytes -= bytes;
    }
}

fn holes_of(chunk: &Chunk) -> usize {
    chunk.kept.map_or(0, |kept| CHUNK_BODY_BYTES - kept)
}

/// Whether it is worth evacuating.
pub(super) fn is_sparse(chunk: &Chunk) -> bool {
    !chunk.is_pinned && holes_of(chunk) >= CHUNK_BODY_BYTES / 4
}
