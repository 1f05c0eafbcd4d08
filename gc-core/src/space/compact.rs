//! Compaction: slides every ordinary object towards the lowest chunk, in place, in one stop.
//!
//! It follows a sweep, so whatever a walk finds is kept. There are three walks: to plan, to update
//! pointers, and to move. The plan takes no memory of its own. The objects that start in one
//! 64-word *group* move together, and the group's word in the destructor bitmap holds where to. An
//! object's place in its group is the count of mark bits before it.

#![allow(unsafe_code)]

use super::{FreeList, Spaces};
use crate::memory::{Address, Bitmap, Chunk, Region, Run, WORD};
use crate::object::{Exclusive, Filler, Kind, Object, Piece, Relocator, Vacant, walk};
use std::sync::atomic::Ordering::Relaxed;

const GROUP_BYTES: usize = 64 * WORD;

/// Where a group goes.
#[derive(Clone, Copy)]
struct Plan {
    /// The lowest address that its first object may take.
    destination: Address,
    /// Where that object starts now, in words from the group's start.
    first_word: usize,
    /// Whether an object in it needs padding, so that counting bits will not do.
    is_padded: bool,
}

impl Plan {
    fn store(self, plans: &Bitmap, group: Address) {
        let bits =
            self.destination.bits() | self.first_word << 48 | usize::from(self.is_padded) << 54;
        plans.locate(group).0.store(bits as u64, Relaxed);
    }

    #[inline]
    fn load(plans: &Bitmap, group: Address) -> Plan {
        let bits = plans.locate(group).0.load(Relaxed) as usize;
        let destination = Address::new(bits & ((1 << 48) - 1));
        Plan { destination, first_word: bits >> 48 & 63, is_padded: bits >> 54 != 0 }
    }
}

/// No sweep is in progress, and a minor collection has just emptied the nursery. `update_tables` is
/// given the way to find where an object goes, for every pointer that lies outside the heap.
pub(crate) fn compact(
    stop: Exclusive<'_>,
    spaces: &mut Spaces,
    poisons: bool,
    update_tables: impl FnOnce(fn(Object) -> Object),
) {
    let old = &mut spaces.old;
    old.free = FreeList::new(old.free.policy());
    old.chunks.sort_unstable_by_key(Chunk::start);

    let ends = plan(stop, &old.chunks);
    let ordinary = old.chunks.iter().flat_map(|chunk| objects(stop, chunk.body()));
    for object in ordinary.chain(old.large.iter().map(|large| large.object)) {
        update_fields(stop, object);
    }
    update_tables(destination);
    old.chunks.iter().for_each(|chunk| slide(stop, chunk));

    for (index, mut chunk) in std::mem::take(&mut old.chunks).into_iter().enumerate() {
        let body = chunk.body();
        let start = ends.get(index).copied().unwrap_or(body.start);
        // SAFETY: every object has moved out of here.
        let mut rest = unsafe { Vacant::claim(Run { start, ..body }) };
        if poisons {
            rest.poison();
        }
        if start == body.start {
            old.forget_chunk();
            spaces.pool.give_back(chunk);
        } else {
            (chunk.kept, chunk.is_pinned) = (Some(start - body.start), false);
            old.free.insert(rest);
            old.chunks.push(chunk);
        }
    }
}

fn objects(_: Exclusive<'_>, run: Run) -> impl Iterator<Item = Object> + use<> {
    // SAFETY: callers pass the body of a swept chunk, and the world is stopped.
    unsafe { walk(run) }.filter_map(|piece| match piece {
        Piece::Object(object) => Some(object),
        Piece::Gap(..) => None,
    })
}

/// Calls `visit` with the objects of each group in turn. It may move them downwards.
fn for_each_group(stop: Exclusive<'_>, chunk: &Chunk, mut visit: impl FnMut(Address, &[Object])) {
    let (mut current, mut members) = (Address::NULL, Vec::new());
    for object in objects(stop, chunk.body()) {
        let group = object.extent().start.align_down(GROUP_BYTES);
        if group != current && !members.is_empty() {
            visit(current, &members);
            members.clear();
        }
        current = group;
        members.push(object);
    }
    if !members.is_empty() {
        visit(current, &members);
    }
}

/// Where `object` ends if it is put as near to `lowest` as it can be.
#[inline]
fn end_after(lowest: Address, object: Object) -> Address {
    let footprint = object.footprint();
    footprint.first_start(lowest) + footprint.bytes
}

/// Returns where the objects will end in each chunk that will have any. No group moves upwards,
/// since at worst it fits where it is.
fn plan(stop: Exclusive<'_>, chunks: &[Chunk]) -> Vec<Address> {
    let Some(first) = chunks.first() else { return Vec::new() };
    let (mut ends, mut free) = (Vec::new(), first.body());
    for chunk in chunks {
        for_each_group(stop, chunk, |group, members| {
            let end_from = |start| members.iter().copied().fold(start, end_after);
            while end_from(free.start) > free.end {
                ends.push(free.start);
                free = chunks[ends.len()].body();
            }
            let first_word = (members[0].extent().start - group) / WORD;
            let is_padded = members.iter().any(|object| object.footprint().align != WORD);
            Plan { destination: free.start, first_word, is_padded }
                .store(&chunk.header().drops, group);
            members.iter().for_each(|object| _ = object.mark());
            free.start = end_from(free.start);
        });
    }
    ends.push(free.start);
    ends
}

/// Where `object` will be. Nothing has moved yet.
#[inline]
fn destination(object: Object) -> Object {
    if object.region() == Region::Large {
        return object;
    }
    let (footprint, header) = (object.footprint(), object.chunk_header());
    let start = object.value() - footprint.prefix;
    let (group, plan) = (start.align_down(GROUP_BYTES), Plan::load(&header.drops, start));
    let lowest = if plan.is_padded {
        // SAFETY: this much of the chunk is whole objects and gaps, and the world is stopped.
        let earlier = unsafe { walk(Run { start: group + plan.first_word * WORD, end: start }) };
        earlier.fold(plan.destination, |lowest, piece| match piece {
            Piece::Object(earlier) => end_after(lowest, earlier),
            Piece::Gap(..) => lowest,
        })
    } else {
        let (marks, bit) = header.marks.locate(start);
        let earlier = (marks.load(Relaxed) & !(u64::MAX << bit)) >> plan.first_word;
        plan.destination + earlier.count_ones() as usize * WORD
    };
    // SAFETY: the result is only stored, until `slide` has put the object there.
    unsafe { Object::at(footprint.first_start(lowest) + footprint.prefix) }
}

fn update_fields(stop: Exclusive<'_>, object: Object) {
    if object.shape().kind != Kind::Leaf {
        object.relocate_fields(stop, &mut Relocator::new(&mut destination));
    }
}

/// Moves a chunk's objects, and leaves its bitmaps as they should be for those that moved in.
fn slide(stop: Exclusive<'_>, chunk: &Chunk) {
    let header = chunk.header();
    // Objects that stay in this chunk set bits in the bitmap that holds the plan.
    let plans = header.drops.take_copy();
    header.marks.clear_all();
    for_each_group(stop, chunk, |group, members| {
        let mut lowest = Plan::load(&plans, group).destination;
        for &object in members {
            let footprint = object.footprint();
            let start = footprint.first_start(lowest);
            // SAFETY: the plan gave this room to the object, and whatever was there has moved.
            unsafe {
                object.move_to(start, footprint).register(false);
                Vacant::claim(Run { start: lowest, end: start }).fill(Filler::Fragment);
            }
            lowest = start + footprint.bytes;
        }
    });
}
