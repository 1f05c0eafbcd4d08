//! The way out when there is no room to copy survivors to: young chunks become old as they are.

use crate::collector::tables::Tables;
use crate::mutator::Stopped;
use crate::object::{Filler, Kind, Piece, walk};
use crate::space::{Block, Spaces};

/// Makes old every object in `used`, live or not, and returns their bytes. All other blocks are
/// back in the nursery.
pub(crate) fn tenure_in_place(
    _: &Stopped<'_>,
    spaces: &mut Spaces,
    tables: &mut Tables,
    mut used: Vec<Block>,
    is_black: bool,
) -> usize {
    used.sort_unstable();
    let is_used = |start| used.binary_search_by_key(&start, |block| block.chunk()).is_ok();
    let mut tenured = 0;
    for chunk in spaces.nursery.take_chunks(is_used) {
        if is_black {
            // The marker may have read a pointer to any word here, several stops ago. It must not
            // find it white and take it for an object, so this cycle keeps the gaps too.
            chunk.header().marks.set_run(chunk.body());
        }
        for block in Block::all_of(&chunk) {
            if used.binary_search(&block).is_err() {
                // SAFETY: the block was free, and has left the nursery.
                unsafe { spaces.old.free.insert(block.whole()) };
                continue;
            }
            // SAFETY: the index word is of no more use. The stop sealed the block, so objects and
            // fillers cover its body.
            let pieces = unsafe {
                Filler::Fragment.write(block.index_place());
                walk(block.body())
            };
            for piece in pieces {
                let Piece::Object(object) = piece else { continue };
                object.register(false);
                tenured += object.footprint().bytes;
                if matches!(object.shape().kind, Kind::WeakCells | Kind::Ephemeron) {
                    tables.add_weak(object);
                }
            }
        }
        // Last, so that the marker sees the marks as soon as it sees that the chunk is old.
        spaces.old.add_empty(chunk);
    }
    tenured
}
