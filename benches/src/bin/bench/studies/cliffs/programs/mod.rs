//! The programs. Their constants are for the small size.

mod big_scope;
mod cache;
mod handover;
mod inspect;
mod long_scopes;
mod mass_drop;
mod queues;
mod requests;

use cache::Traffic;
use clap::ValueEnum;
use gc_async_benches::{Host, Outcome, Scale};
use requests::Pace;
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Program {
    /// Three quarters of a cache die at random, and then nothing enters the heap.
    CacheQuiet,
    /// The same, and then requests only read.
    CacheReads,
    /// The same, and then one request in ten replaces an entry.
    CacheBusy,
    /// The same as `cache-busy`, with no rest between requests.
    CacheFlatOut,
    /// Two threads push to many bounded queues.
    Queues,
    /// One thread fills one big queue, and then cycles it.
    BigQueue,
    /// One scope builds a long list.
    BigScope,
    /// An object that owns a big `Vec` changes hands during marking.
    VecHandover,
    /// A big weak table changes hands during marking, and half of its keys die.
    WeakHandover,
    /// Eight threads run overlapping scopes of 100 ms.
    LongScopes,
    /// Many buffers from `malloc` die while requests go on.
    MassDrop,
    /// `census` runs beside a mutator.
    Census,
    /// `path_to` runs beside a mutator.
    PathTo,
}

impl Program {
    pub fn run(self, host: &Host, scale: Scale) -> anyhow::Result<Outcome> {
        let heap = host.heap();
        match self {
            Program::CacheQuiet => cache::run(heap, scale, Traffic::None),
            Program::CacheReads => cache::run(heap, scale, Traffic::Reads),
            Program::CacheBusy => cache::run(heap, scale, Traffic::Mixed(Pace::Steady)),
            Program::CacheFlatOut => cache::run(heap, scale, Traffic::Mixed(Pace::FlatOut)),
            Program::Queues => queues::many(heap, scale),
            Program::BigQueue => queues::one(heap, scale),
            Program::BigScope => big_scope::run(host, scale),
            Program::VecHandover => handover::vec(host, scale),
            Program::WeakHandover => handover::weak_table(host, scale),
            Program::LongScopes => long_scopes::run(heap, scale),
            Program::MassDrop => mass_drop::run(heap, scale),
            Program::Census => inspect::census(heap, scale),
            Program::PathTo => inspect::path_to(heap, scale),
        }
    }
}

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.to_possible_value().expect("no program is hidden").get_name())
    }
}
