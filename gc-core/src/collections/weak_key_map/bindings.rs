//! A table of ephemerons, however many keys each has.

use std::hash::Hash;

use super::table::{Link, Table, WeakEntry};
use crate::{Gc, GcCell, Handle, Managed, Scope};

/// An ephemeron whose data is the value of an entry.
pub(crate) trait Binding<'gc>: Handle + Managed<'gc> {
    type Value;

    fn value(self, cx: &Scope<'gc>) -> Option<Self::Value>;

    /// Keeps nothing alive.
    fn has_live_keys(self, cx: &Scope<'gc>) -> bool;
}

/// An ephemeron's keys are fixed, so an entry is replaced by putting another in its cell.
pub(super) type Bindings<'gc, B> = Gc<'gc, Table<'gc, GcCell<B>>>;

impl<'gc, B: Binding<'gc>> WeakEntry<'gc> for GcCell<B> {
    fn is_alive(&self, cx: &Scope<'gc>) -> bool {
        self.get().has_live_keys(cx)
    }
}

/// Says whether a binding that has the right hash is for the key that is sought.
pub(super) trait Matches<B>: Fn(B) -> bool {}

impl<B, M: Fn(B) -> bool> Matches<B> for M {}

/// The search for one key in one table.
pub(super) struct Probe<'gc, B, M> {
    table: Bindings<'gc, B>,
    hash: u64,
    matches: M,
}

impl<'gc, B: Binding<'gc>, M: Fn(B) -> bool> Probe<'gc, B, M> {
    pub(super) fn new(table: Bindings<'gc, B>, key: impl Hash, matches: M) -> Self {
        Probe { table, hash: table.hash(&key), matches }
    }

    fn find(&self) -> Option<Link<'gc, GcCell<B>>> {
        self.table.find(self.hash, |entry| (self.matches)(entry.get()))
    }

    pub(super) fn is_bound(&self) -> bool {
        self.find().is_some()
    }

    pub(super) fn get(&self, cx: &Scope<'gc>) -> Option<B::Value> {
        self.find()?.entry.get().value(cx)
    }

    pub(super) fn remove(&self, cx: &Scope<'gc>) -> Option<B::Value> {
        let node = self.find()?;
        self.table.remove(cx, node).then(|| node.entry.get().value(cx))?
    }

    /// Makes `new` the key's binding, and returns the value that the key had.
    #[track_caller]
    pub(super) fn replace(&self, cx: &Scope<'gc>, new: B) -> Option<B::Value> {
        self.add_or_merge(cx, new, |node| {
            let replace = || node.entry.get().value(cx).inspect(|_| node.entry.set(cx, new));
            self.table.update(node, replace)?
        })
    }

    /// The key's value. If it has none, `new` becomes its binding.
    #[track_caller]
    pub(super) fn get_or_add(&self, cx: &Scope<'gc>, new: B) -> Option<B::Value> {
        self.add_or_merge(cx, new, |node| node.entry.get().value(cx))
    }

    #[track_caller]
    fn add_or_merge(
        &self,
        cx: &Scope<'gc>,
        new: B,
        merge: impl Fn(Link<'gc, GcCell<B>>) -> Option<B::Value>,
    ) -> Option<B::Value> {
        Table::sweep_step(self.table, cx);
        self.table.add_or_merge(cx, self.hash, GcCell::new(new), |node, _| {
            (self.matches)(node.entry.get()).then(|| merge(node))?
        })
    }
}
