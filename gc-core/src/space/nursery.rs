//! The blocks that threads allocate young objects in.

#![allow(unsafe_code)]

use super::ChunkPool;
use crate::error::AllocError;
use crate::memory::{
    Address, CHUNK_BODY_BYTES, CHUNK_BYTES, Chunk, Region, Run, WORD, allow, forbid,
};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

const BLOCKS_PER_CHUNK: usize = CHUNK_BODY_BYTES / Block::BYTES;

/// Larger objects start life old. At most a quarter of a block is then ever wasted.
pub(crate) const MAX_YOUNG_BYTES: usize = Block::BYTES / 4;

/// An aligned part of a young chunk: one word for its place in its owner's list, then objects.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Block(Address);

impl Block {
    /// Small, because each of hundreds of threads may hold one.
    pub(crate) const BYTES: usize = 32 << 10;

    /// The block round an address whose region is young.
    #[inline]
    pub(crate) fn containing(address: Address) -> Block {
        Block(address.align_down(Block::BYTES))
    }

    pub(crate) fn all_of(chunk: &Chunk) -> impl DoubleEndedIterator<Item = Block> + use<> {
        let first = chunk.body().start;
        (0..BLOCKS_PER_CHUNK).map(move |index| Block(first + index * Block::BYTES))
    }

    pub(crate) fn whole(self) -> Run {
        Run::at(self.0, Block::BYTES)
    }

    pub(crate) fn index_place(self) -> Run {
        Run::at(self.0, WORD)
    }

    pub(crate) fn chunk(self) -> Address {
        self.0.align_down(CHUNK_BYTES)
    }

    #[inline]
    pub(crate) fn body(self) -> Run {
        Run { start: self.0 + WORD, end: self.0 + Block::BYTES }
    }

    /// Relaxed accesses do: only the owner's own value matters to anyone.
    #[inline]
    fn index_word(&self) -> &AtomicUsize {
        // SAFETY: a block is used only while its chunk is young, and no object covers this word.
        unsafe { &*self.0.as_ptr() }
    }

    #[inline]
    pub(crate) fn index(self) -> usize {
        self.index_word().load(Relaxed)
    }

    pub(crate) fn set_index(self, index: usize) {
        allow(self.index_place());
        self.index_word().store(index, Relaxed);
    }
}

#[derive(Default)]
pub(crate) struct Nursery {
    chunks: Vec<Chunk>,
    /// The blocks that no thread holds. The last is the likeliest to be in a cache.
    free: Vec<Block>,
}

impl Nursery {
    pub(super) fn chunks(&self) -> usize {
        self.chunks.len()
    }

    pub(super) fn take_block(&mut self, pool: &mut ChunkPool) -> Result<Block, AllocError> {
        if self.free.is_empty() {
            let chunk = pool.take(Block::BYTES)?;
            chunk.assign(Region::Young);
            self.free.extend(Block::all_of(&chunk).rev());
            self.chunks.push(chunk);
        }
        Ok(self.free.pop().expect("a chunk has blocks"))
    }

    pub(crate) fn give_back(&mut self, blocks: impl IntoIterator<Item = Block>) {
        self.free.extend(blocks.into_iter().inspect(|block| forbid(block.body())));
    }

    /// Removes the chunks that `leaves` picks by their start, with their free blocks.
    pub(crate) fn take_chunks(&mut self, leaves: impl Fn(Address) -> bool) -> Vec<Chunk> {
        self.free.retain(|block| !leaves(block.chunk()));
        self.chunks.extract_if(.., |chunk| leaves(chunk.start())).collect()
    }

    /// Removes chunks of which no thread holds a block, while more than `kept` chunks remain.
    pub(super) fn take_unused_chunks(&mut self, kept: usize) -> Vec<Chunk> {
        let excess = self.chunks.len().saturating_sub(kept);
        if excess == 0 {
            return Vec::new();
        }
        self.free.sort_unstable();
        let unused: Vec<Address> = (self.free.chunk_by(|a, b| a.chunk() == b.chunk()))
            .filter(|blocks| blocks.len() == BLOCKS_PER_CHUNK)
            .map(|blocks| blocks[0].chunk())
            .take(excess)
            .collect();
        self.take_chunks(|start| unused.binary_search(&start).is_ok())
    }
}
