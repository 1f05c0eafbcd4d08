//! The queue of due finalisers, and how a bare heap runs it: one at a time, in order.

use super::{Due, FinalizerCounts, FirstPanic, STALLED_AFTER};
use crate::object::Panic;
use crate::sync::{Condvar, Mutex, MutexGuard, Thread, per_thread};
use crate::telemetry::{Origin, Site};
use std::cell::Cell;
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

per_thread! {
    /// The queue whose finaliser this thread is running.
    static CURRENT: Cell<Option<Arc<Finalizers>>> = const { Cell::new(None) };
}

/// Lets the next finaliser of a bare heap start before the calling one has returned: on another
/// thread, or inside a collection that the caller makes. Outside a finaliser it does nothing.
pub fn finalize_release() {
    let _ = CURRENT.try_with(|current| {
        let queue = current.take();
        if let Some(queue) = &queue {
            queue.give_up_turn(&mut queue.state.lock());
        }
        current.set(queue);
    });
}

#[derive(Default)]
pub(crate) struct Finalizers {
    state: Mutex<State>,
    turn_ended: Condvar,
    /// Relaxed: it publishes no other data.
    links_spans: AtomicBool,
}

#[derive(Default)]
struct State {
    queue: VecDeque<Due>,
    /// Who is running a finaliser that has not released the others.
    runner: Option<Thread>,
    taken: u64,
    /// Where the newest to start was registered.
    started_at: Option<Site>,
    /// The queue's length when it was last looked at for growth.
    last_backlog: usize,
}

impl Finalizers {
    pub(crate) fn link_spans(&self) {
        self.links_spans.store(true, Relaxed);
    }

    /// The origin of a finaliser or alarm that is registered now.
    #[inline]
    pub(crate) fn origin(&self) -> Origin {
        let origin = Origin::current();
        if self.links_spans.load(Relaxed) { origin.link() } else { origin }
    }

    pub(crate) fn add(&self, batch: Vec<Due>) {
        if !batch.is_empty() {
            let queue = &mut self.state.lock().queue;
            if queue.is_empty() { *queue = batch.into() } else { queue.extend(batch) }
        }
    }

    pub(crate) fn waiting(&self) -> usize {
        self.state.lock().queue.len()
    }

    /// If more wait behind a running finaliser than at the last call, and some did then, returns
    /// their number and where the running one was registered.
    pub(crate) fn growing_backlog(&self) -> Option<(usize, Site)> {
        let state = &mut *self.state.lock();
        let waiting = if state.runner.is_some() { state.queue.len() } else { 0 };
        let before = std::mem::replace(&mut state.last_backlog, waiting);
        (before > 0 && waiting > before).then_some((waiting, state.started_at?))
    }

    pub(crate) fn take_all(&self) -> Vec<Due> {
        let queue = std::mem::take(&mut self.state.lock().queue);
        queue.into()
    }

    /// Runs the queue until it is empty, or leaves it to the thread that is running it already.
    /// With `waits`, it waits for that thread.
    pub(crate) fn run(
        self: &Arc<Self>,
        waits: bool,
        counts: &FinalizerCounts,
        panics: &mut FirstPanic,
    ) {
        let mut state = self.state.lock();
        if !self.wait_for_turn(&mut state, waits) || state.queue.is_empty() {
            return;
        }
        let outer = CURRENT.try_with(|current| current.replace(Some(Arc::clone(self))));
        while let Some(due) = state.queue.pop_front() {
            state.runner = Some(Thread::current());
            state.taken += 1;
            state.started_at = Some(due.location());
            MutexGuard::unlocked(&mut state, || run_one(due, counts, panics));
            if state.runner != Some(Thread::current()) && !self.wait_for_turn(&mut state, waits) {
                break;
            }
        }
        state.queue.shrink_to_fit();
        self.give_up_turn(&mut state);
        if let Ok(outer) = outer {
            CURRENT.set(outer);
        }
    }

    /// Returns whether nobody has the turn now.
    fn wait_for_turn(&self, state: &mut MutexGuard<'_, State>, waits: bool) -> bool {
        while waits && state.runner.is_some_and(|runner| runner != Thread::current()) {
            let taken = state.taken;
            if self.turn_ended.wait_for(state, STALLED_AFTER).timed_out() && state.taken == taken {
                break;
            }
        }
        state.runner.is_none()
    }

    fn give_up_turn(&self, state: &mut State) {
        if state.runner == Some(Thread::current()) {
            state.runner = None;
            self.turn_ended.notify_all();
        }
    }
}

fn run_one(due: Due, counts: &FinalizerCounts, panics: &mut FirstPanic) {
    if due.is_cancelled() {
        return;
    }
    counts.start();
    if let Some(panic) = Panic::catch(|| "finalizer", || due.run_in_span()) {
        counts.fail();
        panics.add(panic);
    }
    counts.finish();
}
