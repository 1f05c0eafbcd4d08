//! Plain memory, to show that one thread's work is ordered before another's.

use gc_core::{Gc, Relocator, Trace, Tracer};
use loom::cell::UnsafeCell;
use std::marker::PhantomData;
use std::sync::{Arc, OnceLock};

/// Who has been here, in order. Loom fails a visit that is not ordered after the one before.
#[derive(Default)]
pub(crate) struct Visits(UnsafeCell<String>);

// SAFETY: this is what the models check, and loom panics before a racing access.
unsafe impl Sync for Visits {}

impl Visits {
    pub(crate) fn add(&self, visitor: &str) -> String {
        // SAFETY: as above.
        let visits = self.0.with_mut(|visits| unsafe { &mut *visits });
        visits.push_str(visitor);
        visits.clone()
    }
}

/// Whoever traces it makes a visit, once there are visits to add to.
pub(crate) struct Traced<'gc>(&'static str, Arc<OnceLock<Visits>>, PhantomData<Gc<'gc, ()>>);

impl Traced<'_> {
    pub(crate) fn by(visitor: &'static str, visits: &Arc<OnceLock<Visits>>) -> Self {
        Traced(visitor, Arc::clone(visits), PhantomData)
    }
}

// SAFETY: it has a brand, and no pointer to visit.
unsafe impl Trace for Traced<'_> {
    type Branded<'a> = Traced<'a>;

    const HAS_POINTERS: bool = true;
    const HAS_CELL: bool = false;

    fn trace(&self, _: &mut Tracer<'_>) {
        if let Some(visits) = self.1.get() {
            visits.add(self.0);
        }
    }

    fn relocate(&mut self, _: &mut Relocator<'_>) {}
}
