//! Spaces hold memory and hand it out. They decide nothing about when to collect.

mod address_fit;
mod best_fit;
mod compact;
mod free_list;
mod nursery;
mod old;
mod pool;
mod run_queue;
mod sweep;
mod tenure;

pub(crate) use compact::compact;
pub(crate) use free_list::FreeList;
pub(crate) use nursery::{Block, MAX_YOUNG_BYTES, Nursery};
pub(crate) use old::{Large, OldSpace};
pub(crate) use pool::ChunkPool;
pub(crate) use sweep::{Swept, Unswept, reclaim_young};
pub(crate) use tenure::tenure_in_place;

use crate::config::Config;
use crate::error::AllocError;
use crate::memory::{CHUNK_BODY_BYTES, CHUNK_BYTES, Chunk, Run};
use crate::object::Vacant;

/// Enough for a program to go on while its driver is busy for a few milliseconds.
const MOST_RESIDENT_CHUNKS: usize = 12;

/// All the memory of one heap.
pub(crate) struct Spaces {
    pub(crate) pool: ChunkPool,
    pub(crate) nursery: Nursery,
    pub(crate) old: OldSpace,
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
        }
    }

    pub(crate) fn tune(&mut self, config: &Config) {
        self.pool.tune(config);
        self.old.free.set_policy(config.policy);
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
        self.nursery.take_block(&mut self.pool)
    }

    /// Takes a free run of at least `bytes`, by the policy. The caller gives back what it leaves.
    #[inline]
    pub(crate) fn take_run(&mut self, bytes: usize) -> Result<Vacant, AllocError> {
        match self.old.free.take(bytes) {
            Some(run) => Ok(run),
            None => Ok(self.old.add_empty(self.pool.take(bytes)?)),
        }
    }

    /// Takes exactly `bytes` of an ordinary chunk.
    pub(crate) fn take_exactly(&mut self, bytes: usize) -> Result<Vacant, AllocError> {
        let mut run = self.take_run(bytes)?;
        let front = run.take_front(bytes).expect("the run is long enough");
        self.old.free.insert(run);
        Ok(front)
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
        self.pool.is_short_of((wanted as usize).saturating_sub(listed))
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
