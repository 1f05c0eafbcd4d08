//! Whether the survivors can be found and copied in the time that a stop may take.

use crate::collector::stop::{Budget, ENTRY_COST};
use crate::memory::{Run, WORD};
use crate::mutator::{Contents, Log, MUTEX_ENTRIES};
use crate::object::{Exclusive, Object};
use std::cell::RefMut;
use std::time::Duration;

/// Pays for the logs' entries. Normal pacing bounds them, but a burst does not.
pub(super) fn spend_on_entries(budget: &mut Budget, logs: &[RefMut<'_, Log>]) -> Option<()> {
    logs.iter().try_for_each(|log| {
        let slots = log.slots.len() + log.weak_slots.len() + log.mutexes.len();
        let tables = log.roots.len() + log.finalizers.len() + log.last_finalizers.len();
        budget.spend((slots + tables + log.weak.len()) * ENTRY_COST)
    })
}

/// How long it takes to go through the mutexes' contents, which no pacing can bound. `None` if that
/// and reaching the mutexes take more than `nanos`.
pub(super) fn time_for_mutexes(nanos: usize, mutexes: &[Contents]) -> Option<Duration> {
    let nanos = nanos.checked_sub(mutexes.len() * MUTEX_ENTRIES * ENTRY_COST)?;
    let mut budget = Budget::new(nanos);
    mutexes.iter().try_for_each(|mutex| budget.spend_on_pointers(|_| (), |it| mutex.trace(it)))?;
    Some(Duration::from_nanos((nanos - budget.left()) as u64))
}

/// Traces the survivors until the budget runs out, and changes nothing.
pub(super) fn spend_on_survivors(
    stop: Exclusive<'_>,
    budget: &mut Budget,
    logs: &[RefMut<'_, Log>],
    mutexes: &[Contents],
) -> Option<()> {
    let (mut seen, mut next) = (Seen::default(), 0);
    for log in logs {
        let slots = log.slots.iter().filter_map(|slot| slot.get(stop).load());
        let roots = log.roots.iter().filter(|root| root.is_held()).map(|root| root.object());
        seen.add(slots.chain(roots).chain(log.finalizers.iter().map(|it| it.object)));
        for &object in &log.born_old {
            budget.spend_on_object(object, |targets| seen.add(targets.iter().copied()))?;
        }
    }
    for mutex in mutexes {
        budget
            .spend_on_pointers(|targets| seen.add(targets.iter().copied()), |it| mutex.trace(it))?;
    }
    while let Some(&object) = seen.0.get(next) {
        budget.spend_on_object(object, |targets| seen.add(targets.iter().copied()))?;
        next += 1;
    }
    Some(())
}

/// Young objects. It borrows their mark bits, which nothing else uses.
#[derive(Default)]
struct Seen(Vec<Object>);

impl Seen {
    fn add(&mut self, objects: impl Iterator<Item = Object>) {
        for object in objects {
            if object.is_young() && !object.is_marked() {
                object.chunk_header().marks.set(object.header_address());
                self.0.push(object);
            }
        }
    }
}

impl Drop for Seen {
    fn drop(&mut self) {
        for object in &self.0 {
            object.chunk_header().marks.clear_run(Run::at(object.header_address(), WORD));
        }
    }
}
