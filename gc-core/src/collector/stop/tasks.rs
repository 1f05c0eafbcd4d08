//! Tasks that wait to enter a scope. Each is woken once, when its own wait is over.

use super::Backoff;
use crate::root::contain;
use crate::sync::Mutex;
use std::sync::Arc;
use std::task::{Poll, Waker};

/// What a task waits for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Until {
    /// The stop that its thread held up.
    Stop(Backoff),
    /// The end of the cycle with this number, which the driver works on.
    Cycle(u64),
    /// The end of the current stop.
    Open,
}

/// Empty once the wait is over.
type WakerSlot = Arc<Mutex<Option<Waker>>>;

/// Grouped, so that a look at them costs the same however many wait.
#[derive(Default)]
pub(crate) struct Tasks(Mutex<Vec<(Until, Vec<WakerSlot>)>>);

/// One task's wait.
pub(crate) struct Wait {
    pub(crate) until: Until,
    slot: Option<WakerSlot>,
}

impl Wait {
    pub(crate) fn new(until: Until) -> Wait {
        Wait { until, slot: None }
    }
}

impl Drop for Wait {
    fn drop(&mut self) {
        let waker = self.slot.as_ref().and_then(|slot| slot.lock().take());
        drop(waker);
    }
}

impl Tasks {
    fn add(&self, until: Until, slot: &WakerSlot) {
        let groups = &mut *self.0.lock();
        match groups.iter_mut().find(|(awaited, _)| *awaited == until) {
            Some((_, slots)) => slots.push(Arc::clone(slot)),
            None => groups.push((until, vec![Arc::clone(slot)])),
        }
    }

    pub(crate) fn poll(
        &self,
        wait: &mut Wait,
        waker: &Waker,
        has_come: impl Fn(Until) -> bool,
    ) -> Poll<()> {
        let waker = waker.clone();
        if let Some(slot) = &wait.slot {
            let earlier = slot.lock().replace(waker);
            if earlier.is_none() {
                return Poll::Ready(());
            }
        } else {
            self.add(wait.until, wait.slot.insert(Arc::new(Mutex::new(Some(waker)))));
        }
        // After the waker has gone in, so that the end of the wait cannot be missed.
        if has_come(wait.until) { Poll::Ready(()) } else { Poll::Pending }
    }

    /// It runs users' code, so the caller holds no lock.
    pub(crate) fn wake(&self, has_come: impl Fn(Until) -> bool) {
        let awaited: Vec<Until> = self.0.lock().iter().map(|(until, _)| *until).collect();
        for until in awaited.into_iter().filter(|&until| has_come(until)) {
            let group = self.0.lock().extract_if(.., |group| group.0 == until).next();
            for slot in group.into_iter().flat_map(|(_, slots)| slots) {
                let waker = slot.lock().take();
                waker.into_iter().for_each(|waker| contain(|| waker.wake()));
            }
        }
    }
}
