//! loom's primitives, in the shapes of the real ones. Each task is a thread.

use std::cell::RefCell;

use loom::sync::MutexGuard;
use loom::thread::{Builder, JoinHandle};
use tokio::runtime::Handle;

pub(crate) use loom::sync::atomic::AtomicBool;
pub(crate) use loom::thread::LocalKey;

/// loom's default is too little for a debug build.
const STACK_SIZE: usize = 16 << 10;

#[derive(Default)]
pub(crate) struct Mutex<T>(loom::sync::Mutex<T>);

impl<T> Mutex<T> {
    pub(crate) fn new(value: T) -> Mutex<T> {
        Mutex(loom::sync::Mutex::new(value))
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap()
    }
}

macro_rules! loom_thread_local {
    (static $name:ident: $type:ty = const { $value:expr };) => {
        loom::thread_local!(static $name: $type = $value);
    };
}
pub(crate) use loom_thread_local as thread_local;

std::thread_local! {
    /// A model's threads all run on one of the system's, so they share this.
    static THREADS: RefCell<Vec<JoinHandle<()>>> = const { RefCell::new(Vec::new()) };
}

pub(crate) fn spawn(_: &Handle, task: impl Future<Output = ()> + Send + 'static) {
    spawn_thread(|| loom::future::block_on(task));
}

pub(crate) fn spawn_thread(body: impl FnOnce() + Send + 'static) {
    let thread = Builder::new().stack_size(STACK_SIZE).spawn(body).unwrap();
    THREADS.with_borrow_mut(|threads| threads.push(thread));
}

/// Waits for every task and thread, and for those that they spawn.
pub(crate) fn join_all() {
    while let Some(thread) = THREADS.with_borrow_mut(Vec::pop) {
        thread.join().unwrap();
    }
}
