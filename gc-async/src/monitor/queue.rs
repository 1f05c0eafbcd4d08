//! The bounded buffer of one stream of failures.
//!
//! A channel would not do: its sender can push after the receiver has gone, and what it pushed then
//! stays there for as long as the sender lives. Here one lock orders a push and the close.

use std::collections::VecDeque;
use std::task::{Poll, Waker};

use crate::sync::Mutex;
use crate::unwind::contain;

pub(super) struct Queue<T> {
    capacity: usize,
    state: Mutex<State<T>>,
}

struct State<T> {
    items: VecDeque<T>,
    reader: Option<Waker>,
    is_closed: bool,
}

pub(super) enum Refusal {
    Full,
    Closed,
}

impl<T: Clone> Queue<T> {
    pub(super) fn new(capacity: usize) -> Queue<T> {
        let state = State { items: VecDeque::new(), reader: None, is_closed: false };
        Queue { capacity, state: Mutex::new(state) }
    }

    pub(super) fn len(&self) -> usize {
        self.state.lock().items.len()
    }

    pub(super) fn push(&self, item: &T) -> Result<(), Refusal> {
        let mut state = self.state.lock();
        if state.is_closed {
            return Err(Refusal::Closed);
        }
        if state.items.len() >= self.capacity {
            return Err(Refusal::Full);
        }
        state.items.push_back(item.clone());
        let reader = state.reader.take();
        drop(state);
        wake(reader);
        Ok(())
    }

    /// Takes the oldest item, or `None` once the queue has closed. Otherwise it will wake `reader`.
    pub(super) fn pop(&self, reader: Option<&Waker>) -> Poll<Option<T>> {
        // A waker's clone and drop are users' code, so both lie outside the lock.
        let mut waker = reader.cloned();
        let mut state = self.state.lock();
        if state.is_closed || !state.items.is_empty() {
            return Poll::Ready(state.items.pop_front());
        }
        if waker.is_some() {
            std::mem::swap(&mut state.reader, &mut waker);
        }
        Poll::Pending
    }

    /// Refuses all later items, and drops those that are unread.
    pub(super) fn close(&self) {
        let closed = State { items: VecDeque::new(), reader: None, is_closed: true };
        let State { items, reader, .. } = std::mem::replace(&mut *self.state.lock(), closed);
        drop(items);
        wake(reader);
    }
}

/// A broken waker must not keep a failure from the other listeners.
fn wake(reader: Option<Waker>) {
    contain(|| reader.into_iter().for_each(Waker::wake));
}
