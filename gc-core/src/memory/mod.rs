//! Raw memory: addresses, chunks from the OS, and the side tables that describe them.

mod address;
mod asan;
mod bitmap;
mod chunk;
pub(crate) mod malloc;
mod os;
mod region;
mod scan;

pub(crate) use address::{Address, Run, WORD};
pub(crate) use asan::{allow, forbid, is_forbidden};
pub(crate) use bitmap::{BitWriter, Bitmap};
pub(crate) use chunk::{CHUNK_BODY_BYTES, CHUNK_BYTES, CHUNK_HEADER_BYTES, Chunk, ChunkHeader};
pub(crate) use os::{after_each_fork, allow_fencing_all_threads, fence_all_threads, prefault};
pub(crate) use region::Region;
pub(crate) use scan::{scan_value, scan_words};
