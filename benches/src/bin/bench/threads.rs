//! Threads that give a program its load.

use std::sync::Arc;
use std::thread::{self, ScopedJoinHandle};

/// Runs `work` here, and `background` on another thread, which asks whether `work` still goes on.
pub fn beside<T, U: Send>(
    work: impl FnOnce() -> T,
    background: impl FnOnce(&dyn Fn() -> bool) -> U + Send,
) -> (T, U) {
    thread::scope(|scope| {
        // A panic drops this too, so the other thread always ends.
        let working = Arc::new(());
        let seen = Arc::downgrade(&working);
        let other = scope.spawn(move || background(&|| seen.strong_count() > 0));
        let value = work();
        drop(working);
        (value, join(other))
    })
}

/// Runs `work` on `count` threads at once, giving each its number.
pub fn on_each<T: Send>(count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let work = &work;
    thread::scope(|scope| {
        let threads: Vec<_> = (0..count).map(|number| scope.spawn(move || work(number))).collect();
        threads.into_iter().map(join).collect()
    })
}

fn join<T>(thread: ScopedJoinHandle<'_, T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
