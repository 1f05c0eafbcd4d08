//! Tells the child of a `fork` from its parent.

use crate::memory::after_each_fork;
use std::sync::Once;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// Relaxed: it changes only while the process has one thread.
static FORKS: AtomicU64 = AtomicU64::new(0);

/// A process. The child of a `fork` has none of its parent's other threads, so whatever waits for
/// one must first compare these. That costs less than to ask the OS for an id.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Process(pub(crate) u64);

impl Process {
    /// The caller's process.
    #[inline]
    #[must_use]
    pub fn current() -> Process {
        static WATCHING: Once = Once::new();
        WATCHING.call_once(|| after_each_fork(count_fork));
        Process(FORKS.load(Relaxed))
    }
}

extern "C" fn count_fork() {
    FORKS.fetch_add(1, Relaxed);
    super::alert::note_fork();
}
