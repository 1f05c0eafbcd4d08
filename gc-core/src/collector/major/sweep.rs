//! The sweep. It reads only bitmaps, and the dead objects that have destructors.

use crate::config::Policy;
use crate::memory::{CHUNK_BYTES, Chunk, WORD, poison};
use crate::mutator::{Flag, Shared, Stopped};
use crate::object::{DeadValues, Object};
use crate::space::{FreeList, Large, Unswept};

/// In the marker's units: reading a chunk's bitmaps, and listing one free run.
const CHUNK_WORK: usize = CHUNK_BYTES / 128;
const RUN_WORK: usize = 16;

#[derive(Default)]
pub(crate) struct Sweeper {
    unswept: Unswept,
    policy: Policy,
    /// Out of date since the stop, and too big to drop in it.
    stale_free_list: Option<FreeList>,
    /// The bytes of all the objects that it began with.
    in_use: usize,
    /// The bytes that the swept memory still holds.
    pub(crate) kept: usize,
    /// The free bytes between them.
    pub(crate) holes: usize,
}

impl Sweeper {
    /// Takes the whole major heap. It is given back piece by piece, as it is swept.
    pub(crate) fn begin(stopped: &Stopped<'_>, in_use: usize) -> Sweeper {
        let (unswept, stale) = stopped.shared.spaces.lock().old.lend_all();
        Sweeper {
            unswept,
            policy: stale.policy(),
            stale_free_list: Some(stale),
            in_use,
            kept: 0,
            holes: 0,
        }
    }

    /// Meaningful once the sweep has ended.
    pub(crate) fn freed(&self) -> usize {
        self.in_use.saturating_sub(self.kept)
    }

    pub(crate) fn into_unswept(self) -> Unswept {
        self.unswept
    }

    /// Sweeps one chunk or one large object. Returns the work done, or `None` at the end.
    pub(crate) fn sweep_next(&mut self, shared: &Shared, dead: &mut DeadValues) -> Option<usize> {
        self.stale_free_list = None;
        if let Some(chunk) = self.unswept.chunks.pop() {
            return Some(self.sweep_chunk(shared, chunk, dead));
        }
        let large = self.unswept.large.pop()?;
        self.sweep_large(shared, large, dead);
        Some(CHUNK_WORK)
    }

    fn sweep_chunk(&mut self, shared: &Shared, chunk: Chunk, dead: &mut DeadValues) -> usize {
        let (header, body) = (chunk.header(), chunk.body());
        let (mut work, mut holes) = (CHUNK_WORK, 0);
        header.drops.drain_except(&header.marks, chunk.start(), |header| {
            // SAFETY: the bit was an object's, which is unmarked, and draining forgets it.
            unsafe { dead.take(Object::at(header + WORD)) };
            work += 4 * RUN_WORK;
        });
        let (mut free, is_checked) = (FreeList::new(self.policy), shared.gate.has(Flag::Checked));
        for run in header.marks.clear_runs(body) {
            // SAFETY: no object that is kept has a word here, and dead values have been taken.
            unsafe {
                if is_checked {
                    poison(run);
                }
                free.insert(run);
            }
            holes += run.bytes();
            work += RUN_WORK;
        }
        if holes == body.bytes() {
            let mut spaces = shared.spaces.lock();
            spaces.old.forget_chunk();
            spaces.pool.give_back(chunk);
            return work;
        }
        header.marks.clear_all();
        self.kept += body.bytes() - holes;
        self.holes += holes;
        let old = &mut shared.spaces.lock().old;
        old.free.append(free);
        old.chunks.push(chunk);
        work
    }

    fn sweep_large(&mut self, shared: &Shared, large: Large, dead: &mut DeadValues) {
        if large.object.is_marked() {
            large.chunk.header().marks.clear_all();
            self.kept += large.bytes;
            return shared.spaces.lock().old.large.push(large);
        }
        let mut spaces = shared.spaces.lock();
        spaces.old.forget_large(large.bytes);
        spaces.pool.forget_large(large.bytes);
        drop(spaces);
        // SAFETY: it is unmarked, and has just left the only list that it was on.
        unsafe { dead.take_large(large.chunk, large.object) };
    }
}
