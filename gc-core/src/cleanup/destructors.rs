//! The queue of dead values.

use super::STALLED_AFTER;
use crate::executor::Executor;
use crate::object::{DeadValues, Panic};
use crate::sync::{Condvar, Mutex, MutexGuard, Thread};
use std::collections::VecDeque;

#[derive(Default)]
pub(crate) struct Destructors {
    state: Mutex<State>,
    batch_ended: Condvar,
}

#[derive(Default)]
struct State {
    /// Each with its number.
    queue: VecDeque<(u64, DeadValues)>,
    added: u64,
    /// The batches being destroyed.
    running: Vec<(u64, Thread)>,
}

impl Destructors {
    pub(crate) fn add(&self, batch: DeadValues) {
        if !batch.is_empty() {
            let state = &mut *self.state.lock();
            state.queue.push_back((state.added, batch));
            state.added += 1;
        }
    }

    pub(crate) fn backlog(&self) -> usize {
        self.state.lock().queue.len()
    }

    /// Destroys the batches that are queued now. With `waits`, it also waits for those of them
    /// that other threads have taken. Inside a destructor it leaves them to the outer call.
    pub(crate) fn run(&self, waits: bool, executor: &dyn Executor) -> Vec<Panic> {
        let (thread, mut panics) = (Thread::current(), Vec::new());
        let mut state = self.state.lock();
        if state.running.iter().any(|&(_, runner)| runner == thread) {
            return panics;
        }
        let end = state.added;
        while let Some((number, mut batch)) = state.queue.pop_front_if(|(number, _)| *number < end)
        {
            state.running.push((number, thread));
            MutexGuard::unlocked(&mut state, || batch.destroy(executor, &mut panics));
            state.running.retain(|&(running, _)| running != number);
            self.batch_ended.notify_all();
        }
        while waits && state.running.iter().any(|&(number, _)| number < end) {
            if self.batch_ended.wait_for(&mut state, STALLED_AFTER).timed_out() {
                break;
            }
        }
        panics
    }
}
