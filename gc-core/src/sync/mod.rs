//! What threads coordinate with. Under `cfg(loom)` each item is loom's, so that the models in
//! `gc-core/models` run the collector itself.
//!
//! Take from here every lock that can be held across another of these items, every atomic whose
//! ordering matters, and every clock or thread-local that decides which of them is used next.
//! Atomics that lie in a chunk stay std's, because loom's cannot be made from raw bytes.

pub(crate) mod alert;
mod atomic_ref;
mod fences;
#[cfg(loom)]
mod model;
#[cfg(not(loom))]
mod mutex;
mod process;

pub(crate) use atomic_ref::AtomicRef;
pub(crate) use fences::Fences;
pub use process::Process;

#[cfg(loom)]
pub(crate) use {
    loom::hint::spin_loop,
    loom::thread::yield_now,
    model::{Condvar, Instant, LocalKey, Mutex, MutexGuard, atomic, per_thread, sleep},
};

#[cfg(not(loom))]
pub(crate) use {
    mutex::{Condvar, Mutex, MutexGuard},
    std::hint::spin_loop,
    std::sync::atomic,
    std::thread::{sleep, yield_now},
    std::thread_local as per_thread,
    std::time::Instant,
};

/// Ends the process. It allocates nothing, and does not panic if standard error is closed.
#[cold]
pub(crate) fn abort(message: &str) -> ! {
    let _ = std::io::Write::write_all(&mut std::io::stderr(), message.as_bytes());
    std::process::abort()
}

/// Differs between any two running threads, and works in thread-locals' destructors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Thread(usize);

impl Thread {
    pub(crate) fn current() -> Thread {
        per_thread! {
         static PLACE: u8 = const { 0 };
        }
        PLACE.with(|place| Thread(std::ptr::from_ref(place).addr()))
    }
}

/// How many threads can run at once.
pub(crate) fn cores() -> usize {
    static CORES: std::sync::OnceLock<usize> = std::sync::OnceLock::new();
    *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
}
