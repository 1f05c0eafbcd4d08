//! Takes dead values out of the heap, and makes their memory vacant.
//!
//! Whatever is unmarked, or young and not promoted, is taken to be dead. The collector must have
//! made that true, and `docs/safety.md` argues that it has.

#![allow(unsafe_code)]

use super::old::is_sparse;
use super::{Block, FreeList, Large, Spaces};
use crate::config::Policy;
use crate::memory::{Chunk, Region, WORD};
use crate::object::{DeadValues, Object, Vacant};
use crate::sync::Mutex;

/// What a sweep has yet to visit. Nothing is allocated there, so the sweeper needs no lock.
#[derive(Default)]
pub(crate) struct Unswept {
    pub(super) chunks: Vec<Chunk>,
    pub(super) large: Vec<Large>,
    /// Those that are set aside, to be evacuated first.
    pub(crate) candidates: Vec<Chunk>,
}

/// What one chunk or large object turned out to hold.
#[derive(Default)]
pub(crate) struct Swept {
    pub(crate) kept: usize,
    /// The free bytes between what was kept.
    pub(crate) holes: usize,
    /// Those of them that an evacuation could free.
    pub(crate) movable_holes: usize,
    pub(crate) free_runs: usize,
    pub(crate) destructors: usize,
}

impl Unswept {
    /// Sweeps one chunk or large object, and gives it back to `spaces`. It reads only bitmaps, and
    /// the dead objects that have destructors.
    pub(crate) fn sweep_next(
        &mut self,
        spaces: &Mutex<Spaces>,
        policy: Policy,
        poisons: bool,
        dead: &mut DeadValues,
    ) -> Option<Swept> {
        let Some(mut chunk) = self.chunks.pop() else {
            return self.large.pop().map(|large| sweep_large(spaces, large, dead));
        };
        if chunk.region() == Region::Candidate {
            self.candidates.push(chunk);
            return Some(Swept::default());
        } else if chunk.region() == Region::Black {
            return Some(keep_whole(spaces, chunk));
        }
        let (header, mut free) = (chunk.header(), FreeList::new(policy));
        let mut swept = Swept { destructors: take_unmarked(&chunk, dead), ..Swept::default() };
        for run in header.marks.clear_runs(chunk.body()) {
            // SAFETY: no object that is kept has a word here, and dead values have been taken.
            let mut run = unsafe { Vacant::claim(run) };
            if poisons {
                run.poison();
            }
            swept.holes += run.bytes();
            swept.free_runs += 1;
            free.insert(run);
        }
        swept.kept = chunk.body().bytes() - swept.holes;
        header.marks.clear_all();
        let has_changed = chunk.kept.is_none_or(|kept| kept.abs_diff(swept.kept) > kept / 8);
        if has_changed || !chunk.is_pinned {
            (chunk.kept, chunk.is_pinned) = (Some(swept.kept), false);
        }
        let spaces = &mut *spaces.lock();
        if swept.kept == 0 {
            swept.holes = 0;
            spaces.old.forget_chunk();
            spaces.pool.give_back(chunk);
        } else {
            swept.movable_holes = if is_sparse(&chunk) { swept.holes } else { 0 };
            spaces.old.free.append(free);
            spaces.old.chunks.push(chunk);
        }
        Some(swept)
    }

    /// Has the chunks that were set aside swept after all, with whatever is left in them.
    pub(crate) fn end_evacuation(&mut self) {
        self.candidates.iter().for_each(|chunk| chunk.assign(Region::Old));
        self.chunks.append(&mut self.candidates);
    }

    /// Takes the values of one chunk or large object, marked or not, of a heap that is being
    /// dropped. Returns whether there was one.
    pub(crate) fn take_next(&mut self, dead: &mut DeadValues) -> bool {
        if let Some(chunk) = self.chunks.pop().or_else(|| self.candidates.pop()) {
            chunk.header().marks.clear_all();
            take_unmarked(&chunk, dead);
            return true;
        }
        // SAFETY: no scope can open again, and it has just left the only list that it was on.
        self.large.pop().map(|it| unsafe { dead.take_large(it.chunk, it.object) }).is_some()
    }
}

/// For a chunk that was tenured during the cycle. The next sweep will look into it.
fn keep_whole(spaces: &Mutex<Spaces>, chunk: Chunk) -> Swept {
    let kept = chunk.body().bytes();
    chunk.header().marks.clear_all();
    chunk.assign(Region::Old);
    spaces.lock().old.chunks.push(chunk);
    Swept { kept, ..Swept::default() }
}

fn take_unmarked(chunk: &Chunk, dead: &mut DeadValues) -> usize {
    let mut count = 0;
    chunk.header().drops.drain_except(&chunk.header().marks, chunk.start(), |header| {
        // SAFETY: the bit was an object's, which is unmarked, and draining forgets it.
        unsafe { dead.take(Object::at(header + WORD)) };
        count += 1;
    });
    count
}

fn sweep_large(spaces: &Mutex<Spaces>, large: Large, dead: &mut DeadValues) -> Swept {
    if large.object.is_marked() {
        large.chunk.header().marks.clear_all();
        let kept = large.bytes;
        spaces.lock().old.large.push(large);
        return Swept { kept, ..Swept::default() };
    }
    let spaces = &mut *spaces.lock();
    spaces.old.forget_large(large.bytes);
    spaces.pool.forget_large(large.bytes);
    // SAFETY: it is unmarked, and has just left the only list that it was on.
    unsafe { dead.take_large(large.chunk, large.object) };
    Swept::default()
}

/// Takes those of `droppables` that a minor collection has left behind in `blocks`. They are all the
/// objects with destructors there, and are on no other list.
pub(crate) fn reclaim_young(
    droppables: impl Iterator<Item = Object>,
    blocks: &[Block],
    poisons: bool,
) -> DeadValues {
    let mut dead = DeadValues::default();
    // SAFETY: it was not promoted, so it is dead, and this is its only record.
    droppables.filter(|it| it.survivor().is_none()).for_each(|it| unsafe { dead.take(it) });
    if poisons {
        // SAFETY: every value in the blocks has been moved out, or is dead and plain.
        blocks.iter().for_each(|block| unsafe { Vacant::claim(block.body()) }.poison());
    }
    dead
}
