//! Reports on what is alive, and why.
//!
//! | Question | Call | Report |
//! |---|---|---|
//! | What is holding memory? | [`Heap::census`] | [`Census`] |
//! | Why is this still alive? | [`Heap::path_to`], [`Heap::paths_to_type`] | [`Paths`] |
//! | What keeps itself alive? | [`Heap::leaks`] | [`Leaks`] |
//!
//! They cost nothing until they are called. Each call then copies the graph of reachable objects,
//! so it takes time and memory in proportion to their number. Other threads go on meanwhile, but
//! nothing is freed. The counts are those of the moment at which the walk began.
//!
//! ```
//! use gc_core::{Config, Heap};
//!
//! let heap = Heap::new(Config::default())?;
//! let name = heap.enter(|cx| cx.root(cx.alloc(String::from("leaked"))));
//! let own = name.clone();
//! heap.add_finalizer_last(&name, move || drop(own)); // wrong: it holds its own value
//! drop(name);
//!
//! let biggest = heap.census().types[0].type_name;
//! assert_eq!(biggest, std::any::type_name::<String>());
//! println!("{}", heap.paths_to_type(biggest));
//! assert_eq!(heap.leaks().leaks[0].type_name, biggest);
//! # Ok::<(), gc_core::HeapError>(())
//! ```
//!
//! [`Heap::census`]: crate::Heap::census
//! [`Heap::path_to`]: crate::Heap::path_to
//! [`Heap::paths_to_type`]: crate::Heap::paths_to_type
//! [`Heap::leaks`]: crate::Heap::leaks

#![forbid(unsafe_code)]

mod census;
mod digraph;
mod leaks;
mod paths;
mod text;

use crate::collector::audit::{Graph, Holding, Node, Source};
pub use census::{Census, TypeCount};
pub use leaks::{Leak, Leaks};
pub use paths::{Path, Paths, Step};
