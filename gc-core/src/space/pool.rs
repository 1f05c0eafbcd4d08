//! Gets chunks from the OS within the heap's limit, and keeps the empty ones.

use crate::config::{Config, Increment};
use crate::error::AllocError;
use crate::memory::{CHUNK_BYTES, CHUNK_HEADER_BYTES, Chunk, Region, Run, forbid};
use std::io;

/// A huge page is resident whole, so a small heap does without.
const HUGE_PAGES_FROM: usize = 8 << 20;

pub(crate) struct ChunkPool {
    /// The last is used first, since it is the likeliest to be resident.
    empty: Vec<Chunk>,
    /// How many of those, from the first, have never been touched.
    cold: usize,
    /// What counts towards the limit: all chunks but the untouched ends of large ones.
    held: usize,
    limit: usize,
    increment: Increment,
}

impl ChunkPool {
    pub(super) fn new(config: &Config) -> ChunkPool {
        let mut pool = ChunkPool {
            empty: Vec::new(),
            cold: 0,
            held: 0,
            limit: 0,
            increment: config.heap_increment,
        };
        pool.tune(config);
        pool
    }

    pub(crate) fn tune(&mut self, config: &Config) {
        self.limit = config.heap_limit.unwrap_or(usize::MAX);
        self.increment = config.heap_increment;
    }

    pub(crate) fn empty_chunks(&self) -> usize {
        self.empty.len()
    }

    /// Takes an empty chunk. `requested` is for the error.
    #[cold]
    pub(super) fn take(&mut self, requested: usize) -> Result<Chunk, AllocError> {
        self.reserve(1, requested)?;
        self.cold = self.cold.min(self.empty.len() - 1);
        Ok(self.empty.pop().expect("a chunk was just reserved"))
    }

    /// Grows, by the increment if it can, until `count` chunks are empty.
    pub(crate) fn reserve(&mut self, count: usize, requested: usize) -> Result<(), AllocError> {
        let missing = count.saturating_sub(self.empty.len());
        if missing == 0 {
            return Ok(());
        }
        let allowed = self.limit.saturating_sub(self.held) / CHUNK_BYTES;
        if missing > allowed {
            return Err(self.over_limit(requested));
        }
        let increment = match self.increment {
            Increment::Percent(percent) => self.held / 100 * percent as usize,
            Increment::Bytes(bytes) => bytes,
        };
        let mut wanted = increment.div_ceil(CHUNK_BYTES).max(missing);
        let huge_pages = self.held + missing * CHUNK_BYTES > HUGE_PAGES_FROM;
        if huge_pages {
            wanted = wanted.next_multiple_of(2);
        }
        let fresh = Chunk::map_many(wanted.min(allowed), huge_pages)
            .or_else(|_| Chunk::map_many(missing, false))
            .map_err(|error| self.refused(requested, &error))?;
        self.held += fresh.len() * CHUNK_BYTES;
        self.cold += fresh.len();
        self.empty.splice(..0, fresh.into_iter().rev());
        Ok(())
    }

    pub(super) fn uses_huge_pages(&self) -> bool {
        self.held >= HUGE_PAGES_FROM
    }

    /// Whether fewer than `count` empty chunks are resident.
    pub(super) fn is_short_of(&self, count: usize) -> bool {
        self.empty.len() - self.cold < count
    }

    /// The pages of the next cold chunk, which the caller will make resident.
    pub(super) fn take_cold_pages(&mut self) -> Option<Run> {
        self.reserve(self.empty.len() - self.cold + 1, CHUNK_BYTES).ok()?;
        self.cold -= 1;
        Some(Run::at(self.empty[self.cold].start(), CHUNK_BYTES))
    }

    /// Takes back a chunk whose bitmaps are clear.
    pub(crate) fn give_back(&mut self, chunk: Chunk) {
        chunk.assign(Region::Outside);
        forbid(chunk.body());
        self.empty.push(chunk);
    }

    /// Gives up at most `count` empty chunks.
    pub(super) fn release(&mut self, count: usize) -> Vec<Chunk> {
        let released: Vec<Chunk> = self.empty.drain(..count.min(self.empty.len())).collect();
        self.cold = self.cold.saturating_sub(released.len());
        self.held -= released.len() * CHUNK_BYTES;
        released
    }

    /// Maps a chunk for one object, trading empty chunks for it if that helps.
    pub(crate) fn map_large(&mut self, bytes: usize) -> Result<Chunk, AllocError> {
        let cost = bytes + CHUNK_HEADER_BYTES;
        let excess = (self.held + cost).saturating_sub(self.limit).div_ceil(CHUNK_BYTES);
        if excess > self.empty.len() {
            return Err(self.over_limit(bytes));
        }
        drop(self.release(excess));
        let chunk = Chunk::map_with_body(bytes)
            .or_else(|_| {
                drop(self.release(usize::MAX));
                Chunk::map_with_body(bytes)
            })
            .map_err(|error| self.refused(bytes, &error))?;
        chunk.assign(Region::Large);
        self.held += cost;
        Ok(chunk)
    }

    /// Notes that the chunk of a large object of `bytes` has left the heap.
    pub(crate) fn forget_large(&mut self, bytes: usize) {
        self.held -= bytes + CHUNK_HEADER_BYTES;
    }

    fn over_limit(&self, requested: usize) -> AllocError {
        AllocError::Limit { requested, held: self.held, limit: self.limit }
    }

    fn refused(&self, requested: usize, error: &io::Error) -> AllocError {
        AllocError::System { requested, held: self.held, kind: error.kind() }
    }
}
