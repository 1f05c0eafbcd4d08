//! Measures the major heap by walking it.

use crate::memory::CHUNK_BODY_BYTES;
use crate::mutator::Stopped;
use crate::object::{Filler, Piece};
use crate::stats::Layout;

/// No sweep is in progress.
pub(crate) fn layout(stopped: &Stopped<'_>) -> Layout {
    let spaces = stopped.shared.spaces.lock();
    let mut layout = Layout { heap_bytes: spaces.sizes().major, ..Layout::default() };
    for piece in spaces.old.pieces(stopped.exclusive()) {
        match piece {
            Piece::Object(object) => add_live(&mut layout, object.footprint().bytes),
            Piece::Gap(Filler::Free, run) => add_free(&mut layout, run.bytes()),
            Piece::Gap(Filler::Fragment, run) => layout.fragment_bytes += run.bytes(),
        }
    }
    spaces.old.large.iter().for_each(|large| add_live(&mut layout, large.bytes));
    (0..spaces.pool.empty_chunks()).for_each(|_| add_free(&mut layout, CHUNK_BODY_BYTES));
    layout
}

fn add_live(layout: &mut Layout, bytes: usize) {
    layout.live_bytes += bytes;
    layout.live_blocks += 1;
}

fn add_free(layout: &mut Layout, bytes: usize) {
    layout.free_bytes += bytes;
    layout.free_blocks += 1;
    layout.largest_free_bytes = layout.largest_free_bytes.max(bytes);
}
