//! The weak tables whose dead entries are expunged after each major cycle.
//!
//! That is the library's own code. It runs in short scopes like any other, never in a stop.

use super::Mutator;
use crate::object::Object;
use crate::root::RawRoot;
use crate::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

/// Does a bounded part of a table, from where the last part said, and says where to go on.
///
/// The mutator is the caller's, and is in a scope that may use the object.
pub(crate) type ExpungeStep = fn(&Mutator, Object, Option<usize>) -> Option<usize>;

struct WeakTable {
    /// A weak cell of the object.
    cell: RawRoot,
    step: ExpungeStep,
    resume_at: Option<usize>,
}

#[derive(Default)]
pub(crate) struct WeakTables {
    /// Spares other heaps the locks. Relaxed: a table that is missed is done after the next cycle.
    is_used: AtomicBool,
    /// Taken inside scopes, so never held while entering one.
    resting: Mutex<Vec<WeakTable>>,
    /// Taken outside scopes only.
    pub(crate) queue: Mutex<ExpungeQueue>,
}

/// The tables that have yet to be done for a cycle.
#[derive(Default)]
pub(crate) struct ExpungeQueue {
    cycle: u64,
    tables: Vec<WeakTable>,
}

impl WeakTables {
    #[inline]
    pub(crate) fn is_used(&self) -> bool {
        self.is_used.load(Relaxed)
    }

    /// `cell` is a weak cell, and `step` is only ever given its target.
    pub(crate) fn add(&self, cell: RawRoot, step: ExpungeStep) {
        self.resting.lock().push(WeakTable { cell, step, resume_at: None });
        self.is_used.store(true, Relaxed);
    }
}

impl ExpungeQueue {
    /// Takes on every table, if a cycle has ended since it last did. With `afresh`, the one that is
    /// under way starts again, so that it sees all that the cycle cleared.
    pub(crate) fn update(&mut self, weak_tables: &WeakTables, finished_cycles: u64, afresh: bool) {
        if self.cycle < finished_cycles && (afresh || self.is_empty()) {
            self.cycle = finished_cycles;
            self.tables.last_mut().into_iter().for_each(|table| table.resume_at = None);
            self.tables.append(&mut weak_tables.resting.lock());
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.tables.is_empty()
    }

    /// `mutator` is in a scope. The cell of an object that has died goes to `ended`.
    pub(crate) fn take_step(&mut self, mutator: &Mutator, ended: &mut Vec<RawRoot>) {
        let Some(mut table) = self.tables.pop() else { return };
        let cell = mutator.open(&table.cell);
        let Some(object) = mutator.read_weak(&cell.weak_slots()[0]) else {
            return ended.push(table.cell);
        };
        table.resume_at = (table.step)(mutator, object, table.resume_at);
        match table.resume_at {
            Some(_) => self.tables.push(table),
            None => mutator.shared.weak_tables.resting.lock().push(table),
        }
    }
}
