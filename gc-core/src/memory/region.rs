//! Tells, for any address at all, whether it is in a heap and in which generation.
//!
//! One two-level table serves the process, with a byte for each chunk. Its leaves cover 16 GiB
//! each, and are never freed.

#![allow(unsafe_code)]

use super::{Address, CHUNK_BYTES, Run};
use std::ptr::null_mut;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};
use std::sync::atomic::{AtomicPtr, AtomicU8};

const FAN_OUT: usize = 1 << 14;

type Leaf = [AtomicU8; FAN_OUT];

static LEAVES: [AtomicPtr<Leaf>; FAN_OUT] = [const { AtomicPtr::new(null_mut()) }; FAN_OUT];

/// What a piece of the address space is used for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Region {
    /// A stack, `malloc`'s memory, or an empty chunk.
    Outside = 0,
    Young = 1,
    Old = 2,
    /// Old, with a mapping to itself, and never moved.
    Large = 3,
    /// Old since the open cycle began, which keeps all of it whatever its marks say.
    Black = 4,
    /// Old, and chosen for evacuation, so pointers into it are remembered.
    Candidate = 5,
}

impl Region {
    /// The table covers the addresses below this one.
    pub(super) const END: Address = Address::new(FAN_OUT * FAN_OUT * CHUNK_BYTES);

    #[inline]
    pub(crate) fn of(address: Address) -> Region {
        // Acquire: pairs with `assign`.
        let byte = entry(address).map_or(0, |entry| entry.load(Acquire));
        // SAFETY: an entry is zero, or what `assign` stored.
        unsafe { std::mem::transmute::<u8, Region>(byte) }
    }

    #[inline]
    pub(crate) fn is_old(self) -> bool {
        self as u8 >= Region::Old as u8
    }

    /// Whether the open cycle keeps what lies there, marked or not.
    #[inline]
    pub(crate) fn is_new(self) -> bool {
        matches!(self, Region::Young | Region::Black)
    }

    /// Keeps the chunk round `address` from being evacuated, if it was to be. Only for marking.
    #[inline]
    pub(crate) fn pin(address: Address) {
        if Region::of(address) == Region::Candidate {
            Region::Old.assign(Run::at(address.align_down(CHUNK_BYTES), CHUNK_BYTES));
        }
    }

    pub(super) fn assign(self, chunks: Run) {
        for bits in (chunks.start.bits()..chunks.end.bits()).step_by(CHUNK_BYTES) {
            let address = Address::new(bits);
            match entry(address) {
                // Release: pairs with `of`.
                Some(entry) => entry.store(self as u8, Release),
                None if self == Region::Outside => {}
                None => {
                    add_leaf(address);
                    self.assign(Run::at(address, CHUNK_BYTES));
                }
            }
        }
    }
}

#[inline]
fn entry(address: Address) -> Option<&'static AtomicU8> {
    let chunk = address.bits() / CHUNK_BYTES;
    // Acquire: pairs with `add_leaf`, so that the leaf is seen zeroed.
    let leaf = LEAVES.get(chunk / FAN_OUT)?.load(Acquire);
    // SAFETY: the pointer is null, or a leaked box.
    Some(&unsafe { leaf.as_ref() }?[chunk % FAN_OUT])
}

fn add_leaf(address: Address) {
    let leaf = Box::into_raw(Box::new([const { AtomicU8::new(0) }; FAN_OUT]));
    let place = &LEAVES[address.bits() / CHUNK_BYTES / FAN_OUT];
    // AcqRel: pairs with `entry`.
    if place.compare_exchange(null_mut(), leaf, AcqRel, Acquire).is_err() {
        // SAFETY: another thread's leaf won, so nobody has seen this one.
        drop(unsafe { Box::from_raw(leaf) });
    }
}
