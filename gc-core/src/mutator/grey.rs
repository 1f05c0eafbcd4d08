//! What mutators have shaded, on its way to the marker, and the moment at which marking ends.

use super::Contents;
use crate::object::{Item, Object};
use crate::sync::atomic::AtomicBool;
use crate::sync::{Instant, Mutex, sleep};
use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::Duration;

/// Showing mutexes again takes at most this share of the time.
const RESHOW_REST: u32 = 8;

pub(crate) enum Batch {
    /// Objects that a mutator was the first to mark.
    Marked(Vec<Object>),
    /// Objects that may or may not be white.
    Unchecked(Vec<Object>),
    /// Objects that are to be evacuated, and the items of a big mutex that point to them.
    Items(Vec<(Object, Item)>),
}

#[derive(Default)]
pub(crate) struct Grey {
    state: Mutex<State>,
    /// Whether the open cycle's marks are final. It is set under the lock. Release and acquire: a
    /// thread that sees it set must see every mark.
    is_closed: AtomicBool,
}

#[derive(Default)]
struct State {
    batches: Vec<Batch>,
    /// The threads that are about to add some.
    holds: usize,
    /// The mutexes that scopes of the `Arm` phase have locked.
    armed: Vec<Contents>,
    next_reshow: Option<Instant>,
    reshow_cost: Duration,
}

/// Keeps marking from ending.
pub(crate) struct Hold<'a>(&'a Grey);

impl Drop for Hold<'_> {
    fn drop(&mut self) {
        self.0.state.lock().holds -= 1;
    }
}

impl Grey {
    /// Makes it as new, for the next cycle. No thread is in the `Finish` phase.
    pub(crate) fn reset(&self) {
        *self.state.lock() = State::default();
        self.is_closed.store(false, Release);
    }

    pub(super) fn push(&self, batch: Batch) {
        self.state.lock().batches.push(batch);
    }

    pub(crate) fn pop(&self) -> Option<Batch> {
        let mut state = self.state.lock();
        let batch = state.batches.pop();
        // Else the stop that begins the next cycle would have to free it.
        let spent = batch.is_none().then(|| std::mem::take(&mut state.batches));
        drop((state, spent));
        batch
    }

    /// Shades a white object, and returns whether it is kept: not if marking has ended without it.
    pub(super) fn shade_now(&self, object: Object) -> bool {
        let state = &mut *self.state.lock();
        if !self.is_closed() && object.mark() {
            match state.batches.last_mut() {
                Some(Batch::Marked(last)) if last.len() < last.capacity() => last.push(object),
                _ => {
                    let mut batch = Vec::with_capacity(64);
                    batch.push(object);
                    state.batches.push(Batch::Marked(batch));
                }
            }
        }
        object.is_marked()
    }

    /// `None` if marking has ended.
    pub(super) fn hold(&self) -> Option<Hold<'_>> {
        let state = &mut *self.state.lock();
        (!self.is_closed()).then(|| {
            state.holds += 1;
            Hold(self)
        })
    }

    /// Whether nothing is left to mark, if the marker is drained and every thread shades at once.
    /// With `closes`, marking then ends.
    pub(crate) fn is_empty(&self, closes: bool) -> bool {
        let state = self.state.lock();
        let is_empty = state.batches.is_empty() && state.holds == 0;
        if is_empty && closes {
            self.is_closed.store(true, Release);
        }
        is_empty
    }

    #[inline]
    pub(super) fn is_closed(&self) -> bool {
        self.is_closed.load(Acquire)
    }

    pub(super) fn add_armed(&self, mutexes: &mut Vec<Contents>) {
        self.state.lock().armed.append(mutexes);
    }

    pub(crate) fn take_armed(&self) -> Vec<Contents> {
        let state = &mut *self.state.lock();
        (state.next_reshow, state.reshow_cost) = (None, Duration::ZERO);
        std::mem::take(&mut state.armed)
    }

    /// A scope of the `Arm` phase makes the next holder of each mutex show it again. With a big one,
    /// that would keep the scope from ever getting to its end, so the others take turns.
    pub(crate) fn wait_to_reshow(&self) {
        let (now, mut state) = (Instant::now(), self.state.lock());
        let turn = state.next_reshow.filter(|next| *next > now).unwrap_or(now);
        state.next_reshow = Some(turn + state.reshow_cost * RESHOW_REST);
        drop(state);
        if turn > now {
            sleep(turn - now);
        }
    }

    pub(crate) fn note_reshow(&self, took: Duration) {
        self.state.lock().reshow_cost = took;
    }
}
