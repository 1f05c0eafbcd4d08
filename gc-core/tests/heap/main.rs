//! The heap's behaviour, through the public API and with the verifier on.

mod allocator;
mod barriers;
mod broad_graphs;
mod collections;
mod compaction;
#[cfg(not(gc_asan))]
mod coroutines;
mod destructors;
mod driver;
mod executors;
mod faults;
mod finalizer_queue;
mod finalizers;
mod fork;
mod limits;
mod misuse;
mod mutex;
mod pacing;
mod rewind;
mod roots;
mod scale;
mod scopes;
mod settings;
mod shapes;
mod statistics;
mod support;
mod threads;
mod user_code;
