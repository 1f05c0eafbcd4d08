//! Chunks: the aligned pieces of memory that every space is made of.

#![allow(unsafe_code)]

use super::os::Mapping;
use super::{Address, Bitmap, Region, Run, allow};
use std::io;

pub(crate) const CHUNK_BYTES: usize = 1 << 20;
pub(crate) const CHUNK_HEADER_BYTES: usize = size_of::<ChunkHeader>();
pub(crate) const CHUNK_BODY_BYTES: usize = CHUNK_BYTES - CHUNK_HEADER_BYTES;

const HUGE_PAGE_BYTES: usize = 2 << 20;

/// The start of every chunk. Both bitmaps are clear in a chunk that is young or empty.
#[repr(C)]
pub(crate) struct ChunkHeader {
    /// Every word of each object that this cycle keeps. The sweep clears it.
    pub(crate) marks: Bitmap,
    /// The header word of each object that has a destructor.
    pub(crate) drops: Bitmap,
}

impl ChunkHeader {
    /// # Safety
    ///
    /// `address` is in the first [`CHUNK_BYTES`] of a chunk that outlives `'a`.
    #[inline]
    pub(crate) unsafe fn of<'a>(address: Address) -> &'a ChunkHeader {
        // SAFETY: chunks are aligned, and any bytes are valid as a header's atomics.
        unsafe { &*address.align_down(CHUNK_BYTES).as_ptr() }
    }
}

/// Owns a header and the body after it: [`CHUNK_BYTES`] in all, or a multiple for a large object.
#[derive(Debug)]
pub(crate) struct Chunk {
    mapping: Mapping,
    /// The bytes that the last sweep kept in it, if it was swept since it was last empty.
    pub(crate) kept: Option<usize>,
    /// Whether an evacuation has had to leave it, and little has died in it since.
    pub(crate) is_pinned: bool,
}

impl Chunk {
    fn new(mapping: Mapping) -> Chunk {
        Chunk { mapping, kept: None, is_pinned: false }
    }

    /// Maps one chunk with a body of at least `bytes`.
    pub(crate) fn map_with_body(bytes: usize) -> io::Result<Chunk> {
        let total = bytes
            .checked_add(CHUNK_HEADER_BYTES)
            .and_then(|total| total.checked_next_multiple_of(CHUNK_BYTES))
            .ok_or(io::ErrorKind::OutOfMemory)?;
        map(total, total >= 2 * HUGE_PAGE_BYTES).map(Chunk::new)
    }

    /// Maps `count` ordinary chunks, lowest first.
    pub(crate) fn map_many(count: usize, huge_pages: bool) -> io::Result<Vec<Chunk>> {
        let mut whole = map(count * CHUNK_BYTES, huge_pages)?;
        Ok((0..count).map(|_| Chunk::new(whole.split_front(CHUNK_BYTES))).collect())
    }

    pub(crate) fn start(&self) -> Address {
        self.mapping.run().start
    }

    pub(crate) fn header(&self) -> &ChunkHeader {
        // SAFETY: `self` owns the chunk.
        unsafe { ChunkHeader::of(self.start()) }
    }

    pub(crate) fn body(&self) -> Run {
        Run { start: self.start() + CHUNK_HEADER_BYTES, end: self.mapping.run().end }
    }

    pub(crate) fn region(&self) -> Region {
        Region::of(self.start())
    }

    pub(crate) fn assign(&self, region: Region) {
        region.assign(self.mapping.run());
    }
}

impl Drop for Chunk {
    fn drop(&mut self) {
        // Before the unmapping, after which the addresses may be anyone's.
        self.assign(Region::Outside);
        allow(self.body());
    }
}

fn map(bytes: usize, huge_pages: bool) -> io::Result<Mapping> {
    let mapping = Mapping::new(bytes, if huge_pages { HUGE_PAGE_BYTES } else { CHUNK_BYTES })?;
    if mapping.run().end > Region::END {
        return Err(io::Error::other("the OS gave an address wider than 48 bits"));
    }
    if huge_pages {
        mapping.prefer_huge_pages();
    }
    Ok(mapping)
}
