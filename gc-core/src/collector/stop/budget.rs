//! Finds out whether some work fits in a stop, in less time than the work would take.

use crate::object::{Access, Deferred, Edges, Kind, Mode, Object, Tracer};

/// In nanoseconds, roughly. They are fixed so that the same program gets the same answers.
const POINTER_COST: usize = 3;
const OBJECT_COST: usize = 24;
const BYTES_PER_NANO: usize = 8;

/// An entry of a log or of a remembered set, which usually misses the cache.
pub(crate) const ENTRY_COST: usize = 16;

/// Each method fails once the nanoseconds have run out.
pub(crate) struct Budget {
    left: usize,
    edges: Edges,
}

impl Budget {
    pub(crate) fn new(nanos: usize) -> Budget {
        Budget { left: nanos, edges: Edges::default() }
    }

    pub(crate) fn left(&self) -> usize {
        self.left
    }

    pub(crate) fn spend(&mut self, nanos: usize) -> Option<()> {
        self.left = self.left.checked_sub(nanos)?;
        Some(())
    }

    /// Pays for copying `object`, and for updating it. Shows its targets to `sink`.
    pub(crate) fn spend_on_object(
        &mut self,
        object: Object,
        sink: impl FnMut(&mut [Object]),
    ) -> Option<()> {
        self.spend(OBJECT_COST + object.footprint().bytes / BYTES_PER_NANO)?;
        match object.shape().kind {
            Kind::Leaf | Kind::WeakCells => Some(()),
            _ => self.spend_on_pointers(sink, |tracer| object.trace(0..object.len(), tracer)),
        }
    }

    /// Pays for updating the pointers that `visit` shows to its tracer, and shows them to `sink`.
    pub(crate) fn spend_on_pointers(
        &mut self,
        mut sink: impl FnMut(&mut [Object]),
        visit: impl FnOnce(&mut Tracer<'_>),
    ) -> Option<()> {
        let mut deferred = self.trace(&mut sink, visit)?;
        while let Some(rest) = deferred.pop() {
            self.left.checked_sub(rest.items.saturating_mul(POINTER_COST))?;
            deferred.append(&mut self.trace(&mut sink, |tracer| rest.trace(tracer))?);
        }
        Some(())
    }

    fn trace(
        &mut self,
        mut sink: impl FnMut(&mut [Object]),
        visit: impl FnOnce(&mut Tracer<'_>),
    ) -> Option<Vec<Deferred>> {
        let mut pointers = 0;
        let count = |edges: &mut [Object], _| {
            pointers += edges.len();
            sink(edges);
        };
        let mode = Mode { is_bounded: true, names_items: false };
        let traced = Tracer::run_in(mode, Access::Stopped, &mut self.edges, count, visit);
        self.spend(pointers.max(traced.items).saturating_mul(POINTER_COST))?;
        Some(traced.deferred)
    }
}
