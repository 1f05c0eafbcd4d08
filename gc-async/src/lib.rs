//! A garbage collector for async servers, with cleanup that can await and whose failure is seen.
//!
//! - A [`Service`] owns a [`Heap`], collects it on a thread of its own, and runs finalisers as
//!   jobs on tokio.
//! - A [`Resource`] is shared like an `Arc`, and is released by an async function.
//! - A [`Budget`] makes callers wait for releases when something scarce runs short.
//! - A [`Monitor`] gets the panics and errors of the cleanups that were registered under it.
//!
//! ```
//! use futures::StreamExt;
//! use gc_async::{Config, Gc, GcCell, Monitor, Service, Trace};
//!
//! #[derive(Trace)]
//! struct Peer<'gc> {
//!     name: String,
//!     next: GcCell<Option<Gc<'gc, Peer<'gc>>>>,
//! }
//!
//! #[tokio::main]
//! async fn main() -> Result<(), Box<dyn std::error::Error>> {
//!     let gc = Service::start(Config::from_env()?)?;
//!
//!     let peer = gc.heap().enter(|cx| {
//!         let peer = cx.alloc(Peer { name: "a".into(), next: GcCell::new(None) });
//!         peer.next.set(cx, Some(peer)); // a cycle
//!         cx.root(peer) // Root<Peer<'static>>: Send, Sync, Clone; may cross an await
//!     });
//!
//!     let monitor = Monitor::new("peers");
//!     let mut errors = monitor.errors();
//!     monitor
//!         .within(async {
//!             gc.add_finalizer(&peer, |_peer| async { panic!("could not say goodbye") });
//!         })
//!         .await;
//!
//!     drop(peer);
//!     gc.collect().await; // a full cycle, then the finalisers that it found
//!     println!("{}", errors.next().await.unwrap());
//!
//!     gc.shutdown(std::time::Duration::from_secs(5)).await;
//!     Ok(())
//! }
//! ```
//!
//! All of the heap's API is here too, from [`Heap`] and [`Trace`](trait@Trace) to the containers and the weak
//! tables, so this is the only dependency that a program needs.
//!
//! | Feature | Adds |
//! |---|---|
//! | `bytes`, `hashbrown`, `indexmap`, `smallvec` | [`Trace`](trait@Trace) for the types of that crate |
//! | `metrics` | `record_metrics` on [`Stats`] and [`ServiceStats`] |
//! | `serde` | `Serialize` for the statistics and the reports |

#![forbid(unsafe_code)]

mod blocking;
mod budget;
mod clock;
// It also keeps the core's `driver`, which is for other executors, out of the re-exports below.
#[expect(hidden_glob_reexports)]
mod driver;
mod executor;
mod failure;
mod guarded;
mod jobs;
mod local;
mod log;
mod mailbox;
#[cfg(test)]
mod model;
mod monitor;
mod options;
mod origin;
mod outcome;
mod resource;
mod service;
mod site;
mod stats;
mod sync;
mod unwind;

pub use gc_core::*;

pub use blocking::blocking;
pub use budget::{Budget, BudgetError, Permit};
pub use failure::{Failure, FailureKind};
pub use jobs::finalize_release;
pub use monitor::{Errors, Later, Monitor, RootPolicy, protect, try_with, try_with_later};
pub use options::Options;
pub use outcome::Outcome;
pub use resource::{
    Acquired, Allocator, CloseError, DeallocateError, Deallocator, Resource, Retainer,
};
pub use service::{Service, ShutdownReport, Stage, StartError, Unfinished};
pub use site::{Site, SiteKind};
pub use stats::ServiceStats;
