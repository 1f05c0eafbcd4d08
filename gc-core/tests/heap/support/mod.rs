//! What the tests share.

mod child;
mod heaps;
mod observers;
mod prize;
mod relay;
mod tripwire;
mod values;

pub use child::*;
pub use heaps::*;
pub use observers::*;
pub use prize::*;
pub use relay::*;
pub use tripwire::*;
pub use values::*;

pub const KIB: usize = 1 << 10;
pub const MIB: usize = 1 << 20;
