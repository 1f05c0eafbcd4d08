//! The old places that a minor collection starts from.

use crate::memory::Run;
use crate::mutator::{Contents, Log, outermost};
use std::cell::RefMut;

/// Takes the logs' mutexes, and drops from the logs every slot that lies in one. Such a slot may have
/// vanished, and if it has not, the mutex leads to it.
pub(super) fn take_mutexes(logs: &mut [RefMut<'_, Log>]) -> Vec<Contents> {
    let mutexes = outermost(logs.iter_mut().flat_map(|log| log.mutexes.drain(..)).collect());
    let with_cells: Vec<Run> =
        mutexes.iter().filter(|it| it.has_cells).map(|it| it.place).collect();
    for log in logs.iter_mut().filter(|_| !with_cells.is_empty()) {
        log.slots.retain(|slot| {
            let after = with_cells.partition_point(|place| place.start <= slot.address());
            !with_cells[..after].last().is_some_and(|place| place.contains(slot.address()))
        });
    }
    mutexes
}
