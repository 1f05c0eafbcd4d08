//! Shared handles with async releases.
//!
//! The handles are counted. When the last one goes, the newest release becomes a job. A borrowing
//! release gets a fresh handle, so its end sets off the next release in just the same way, down
//! to the owning one.

mod allocator;
mod close;
mod deferred;
mod handle;
mod registry;
mod reusable;
mod shield;
mod stack;
mod wrappers;

pub use allocator::{Acquired, Allocator};
pub use close::CloseError;
pub(crate) use deferred::Deferred;
pub use handle::Resource;
pub(crate) use registry::Registry;
pub use reusable::{Deallocator, Retainer};
pub(crate) use stack::Release;
pub use wrappers::DeallocateError;
