//! A generational, moving, concurrent garbage collector behind a safe API.
//!
//! One [`Heap`] is shared by any number of threads. A thread [enters](Heap::enter) a [`Scope`] to
//! allocate and to follow [`Gc`] pointers, and keeps a [`Root`] of whatever must outlive it.
//!
//! ```
//! use gc_core::{Config, Gc, GcCell, Heap, Trace};
//!
//! #[derive(Trace)]
//! struct Peer<'gc> {
//!     name: String,
//!     next: GcCell<Option<Gc<'gc, Peer<'gc>>>>,
//! }
//!
//! let heap = Heap::new(Config::default())?;
//! let peer = heap.enter(|cx| {
//!     let peer = cx.alloc(Peer { name: "a".into(), next: GcCell::new(None) });
//!     peer.next.set(cx, Some(peer)); // a cycle
//!     cx.root(peer)
//! });
//!
//! let (sender, gone) = std::sync::mpsc::channel();
//! heap.add_finalizer_last(&peer, move || sender.send("gone").unwrap());
//! drop(peer);
//! heap.full_major();
//! assert_eq!(gone.try_recv(), Ok("gone"));
//! # Ok::<(), gc_core::HeapError>(())
//! ```
//!
//! | To hold | Use |
//! |---|---|
//! | one pointer that changes | [`GcCell`] |
//! | other data that changes | [`GcMutex`] |
//! | many pointers | [`GcArray`], [`GcVec`], [`GcMap`] |
//! | pointers that keep nothing alive | [`Weak`], [`WeakRoot`], [`WeakArray`], [`WeakSet`], [`WeakValueMap`] |
//! | data that lives as long as a key | [`Ephemeron`], [`WeakKeyMap`] |
//!
//! This crate needs no executor. `gc-async` adds a collector thread and async cleanup on tokio.

#![deny(unsafe_code)]

#[cfg(not(all(unix, target_pointer_width = "64")))]
compile_error!("this collector needs a 64-bit Unix");

// `#[derive(Trace)]` names this crate as its users do.
extern crate self as gc_core;

mod cleanup;
mod collections;
mod collector;
mod config;
pub mod driver;
mod error;
mod executor;
mod handles;
mod heap;
mod impls;
pub mod inspect;
mod memory;
mod mutator;
mod object;
mod root;
mod space;
mod stats;
mod sync;
mod telemetry;

pub use cleanup::{Alarm, Registration, finalize_release};
pub use collections::{
    ByIdentity, ByValue, Element, GcMap, GcMapIter, GcVec, GcVecIter, Identity, KeyComparison,
    TableStats, WeakKeyMap, WeakKeyMap2, WeakKeyMapN, WeakSet, WeakValueMap,
};
pub use config::{Config, ConfigError, Increment, Policy};
pub use error::{AllocError, HeapError};
pub use gc_async_derive::Trace;
pub use handles::{
    Ephemeron, Ephemeron2, EphemeronN, Gc, GcArray, GcCell, GcMutex, GcMutexGuard, Handle, Root,
    Scope, ShallowCopy, Thin, TraitObject, Weak, WeakArray, WeakRoot,
};
pub use heap::Heap;
pub use object::{Managed, Meter, Pointee, Relocator, Trace, Tracer};
pub use stats::{Layout, Stats, StopHistogram};
