//! The encoding of the first word of anything in a chunk.
//!
//! | Low bits | The word is | Other bits |
//! |---|---|---|
//! | `00` | a header | 8 to 47: the address of the [`Shape`]; the rest: the identity, or zero |
//! | `01` | a moved object's header | the new address |
//! | `10` | a sequence's length | the length |
//! | `11` | a filler | 2: set in a free block; 3 to 31: the size in words; the rest is its owner's |

#![forbid(unsafe_code)]

use super::Shape;
use crate::memory::Address;
use std::cell::Cell;
use std::hash::{BuildHasher, RandomState};

const TAG: usize = 0b11;
const HEADER: usize = 0b00;
const FORWARDED: usize = 0b01;
const LENGTH: usize = 0b10;
const FILLER: usize = 0b11;
const FREE: usize = 0b100;

const SHAPE: usize = 0x0000_ffff_ffff_ff00;
const IDENTITIES: usize = (1 << 22) - 1;

#[derive(Clone, Copy)]
pub(super) struct Word(pub(super) usize);

impl Word {
    #[inline]
    pub(super) fn header(shape: &'static Shape) -> Word {
        let bits = Address::of(shape).bits();
        debug_assert!(bits & !SHAPE == 0, "statics are aligned, and lie in the low 48 bits");
        Word(bits)
    }

    #[inline]
    pub(super) fn forwarded(value: Address) -> Word {
        Word(value.bits() | FORWARDED)
    }

    #[inline]
    pub(super) fn length(len: usize) -> Word {
        Word(len << 2 | LENGTH)
    }

    #[inline]
    pub(super) fn filler(kind: Filler, bytes: usize) -> Word {
        Word(bytes | if kind == Filler::Free { FREE } else { 0 } | FILLER)
    }

    #[inline]
    pub(super) fn is_header(self) -> bool {
        self.0 & TAG == HEADER && self.0 & SHAPE != 0
    }

    #[inline]
    pub(super) fn is_length(self) -> bool {
        self.0 & TAG == LENGTH
    }

    /// The address of a header's shape.
    #[inline]
    pub(super) fn shape(self) -> Address {
        debug_assert!(self.is_header(), "{:#x} is not a header", self.0);
        Address::new(self.0 & SHAPE)
    }

    #[inline]
    pub(super) fn as_forwarded(self) -> Option<Address> {
        (self.0 & TAG == FORWARDED).then(|| Address::new(self.0 & !TAG))
    }

    #[inline]
    pub(super) fn as_length(self) -> usize {
        self.0 >> 2
    }

    /// The kind of a filler, and its size in bytes.
    #[inline]
    pub(super) fn as_filler(self) -> Option<(Filler, usize)> {
        let kind = if self.0 & FREE == 0 { Filler::Fragment } else { Filler::Free };
        (self.0 & TAG == FILLER).then_some((kind, self.0 as u32 as usize & !(TAG | FREE)))
    }

    pub(super) fn identity(self) -> usize {
        self.0 >> 48 << 6 | (self.0 & 0xff) >> 2
    }

    pub(super) fn with_fresh_identity(self) -> Word {
        thread_local!(static LAST: Cell<Option<usize>> = const { Cell::new(None) });
        // Counting repeats later than drawing at random would. Threads start far apart.
        let last = LAST.get().unwrap_or_else(|| RandomState::new().hash_one(()) as usize);
        let identity = last % IDENTITIES + 1;
        LAST.set(Some(identity));
        Word(self.0 | identity >> 6 << 48 | (identity & 0x3f) << 2)
    }
}

/// A filler of one word that also holds a number, which shifting right by 32 gives back.
pub(crate) fn numbered_filler(number: usize) -> usize {
    Word::filler(Filler::Fragment, size_of::<usize>()).0 | number << 32
}

/// Words that belong to no object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Filler {
    /// On a free list.
    Free,
    /// Padding, or too small to list. The next sweep joins it to its free neighbours.
    Fragment,
}
