//! Spaces hold memory and hand it out. They decide nothing about when to collect.

mod address_fit;
mod best_fit;
mod compact;
mod evacuate;
mod free_list;
mod nursery;
mod old;
mod pool;
mod run_queue;
mod sweep;

pub(crate) use compact::compact;
pub(crate) use evacuate::{SEGMENT_BYTES, evacuate_object, has_left, marked_objects};
pub(crate) use free_list::FreeList;
pub(crate) use nursery::{Block, MAX_YOUNG_BYTES, Nursery};
pub(crate) use old::{Large, OldSpace};
pub(crate) use pool::ChunkPool;
pub(crate) use sweep::{Swept, Unswept, reclaim_young};

use crate::config::Config;
use crate::error::AllocError;
use crate::memory::{CHUNK_BODY_BYTES, CHUNK_BYTES, Chunk, Region, Run};
use crate::object::{Filler, Vacant};

/// Enough for a program to go on while its driver is busy for a few milliseconds.
const MOST_RESIDENT_CHUNKS: usize = 12;

/// The fault of a single huge page can take milliseconds, so no stop should have to take one.
const LEAST_RESIDENT_CHUNKS: usize = 2;

/// Enough to spread the cost of the lock, and few enough to search.
const MOST_BUFFERS: usize = 64;

const PREFETCH_BYTES: usize = 1024;

/// All the memory of one heap.
pub(crate) struct Spaces {
    pub(crate) pool: ChunkPool,
    pub(crate) nursery: Nursery,
    pub(crate) old: OldSpace,
    /// Whether a cycle has begun to mark and not yet to sweep, and so must keep what becomes old.
    is_black: bool,
    /// Whether anything has been young since then, so that the marker may hold stale pointers.
    has_had_young: bool,
}

/// The free run that a stop is filling with copies.
#[derive(Default)]
pub(crate) struct Room(Vacant);

impl Room {
    #[inline]
    pub(crate) fn take(&mut self, spaces: &mut Spaces, bytes: usize) -> Option<Vacant> {
        let room = self.0.take_front(bytes).or_else(|| self.take_from_next(spaces, bytes))?;
        (room.run().start + PREFETCH_BYTES).min(self.0.run().end).prefetch();
        Some(room)
    }

    #[inline(never)]
    fn take_from_next(&mut self, spaces: &mut Spaces, bytes: usize) -> Option<Vacant> {
        std::mem::take(self).give_back(spaces);
        self.0 = spaces.take_run(bytes).ok()?;
        self.0.take_front(bytes)
    }

    pub(crate) fn give_back(self, spaces: &mut Spaces) {
        spaces.old.free.insert(self.0);
    }
}

/// How much memory the spaces have, in bytes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sizes {
    /// The room for old objects, used or not.
    pub(crate) major: usize,
    pub(crate) major_chunks: usize,
    pub(crate) nursery: usize,
}

impl Spaces {
    pub(crate) fn new(config: &Config) -> Spaces {
        Spaces {
            pool: ChunkPool::new(config),
            nursery: Nursery::default(),
            old: OldSpace::new(config.policy),
            is_black: false,
            has_had_young: false,
        }
    }

    pub(crate) fn tune(&mut self, config: &Config) {
        self.pool.tune(config);
        self.old.free.set_policy(config.policy);
    }

    #[inline]
    pub(crate) fn is_black(&self) -> bool {
        self.is_black
    }

    pub(crate) fn set_black(&mut self, is_black: bool) {
        (self.is_black, self.has_had_young) = (is_black, false);
    }

    pub(crate) fn sizes(&self) -> Sizes {
        let ordinary = self.old.ordinary_chunks() + self.pool.empty_chunks();
        Sizes {
            major: ordinary * CHUNK_BODY_BYTES + self.old.large_bytes(),
            major_chunks: ordinary + self.old.large_objects(),
            nursery: self.nursery.chunks() * CHUNK_BYTES,
        }
    }

    pub(crate) fn take_block(&mut self) -> Result<Block, AllocError> {
        self.has_had_young = self.is_black;
        self.nursery.take_block(&mut self.pool)
    }

    /// Takes a free run of at least `bytes`, by the policy. The caller gives back what it leaves.
    #[inline]
    pub(crate) fn take_run(&mut self, bytes: usize) -> Result<Vacant, AllocError> {
        match self.old.free.take(bytes) {
            Some(run) => Ok(run),
            None => self.take_chunk(bytes),
        }
    }

    /// At the limit, the major heap takes what the nursery is not using.
    #[cold]
    fn take_chunk(&mut self, bytes: usize) -> Result<Vacant, AllocError> {
        let (chunk, region) = match self.pool.take(bytes) {
            Ok(chunk) => (chunk, Region::Old),
            Err(refusal) => {
                let kept = self.nursery.chunks().saturating_sub(1);
                (self.nursery.take_unused_chunks(kept).pop().ok_or(refusal)?, self.after_young())
            }
        };
        Ok(self.old.add_empty(chunk, region))
    }

    /// The region for a chunk that leaves the nursery.
    fn after_young(&self) -> Region {
        if self.has_had_young { Region::Black } else { Region::Old }
    }

    /// Takes exactly `bytes` of an ordinary chunk.
    pub(crate) fn take_exactly(&mut self, bytes: usize) -> Result<Vacant, AllocError> {
        let mut run = self.take_run(bytes)?;
        let front = run.take_front(bytes).expect("the run is long enough");
        self.old.free.insert(run);
        Ok(front)
    }

    /// Takes free runs of at least `bytes` each, about a block's worth, for a thread to allocate in.
    /// Returns their size.
    pub(crate) fn take_buffers(
        &mut self,
        bytes: usize,
        is_black: bool,
        buffers: &mut Vec<Vacant>,
    ) -> usize {
        let (first, mut taken) = (buffers.len(), 0);
        let mut next = self.take_run(bytes).ok();
        while let Some(mut run) = next {
            let mut buffer = run.take_front(run.bytes().min(Block::BYTES)).expect("it has so many");
            self.old.free.insert(run);
            buffer.fill(Filler::Fragment);
            if is_black {
                buffer.mark();
            }
            taken += buffer.bytes();
            buffers.push(buffer);
            let wants_more = taken < Block::BYTES / 2 && buffers.len() - first < MOST_BUFFERS;
            next = wants_more.then(|| self.old.free.take(bytes)).flatten();
        }
        // The last is used first, and they came in the order that is best for the cache.
        buffers[first..].reverse();
        taken
    }

    /// Makes every young object old where it lies, live or not. It takes a moment for each chunk,
    /// and none for any object. Every thread has sealed its block.
    pub(crate) fn tenure(&mut self) {
        let (chunks, free) = self.nursery.take_used_chunks();
        free.into_iter().for_each(|block| self.old.free.insert(block));
        for chunk in chunks {
            self.old.add(chunk, self.after_young());
        }
    }

    /// Makes sure that `take_run` will find room for `bytes` of young objects, whatever their
    /// sizes. A minor collection cannot stop halfway.
    pub(crate) fn reserve_for_survivors(&mut self, bytes: usize) -> Result<(), AllocError> {
        let missing = bytes.saturating_sub(self.old.free.dependable_bytes());
        self.pool.reserve(missing.div_ceil(CHUNK_BODY_BYTES - MAX_YOUNG_BYTES), bytes)
    }

    /// Whether less than `share` of the wanted reserve is resident. Page faults would take a minor
    /// collection longer than its copying.
    pub(crate) fn needs_prefault(&self, share: f64) -> bool {
        let wanted = (self.old.ordinary_chunks() / 2).min(MOST_RESIDENT_CHUNKS) as f64 * share;
        let listed = self.old.free.dependable_bytes() / CHUNK_BYTES;
        let least = if self.pool.uses_huge_pages() { LEAST_RESIDENT_CHUNKS } else { 0 };
        self.pool.is_short_of(least.max(wanted as usize).saturating_sub(listed))
    }

    /// The pages to make resident next, outside the lock.
    pub(crate) fn take_pages_to_prefault(&mut self, share: f64) -> Option<Run> {
        self.needs_prefault(share).then(|| self.pool.take_cold_pages())?
    }

    /// Gives up unused chunks beyond those that `major` and `nursery` bytes need. Dropping the
    /// result, best done outside the lock, returns them to the OS. The marker must not be running,
    /// since it may still look up the region of a pointer that was young.
    pub(crate) fn trim(&mut self, major: usize, nursery: usize) -> Vec<Chunk> {
        for chunk in self.nursery.take_unused_chunks(nursery.div_ceil(CHUNK_BYTES)) {
            self.pool.give_back(chunk);
        }
        self.pool.release(self.sizes().major.saturating_sub(major) / CHUNK_BODY_BYTES)
    }
}
