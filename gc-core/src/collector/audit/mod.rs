//! Looks at the whole heap, on request or to verify it. It changes nothing.

mod graph;
mod layout;
mod snapshot;
mod verify;

pub(crate) use graph::{Graph, Holding, Node, Source};
pub(crate) use layout::layout;
pub(crate) use snapshot::Snapshot;
pub(crate) use verify::check_pointers;
pub(super) use verify::{Verifier, check_marks};
