//! Takes the dead entries out of large weak tables, after a major cycle.

use super::Heap;
use crate::mutator::ExpungeQueue;
use crate::root::RawRoot;

/// Takes steps, and keeps back whatever would wake the driver until it is dropped. A waker is users'
/// code, so this must outlive the queue's guard.
struct Expunger<'a> {
    heap: &'a Heap,
    ended: Vec<RawRoot>,
    has_changed: bool,
}

impl Expunger<'_> {
    fn new(heap: &Heap) -> Expunger<'_> {
        Expunger { heap, ended: Vec::new(), has_changed: false }
    }

    fn take_step(&mut self, queue: &mut ExpungeQueue) {
        self.has_changed |=
            self.heap.enter_to_expunge(|mutator| queue.take_step(mutator, &mut self.ended));
    }
}

impl Drop for Expunger<'_> {
    fn drop(&mut self) {
        if self.has_changed {
            self.heap.collector().shared.signal.touch();
        }
    }
}

impl Heap {
    /// Does all that the ended cycles have left. The caller is in no scope of this heap.
    pub(crate) fn expunge_all(&self) {
        let weak_tables = &self.collector().shared.weak_tables;
        if weak_tables.is_used() {
            let finished = self.collector().pacer.lock().schedule.finished();
            let mut expunger = Expunger::new(self);
            let mut queue = weak_tables.queue.lock();
            queue.update(weak_tables, finished, true);
            while !queue.is_empty() {
                expunger.take_step(&mut queue);
            }
        }
    }

    /// Does a little of that, unless another thread is at it. Returns whether more is left.
    pub(crate) fn expunge_some(&self) -> bool {
        let weak_tables = &self.collector().shared.weak_tables;
        let mut expunger = Expunger::new(self);
        let Some(mut queue) = weak_tables.is_used().then(|| weak_tables.queue.try_lock()).flatten()
        else {
            return false;
        };
        let finished = self.collector().pacer.lock().schedule.finished();
        queue.update(weak_tables, finished, false);
        if queue.is_empty() {
            return false;
        }
        expunger.take_step(&mut queue);
        queue.update(weak_tables, finished, false);
        !queue.is_empty()
    }
}
