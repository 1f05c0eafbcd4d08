//! The service: its start, what can be registered with it, and its shutdown.

mod deadline;
mod finalizers;
mod handle;
mod hooks;
mod report;
mod resources;
mod shutdown;

pub use handle::{Service, StartError};
pub use report::{ShutdownReport, Stage, Unfinished};
