//! The way out when there is no room to copy survivors to: young chunks become old as they are.

#![allow(unsafe_code)]

use super::{Block, Spaces};
use crate::object::{Exclusive, Filler, Object, Piece, Vacant, walk};

/// Makes old every object in `used`, live or not, and shows each to `visit`. All other blocks are
/// back in the nursery.
pub(crate) fn tenure_in_place(
    _: Exclusive<'_>,
    spaces: &mut Spaces,
    mut used: Vec<Block>,
    is_black: bool,
    mut visit: impl FnMut(Object),
) {
    used.sort_unstable();
    let is_used = |start| used.binary_search_by_key(&start, |block| block.chunk()).is_ok();
    for chunk in spaces.nursery.take_chunks(is_used) {
        if is_black {
            // The marker may have read a pointer to any word here, several stops ago. It must not
            // find it white and take it for an object, so this cycle keeps the gaps too.
            chunk.header().marks.set_run(chunk.body());
        }
        for block in Block::all_of(&chunk) {
            if used.binary_search(&block).is_err() {
                // SAFETY: the block was free, and has left the nursery.
                spaces.old.free.insert(unsafe { Vacant::claim(block.whole()) });
                continue;
            }
            // SAFETY: the index word is of no more use. The stop sealed the block, so objects and
            // fillers cover its body.
            let pieces = unsafe {
                Vacant::claim(block.index_place()).fill(Filler::Fragment);
                walk(block.body())
            };
            for piece in pieces {
                let Piece::Object(object) = piece else { continue };
                object.register(false);
                visit(object);
            }
        }
        // Last, so that the marker sees the marks as soon as it sees that the chunk is old.
        spaces.old.add(chunk);
    }
}
