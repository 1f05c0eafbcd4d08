//! Compaction of the whole heap, in one stop.

use crate::collector::tables::Tables;
use crate::mutator::Stopped;
use crate::object::Object;
use crate::space;

/// No sweep is in progress, and a minor collection has just emptied the nursery.
pub(crate) fn compact(stopped: &Stopped<'_>, tables: &mut Tables) {
    tables.adopt_all(stopped.shared);
    let (spaces, poisons) = (&mut *stopped.shared.spaces.lock(), stopped.shared.is_checked());
    space::compact(stopped.exclusive(), spaces, poisons, |moved| update_tables(tables, moved));
}

fn update_tables(tables: &mut Tables, destination: fn(Object) -> Object) {
    tables.roots.iter().for_each(|root| root.target.update(|target| Some(destination(target))));
    for finalizer in tables.finalizers.iter_mut().chain(tables.last_finalizers.iter_mut()) {
        finalizer.object = destination(finalizer.object);
    }
    tables.weak.iter_mut().for_each(|object| *object = destination(*object));
}
