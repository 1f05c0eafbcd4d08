//! Finds the finalisers of unmarked values.

use super::mark::ParallelMarker;
use super::roots::RootScanner;
use crate::cleanup::{Due, FinalizerCounts, Registered};
use crate::collector::tables::{Referrer, Table, Tables};
use crate::root::Signal;
use std::sync::Arc;

/// Each search scans a part of its table, and returns the entries seen, or `None` at the end.
#[derive(Default)]
pub(super) struct FinalizerFinder {
    first: Vec<Due>,
    last: Vec<Due>,
}

impl FinalizerFinder {
    /// Roots the values whose finalisers get them. Nothing is marked from these until all are
    /// found, so none hides another.
    pub(super) fn find_first(
        &mut self,
        Tables { finalizers, roots, collection_set, .. }: &mut Tables,
        marker: &mut ParallelMarker,
        scanner: &mut RootScanner,
        heap: &Arc<Signal>,
        counts: &FinalizerCounts,
    ) -> Option<usize> {
        scan(finalizers, counts, |dead| {
            let (root, entry) = scanner.root(dead.object, dead.callback.site(), heap);
            collection_set.record(dead.object, || Referrer::Root(Arc::clone(&entry)));
            roots.push(entry);
            marker.reach(dead.object);
            self.first.push(Due::finalizer(dead, Some(root)));
        })
    }

    pub(super) fn find_last(
        &mut self,
        tables: &mut Tables,
        counts: &FinalizerCounts,
    ) -> Option<usize> {
        scan(&mut tables.last_finalizers, counts, |dead| self.last.push(Due::finalizer(dead, None)))
    }

    /// What was found, in the order in which it runs.
    pub(super) fn take(&mut self) -> Vec<Due> {
        Due::sort(&mut self.first);
        Due::sort(&mut self.last);
        self.first.append(&mut self.last);
        std::mem::take(&mut self.first)
    }
}

/// Drops cancelled finalisers, and gives away those of unmarked values.
fn scan(
    table: &mut Table<Registered>,
    counts: &FinalizerCounts,
    mut found: impl FnMut(Registered),
) -> Option<usize> {
    let before = table.len();
    let seen = table.scan_some(|finalizer| {
        if finalizer.callback.is_spent() {
            return None;
        }
        if !finalizer.object.is_white() {
            return Some(finalizer);
        }
        found(finalizer);
        None
    });
    counts.remove(before - table.len());
    seen
}
