//! Runs cleanups on tokio: in order, under a cap, and with no failure lost.
//!
//! 1. The collector's thread and dropped resources give work to the `scheduler`, for its `backlog`.
//! 2. A `dispatcher` task gives each job its `first_poll`. Most end there, and never cost a task.
//! 3. A job that is still pending becomes a `task` of its own.
//! 4. The `watchdog` finds jobs that block or never end, and lets the rest pass them.
//! 5. Once the runtime or the service is gone, jobs are reported instead: see `abandon`.

mod abandon;
mod backlog;
mod dispatcher;
mod first_poll;
mod job;
mod scheduler;
mod state;
mod task;
mod waits;
mod watchdog;

pub(crate) use dispatcher::dispatch;
pub(crate) use first_poll::begin;
pub(crate) use job::{Cleanup, Completion, Job, cleanup};
pub use scheduler::finalize_release;
pub(crate) use scheduler::{JobHandle, Scheduler, is_after_collection};
pub(crate) use state::JobId;
pub(crate) use watchdog::Watchdog;
