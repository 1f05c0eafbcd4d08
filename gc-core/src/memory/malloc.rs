//! Has `malloc` give back the pages that dead values' strings and vectors were in.
//!
//! A trim holds `malloc`'s locks until every free page has gone, and that holds up any thread which
//! allocates. So it is done in small doses as values are dropped, and otherwise only in silence.
//! The counts are hints for the whole process, as `malloc` is, so they are relaxed.

use super::os::trim_malloc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::{Duration, Instant};

/// The OS takes back this much in under a millisecond.
const DOSE_BYTES: usize = 8 << 20;

/// A trim also walks every free block. Once that takes this long, the doses end.
const LONGEST_DOSE: Duration = Duration::from_millis(5);

static FREED: AtomicUsize = AtomicUsize::new(0);
static IS_SLOW: AtomicBool = AtomicBool::new(false);

/// Notes that `bytes` have gone back to `malloc`, in a program that is not about to reuse them.
pub(crate) fn trim_after_freeing(bytes: usize) {
    if FREED.fetch_add(bytes, Relaxed).saturating_add(bytes) >= DOSE_BYTES && !IS_SLOW.load(Relaxed)
    {
        let began = Instant::now();
        trim();
        IS_SLOW.store(began.elapsed() > LONGEST_DOSE, Relaxed);
    }
}

pub(crate) fn trim() {
    FREED.store(0, Relaxed);
    IS_SLOW.store(false, Relaxed);
    trim_malloc();
}

/// glibc puts off merging small free blocks until a thread asks for a large one. After millions of
/// frees that takes milliseconds, so a thread does it before a stop, and not in one.
pub(crate) fn merge_free_blocks() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(2 << 10)));
}
