//! Asking what is alive, and why.

use super::Heap;
use crate::handles::WeakRoot;
use crate::inspect::{Census, Leaks, Paths};
use std::panic::Location;

/// Each of these walks all that is reachable while other threads go on, and panics inside a scope.
/// If a cycle is open in manual mode, it stops the world instead. See [`inspect`](crate::inspect).
impl Heap {
    /// Counts what the roots reach, by type.
    #[must_use]
    #[track_caller]
    pub fn census(&self) -> Census {
        let site = Location::caller();
        self.request("census", |request| {
            Census::of(&request.snapshot(false, site, |it| it.into_nodes()))
        })
    }

    /// Finds the shortest path from a root to a value. There is none if the value is unreachable.
    ///
    /// It takes a weak root, since a strong one would itself be the answer.
    ///
    /// # Panics
    ///
    /// If `target` belongs to another heap.
    #[must_use]
    #[track_caller]
    pub fn path_to<T: ?Sized>(&self, target: &WeakRoot<T>) -> Paths {
        target.cell.check_heap(&self.collector().shared.signal);
        let site = Location::caller();
        self.request("path_to", |request| {
            let (target, nodes) =
                request.snapshot(false, site, |it| (it.target_of(&target.cell), it.into_nodes()));
            Paths::find(&nodes, |index| Some(index) == target)
        })
    }

    /// Finds how the roots reach the values of a type. `type_name` is the whole name, as a
    /// [`Census`] or [`std::any::type_name`] gives it.
    ///
    /// Each value is put down to its nearest root. Values share a path if those roots were made at
    /// one place, and the last other type on the way is the same.
    #[must_use]
    #[track_caller]
    pub fn paths_to_type(&self, type_name: &str) -> Paths {
        let site = Location::caller();
        self.request("paths_to_type", |request| {
            let nodes = request.snapshot(false, site, |it| it.into_nodes());
            Paths::find(&nodes, |index| nodes[index].type_name == type_name && !nodes[index].is_new)
        })
    }

    /// Finds values that can never die, because the only roots that reach them are held by
    /// themselves, or by their own finalisers. [`Leaks`] says what this can and cannot see.
    #[must_use]
    #[track_caller]
    pub fn leaks(&self) -> Leaks {
        let site = Location::caller();
        self.request("leaks", |request| {
            Leaks::find(request.snapshot(true, site, |it| it.into_graph()))
        })
    }
}
