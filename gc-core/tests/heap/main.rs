//! The heap's behaviour, through the public API and with the verifier on.

mod allocator;
mod audits;
mod barriers;
mod broad_graphs;
mod collections;
mod compaction;
#[cfg(not(gc_asan))]
mod coroutines;
mod destructors;
mod driver;
mod evacuation;
mod executors;
mod faults;
mod finalizer_queue;
mod finalizers;
mod fork;
mod handshakes;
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
mod tenure;
mod threads;
mod user_code;
