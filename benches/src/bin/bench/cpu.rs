//! CPU time, which leaves out the time that other programs had the cores.

use rustix::time::{ClockId, clock_gettime};
use std::time::Duration;

/// That of the whole process.
pub fn seconds() -> f64 {
    let time = clock_gettime(ClockId::ProcessCPUTime);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

pub fn of_this_thread() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().expect("CPU time is not negative")
}

/// The CPU seconds that `work` takes.
pub fn seconds_of(work: impl FnOnce()) -> f64 {
    let before = seconds();
    work();
    seconds() - before
}
