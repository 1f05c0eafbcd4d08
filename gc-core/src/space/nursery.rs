//! The blocks that threads allocate young objects in.

#![allow(unsafe_code)]

use super::ChunkPool;
use crate::error::AllocError;
use crate::memory::{
    Address, CHUNK_BODY_BYTES, CHUNK_BYTES, Chunk, Region, Run, WORD, allow, forbid,
};
use crate::object::{Vacant, numbered_filler};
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

    fn all_of(chunk: &Chunk) -> impl DoubleEndedIterator<Item = Block> + use<> {
        let first = chunk.body().start;
        (0..BLOCKS_PER_CHUNK).map(move |index| Block(first + index * Block::BYTES))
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
        self.index_word().load(Relaxed) >> 32
    }

    /// The word is a filler too, so that the block can be tenured without being touched.
    pub(crate) fn set_index(self, index: usize) {
        allow(Run::at(self.0, WORD));
        self.index_word().store(numbered_filler(index), Relaxed);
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

    /// Removes the chunks of which any block has been used, and returns them with their other
    /// blocks. No thread holds a block.
    pub(super) fn take_used_chunks(&mut self) -> (Vec<Chunk>, Vec<Vacant>) {
        let unused = self.unused_chunks();
        let (chunks, free) = self.take_chunks(|start| unused.binary_search(&start).is_err());
        // SAFETY: the blocks were free, and have left the nursery.
        let vacate = |block: Block| unsafe { Vacant::claim(Run::at(block.0, Block::BYTES)) };
        (chunks, free.into_iter().map(vacate).collect())
    }

    /// Removes chunks of which no thread holds a block, while more than `kept` chunks remain.
    pub(super) fn take_unused_chunks(&mut self, kept: usize) -> Vec<Chunk> {
        let excess = self.chunks.len().saturating_sub(kept);
        if excess == 0 {
            return Vec::new();
        }
        let mut unused = self.unused_chunks();
        unused.truncate(excess);
        self.take_chunks(|start| unused.binary_search(&start).is_ok()).0
    }

    /// Their starts, in order.
    fn unused_chunks(&mut self) -> Vec<Address> {
        self.free.sort();
        let chunks = self.free.chunk_by(|a, b| a.chunk() == b.chunk());
        chunks.filter(|blocks| blocks.len() == BLOCKS_PER_CHUNK).map(|it| it[0].chunk()).collect()
    }

    fn take_chunks(&mut self, leaves: impl Fn(Address) -> bool) -> (Vec<Chunk>, Vec<Block>) {
        let chunks = self.chunks.extract_if(.., |chunk| leaves(chunk.start())).collect();
        (chunks, self.free.extract_if(.., |block| leaves(block.chunk())).collect())
    }
}
