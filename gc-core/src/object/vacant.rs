//! The bytes between objects: who owns them, and how a walk steps over them.

use super::header::{Filler, Word};
use super::{Footprint, Object};
use crate::memory::{Address, ChunkHeader, Run, WORD, allow, forbid};

/// A word of these is neither a valid header nor a valid pointer.
const POISON: u8 = 0xDB;

/// Owns whole words of a chunk that hold nothing in use. Whoever has it may write them.
#[derive(Debug, Default)]
pub(crate) struct Vacant(Run);

impl Vacant {
    /// # Safety
    ///
    /// Nothing else uses `run` or has claimed it, and it stays mapped while the result is used.
    #[inline]
    pub(crate) unsafe fn claim(run: Run) -> Vacant {
        Vacant(run)
    }

    #[cfg(test)]
    pub(crate) fn leak_chunk() -> Vacant {
        let chunk = crate::memory::Chunk::map_many(1, false).unwrap().remove(0);
        Vacant(std::mem::ManuallyDrop::new(chunk).body())
    }

    #[inline]
    pub(crate) fn run(&self) -> Run {
        self.0
    }

    #[inline]
    pub(crate) fn bytes(&self) -> usize {
        self.0.bytes()
    }

    /// Splits off the first `bytes`, if there are as many.
    #[inline]
    pub(crate) fn take_front(&mut self, bytes: usize) -> Option<Vacant> {
        self.0.take_front(bytes).map(|start| Vacant(Run::at(start, bytes)))
    }

    /// Makes it a gap that a walk can step over.
    #[inline]
    pub(crate) fn fill(&mut self, kind: Filler) {
        if !self.0.is_empty() {
            allow(Run::at(self.0.start, WORD));
            // SAFETY: this value owns the word.
            unsafe { self.0.start.as_ptr::<usize>().write(Word::filler(kind, self.bytes()).0) }
        }
    }

    /// Has the open cycle keep these bytes, and so whatever is put there.
    pub(crate) fn mark(&self) {
        // SAFETY: the bytes lie in an ordinary chunk.
        unsafe { ChunkHeader::of(self.0.start) }.marks.set_run(self.0);
    }

    /// Overwrites it, so that the verifier knows a pointer into it for what it is.
    pub(crate) fn poison(&mut self) {
        if !self.0.is_empty() {
            allow(self.0);
            // SAFETY: this value owns the bytes.
            unsafe { self.0.start.as_ptr::<u8>().write_bytes(POISON, self.bytes()) }
            forbid(self.0);
        }
    }

    /// Where an object starts in these, its reserved bytes. What aligning it leaves becomes filler.
    #[inline]
    pub(super) fn pad(self, footprint: Footprint) -> Address {
        debug_assert!(self.bytes() == footprint.reserved());
        allow(self.0);
        if footprint.align == WORD {
            return self.0.start;
        }
        let start = footprint.first_start(self.0.start);
        Vacant(Run { end: start, ..self.0 }).fill(Filler::Fragment);
        Vacant(Run { start: start + footprint.bytes, ..self.0 }).fill(Filler::Fragment);
        start
    }
}

pub(crate) enum Piece {
    Object(Object),
    Gap(Filler, Run),
}

/// The objects and gaps of `run`, in order. A piece has been measured by the time it is yielded,
/// so the caller may overwrite it.
///
/// # Safety
///
/// Objects and fillers cover `run` exactly, and no other thread writes to it during the walk.
pub(crate) unsafe fn walk(mut run: Run) -> impl Iterator<Item = Piece> {
    std::iter::from_fn(move || {
        if run.is_empty() {
            return None;
        }
        // SAFETY: by the contract, a piece starts here.
        let first = Word(unsafe { run.start.as_ptr::<usize>().read() });
        let (piece, bytes) = match first.as_filler() {
            Some((filler, bytes)) => (Piece::Gap(filler, Run::at(run.start, bytes)), bytes),
            None => {
                // SAFETY: the piece is not a gap, so it is an object.
                let object = unsafe { object_starting_at(run.start) };
                (Piece::Object(object), object.footprint().bytes)
            }
        };
        run.take_front(bytes).expect("a piece ends inside its chunk");
        Some(piece)
    })
}

/// # Safety
///
/// `start` is the first word of an object.
#[inline]
pub(crate) unsafe fn object_starting_at(start: Address) -> Object {
    // SAFETY: by the contract.
    unsafe {
        Object::at(
            start + if Word(start.as_ptr::<usize>().read()).is_length() { 2 * WORD } else { WORD },
        )
    }
}
