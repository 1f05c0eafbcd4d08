//! The scan of the root table.

use super::mark::ParallelMarker;
use crate::collector::tables::{Referrer, Tables};
use crate::object::Object;
use crate::root::{RawRoot, RootSlot, Signal};
use crate::telemetry::Site;
use std::sync::Arc;

/// So many can be freed within one slice, if they are not needed.
const MOST_SPARE: usize = 32 << 10;

#[derive(Default)]
pub(super) struct RootScanner {
    /// Dropped roots, kept for the finalisers, which would otherwise allocate as many again.
    spare: Vec<Arc<RootSlot>>,
}

impl RootScanner {
    /// Reaches the targets of some roots. Returns how many it saw, or `None` at the table's end.
    pub(super) fn scan_some(
        &mut self,
        tables: &mut Tables,
        marker: &mut ParallelMarker,
    ) -> Option<usize> {
        let wanted = tables.finalizers.len().min(MOST_SPARE);
        tables.roots.scan_some(|root| {
            if root.is_held() {
                marker.reach(root.object());
                tables.collection_set.record(root.object(), || Referrer::Root(Arc::clone(&root)));
                return Some(root);
            }
            self.spare.extend((self.spare.len() < wanted).then_some(root));
            None
        })
    }

    /// A new root, and its entry for the table.
    pub(super) fn root(
        &mut self,
        object: Object,
        site: Site,
        heap: &Arc<Signal>,
    ) -> (RawRoot, Arc<RootSlot>) {
        match self.spare.pop() {
            Some(entry) => (RawRoot::reusing(&entry, object, site), entry),
            None => RawRoot::new(object, site, heap),
        }
    }
}
