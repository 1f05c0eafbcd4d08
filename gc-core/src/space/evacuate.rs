//! Moves the marked objects out of a chunk that has yet to be swept.

#![allow(unsafe_code)]

use super::{Room, Spaces};
use crate::memory::{Address, Chunk, ChunkHeader, Region, Run, WORD};
use crate::object::{Exclusive, Object, object_starting_at};

/// A chunk is emptied in parts of this size, each with the objects whose headers lie in it.
pub(crate) const SEGMENT_BYTES: usize = 64 << 10;

/// The marked objects whose headers lie in `segment`. Those before them have been evacuated.
pub(crate) fn marked_objects(_: Exclusive<'_>, chunk: &Chunk, segment: Run) -> Vec<Object> {
    let (marks, mut objects) = (&chunk.header().marks, Vec::new());
    // A sequence starts a word before its header.
    let mut rest = Run { start: (segment.start - WORD).max(chunk.body().start), ..segment };
    while let Some(start) = marks.first_set(rest) {
        // SAFETY: marks cover whole objects and nothing else, and no earlier object has any.
        let object = unsafe { object_starting_at(start) };
        if !segment.contains(object.header_address()) {
            break;
        }
        objects.push(object);
        rest.start = object.extent().end.min(rest.end);
    }
    objects
}

/// Whether the object that lay round `address` has been evacuated.
#[inline]
pub(crate) fn has_left(address: Address) -> bool {
    // SAFETY: a candidate is an ordinary chunk, which is kept until its evacuation has ended.
    Region::of(address) == Region::Candidate
        && !unsafe { ChunkHeader::of(address) }.marks.get(address)
}

/// Moves `object` to a swept chunk, unless there is no room. The sweep will free where it was.
#[inline]
pub(crate) fn evacuate_object(
    stop: Exclusive<'_>,
    spaces: &mut Spaces,
    room: &mut Room,
    object: Object,
) -> Option<Object> {
    let (footprint, extent, header) = (object.footprint(), object.extent(), object.chunk_header());
    let copy = object.forward(stop, room.take(spaces, footprint.reserved())?, footprint);
    copy.register(false);
    header.marks.clear_run(extent);
    header.drops.clear_run(Run::at(object.header_address(), WORD));
    Some(copy)
}
