//! Looks at the whole heap, on request or to verify it.

pub(crate) mod graph;
pub(crate) mod layout;
pub(crate) mod snapshot;
pub(crate) mod verify;
