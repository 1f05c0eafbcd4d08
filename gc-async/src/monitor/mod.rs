//! Monitors: a tree that failures climb until somebody listens.

mod errors;
mod handle;
mod node;
mod policy;
mod protect;
mod queue;
mod supervised;
mod try_with;

pub use errors::Errors;
pub use handle::Monitor;
pub use policy::{Later, RootPolicy};
pub use protect::protect;
pub use try_with::{try_with, try_with_later};
