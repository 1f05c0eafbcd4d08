//! Runs the chores that a major cycle leaves: taking dead entries out of large weak tables.

use super::Heap;
use crate::mutator::Agenda;
use crate::root::RawRoot;

/// Takes steps, and keeps back whatever would wake the driver until it is dropped. A waker is users'
/// code, so this must outlive the agenda's guard.
struct Shift<'a> {
    heap: &'a Heap,
    ended: Vec<RawRoot>,
    has_changed: bool,
}

impl Shift<'_> {
    fn new(heap: &Heap) -> Shift<'_> {
        Shift { heap, ended: Vec::new(), has_changed: false }
    }

    fn take_step(&mut self, agenda: &mut Agenda) {
        self.has_changed |=
            self.heap.enter_for_chore(|mutator| agenda.take_step(mutator, &mut self.ended));
    }
}

impl Drop for Shift<'_> {
    fn drop(&mut self) {
        if self.has_changed {
            self.heap.0.shared.signal.touch();
        }
    }
}

impl Heap {
    /// Does all the chores of the cycles that have ended. The caller is in no scope of this heap.
    pub(crate) fn finish_chores(&self) {
        let chores = &self.0.shared.chores;
        if chores.is_used() {
            let finished = self.0.books.lock().finished();
            let mut shift = Shift::new(self);
            let mut agenda = chores.agenda.lock();
            agenda.update(chores, finished, true);
            while !agenda.is_empty() {
                shift.take_step(&mut agenda);
            }
        }
    }

    /// Does a little of them, unless another thread is at it. Returns whether more is left.
    pub(crate) fn advance_chores(&self) -> bool {
        let chores = &self.0.shared.chores;
        let mut shift = Shift::new(self);
        let Some(mut agenda) = chores.is_used().then(|| chores.agenda.try_lock()).flatten() else {
            return false;
        };
        let finished = self.0.books.lock().finished();
        agenda.update(chores, finished, false);
        if agenda.is_empty() {
            return false;
        }
        shift.take_step(&mut agenda);
        agenda.update(chores, finished, false);
        !agenda.is_empty()
    }
}
