//! The phases of collection, and the decisions about when to run them.
//!
//! The lock order is `cycle`, then `keeper`, then any one of the others. No user code runs under
//! any of them.

mod advance;
mod assist;
pub(crate) mod audit;
mod calls;
mod major;
mod minor;
mod pacing;
mod requests;
mod settle;
mod stop;
mod tables;
mod tasks;
mod teardown;

pub(crate) use advance::{Progress, UNTIL_DONE};
pub(crate) use calls::Call;
pub(crate) use stop::stragglers::{Backoff, Priority};
pub(crate) use tasks::{Until, Wait};

use crate::cleanup::{Destructors, FinalizerCounts, Finalizers};
use crate::config::Config;
use crate::error::HeapError;
use crate::executor::Executor;
use crate::memory::CHUNK_BYTES;
use crate::mutator::{Flag, Shared};
use crate::object::Panic;
use crate::stats::Stats;
use crate::sync::Mutex;
use crate::telemetry::Warning;
use calls::Calls;
use major::Cycle;
use pacing::schedule::Books;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, LazyLock};
use std::task::Waker;
use stop::Keeper;
use stop::stragglers::Stragglers;
use tasks::Tasks;

pub(crate) struct Collector {
    pub(crate) shared: Arc<Shared>,
    /// Whoever holds this does the next step of the major cycle.
    cycle: Mutex<Cycle>,
    keeper: Mutex<Keeper>,
    pub(crate) books: Mutex<Books>,
    stragglers: Stragglers,
    tasks: Tasks,
    calls: Calls,
    pub(crate) executor: Box<dyn Executor>,
    /// Relaxed: the waking of tasks and the lock of the panics order what rests on it.
    is_driven: AtomicBool,
    /// Keeps a second thread that has run out from queueing behind the first. It orders nothing.
    is_minor_claimed: AtomicBool,
    /// A hint to the driver. The wake that follows it orders it.
    is_warming_wanted: AtomicBool,
    /// Whether as many threads allocate as there are cores, so that a driver runs in place of one.
    /// A hint, which orders nothing.
    is_crowded: AtomicBool,
    near_limit: Warning,
    backlog: Warning,

    destructors: Destructors,
    pub(crate) finalizers: Arc<Finalizers>,
    pub(crate) counts: Arc<FinalizerCounts>,
    /// Destructors' panics, for the driver. `None` on a bare heap.
    driver_panics: Mutex<Option<Vec<Panic>>>,
}

impl Collector {
    pub(crate) fn new(
        config: Config,
        driver: Option<Waker>,
        executor: Box<dyn Executor>,
    ) -> Result<Collector, HeapError> {
        config.validate()?;
        // The first call reads files, which a stop should not wait for.
        cores();
        let is_driven = driver.is_some();
        let driver_panics = Mutex::new(is_driven.then(Vec::new));
        let shared = Arc::new(Shared::new(&config, driver));
        let initial = config.initial_heap_size.min(config.heap_limit.unwrap_or(usize::MAX));
        shared.spaces.lock().pool.reserve(initial / CHUNK_BYTES, initial)?;
        let collector = Collector {
            cycle: Mutex::default(),
            keeper: Mutex::new(Keeper::new(&shared)),
            books: Mutex::new(Books::new(config)),
            stragglers: Stragglers::default(),
            tasks: Tasks::default(),
            calls: Calls::new(),
            executor,
            is_driven: AtomicBool::new(is_driven),
            is_minor_claimed: AtomicBool::new(false),
            is_warming_wanted: AtomicBool::new(false),
            is_crowded: AtomicBool::new(false),
            near_limit: Warning::default(),
            backlog: Warning::default(),
            destructors: Destructors::default(),
            finalizers: Arc::default(),
            counts: Arc::default(),
            driver_panics,
            shared,
        };
        collector.apply_settings(&mut collector.books.lock());
        Ok(collector)
    }

    /// Hands the settings to the parts that keep copies.
    fn apply_settings(&self, books: &mut Books) {
        let config = &books.config;
        self.shared.load.tune(config);
        self.shared.load.set_budget(books.minor_pacer.budget(config, 1));
        self.shared.gate.set(Flag::Checked, config.verify || config.stress);
    }

    pub(crate) fn stats(&self) -> Stats {
        let sizes = self.shared.spaces.lock().sizes();
        let mut stats = {
            let mut books = self.books.lock();
            books.note_heap_size(sizes.major);
            books.stats.clone()
        };
        stats.heap_chunks = sizes.major_chunks;
        stats.nursery_bytes = sizes.nursery;
        stats.allocated_young_bytes = self.shared.allocated_young();
        stats.allocated_old_bytes = self.shared.load.allocated_old();
        stats.external_bytes = self.shared.load.old_external();
        stats.finalizers_waiting = self.finalizers.waiting() as u64;
        self.counts.report(&mut stats);
        stats
    }

    fn heap_bytes(&self) -> usize {
        self.shared.spaces.lock().sizes().major
    }

    fn verbosity(&self) -> u32 {
        self.books.lock().config.verbosity
    }
}

/// How many threads can run at once.
fn cores() -> usize {
    static CORES: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}
