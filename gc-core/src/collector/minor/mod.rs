//! The minor collection, with which every stop begins. It leaves no young object.
//!
//! It copies the survivors if that fits in its time. Otherwise it *tenures* all the young objects
//! where they lie, and leaves the dead ones to the next major cycle.

mod estimate;
mod promote;
mod remembered;

use super::stop::Budget;
use super::tables::{Referrer, Tables};
use crate::cleanup::Due;
use crate::mutator::{Contents, Droppable, Log, Shared, Stopped};
use crate::object::{DeadValues, Exclusive, Kind, Object};
use crate::space::{Block, reclaim_young};
use promote::Promoter;
use std::cell::RefMut;
use std::sync::Arc;
use std::time::Duration;

/// A slot's target is fetched this many slots before it is copied, and the slot itself twice as many.
const PREFETCH_SLOTS: usize = 8;

/// Why the young objects were not copied.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Tenure {
    /// There were none, or some are not in any remembered set.
    Pretenuring,
    Mutexes,
    Survivors,
    NoRoom,
}

/// What a minor collection did, and what it leaves for after the stop.
#[derive(Default)]
pub(super) struct Minor {
    /// The young load that it started with.
    pub(super) load: usize,
    /// The part of that which stands for the remembered set.
    pub(super) remembered: usize,
    pub(super) tenure: Option<Tenure>,
    /// The bytes that it copied.
    pub(super) promoted: usize,
    /// The estimate for going through the mutexes' contents.
    pub(super) mutex_time: Duration,
    pub(super) due: Vec<Due>,
    /// The finalisers that it took out of the logs for good.
    pub(super) removed_finalizers: usize,
    droppables: Vec<Vec<Droppable>>,
    /// Where those lie.
    blocks: Vec<Block>,
}

impl Minor {
    /// With no `time`, it copies however long that takes.
    pub(super) fn collect(
        stopped: &Stopped<'_>,
        tables: &mut Tables,
        time: Option<Duration>,
    ) -> Minor {
        let (mut logs, mut minor) = (stopped.collect_logs(), Minor::default());
        minor.remembered = logs.iter().map(|log| log.remembered_load()).sum();
        let prepared = minor.prepare(stopped, &mut logs, time);
        minor.load =
            stopped.shared.load.reset(logs.iter().filter(|it| !it.blocks.is_empty()).count());
        match prepared {
            Ok(mutexes) => minor.copy(stopped, &mut logs, mutexes, tables),
            Err(reason) => {
                minor.tenure = Some(reason);
                stopped.tenure(&mut logs);
                // Nobody has seen what those objects point to.
                tables.collection_set.is_complete = false;
            }
        }
        minor
    }

    /// Returns the mutexes to go through, if the survivors can be copied.
    fn prepare(
        &mut self,
        stopped: &Stopped<'_>,
        logs: &mut [RefMut<'_, Log>],
        time: Option<Duration>,
    ) -> Result<Vec<Contents>, Tenure> {
        let shared = stopped.shared;
        if shared.gate.epoch().pretenures() {
            return Err(Tenure::Pretenuring);
        }
        let nanos = time.map(|time| time.as_nanos() as usize);
        let mut burst = nanos.filter(|_| shared.load.is_burst()).map(Budget::new);
        if let Some(budget) = &mut burst {
            estimate::spend_on_entries(budget, logs).ok_or(Tenure::Survivors)?;
        }
        let mutexes = remembered::take_mutexes(logs);
        // They get half the time, since pricing them takes as long again.
        if let Some(nanos) = nanos.filter(|_| !mutexes.is_empty()).map(|nanos| nanos / 2) {
            self.mutex_time = estimate::time_for_mutexes(nanos, &mutexes).ok_or(Tenure::Mutexes)?;
        }
        if let Some(budget) = &mut burst {
            estimate::spend_on_survivors(stopped.exclusive(), budget, logs, &mutexes)
                .ok_or(Tenure::Survivors)?;
        }
        let young = logs.iter().map(|log| log.blocks.len() * Block::BYTES).sum::<usize>();
        shared.spaces.lock().reserve_for_survivors(young).or(Err(Tenure::NoRoom))?;
        Ok(mutexes)
    }

    fn copy(
        &mut self,
        stopped: &Stopped<'_>,
        logs: &mut [RefMut<'_, Log>],
        mutexes: Vec<Contents>,
        tables: &mut Tables,
    ) {
        let (stop, mut spaces) = (stopped.exclusive(), stopped.shared.spaces.lock());
        let mut set = std::mem::take(&mut tables.collection_set);
        let mut promoter = Promoter::new(stop, &mut spaces, &mut set);
        logs.iter_mut().for_each(|log| promote_remembered(stop, &mut promoter, log));
        mutexes.into_iter().for_each(|mutex| promoter.promote_from_mutex(mutex));
        logs.iter_mut().for_each(|log| self.promote_registered(&mut promoter, log, tables));
        self.promoted = promoter.finish();
        tables.collection_set = set;

        for log in logs {
            update_weak(stop, log, tables);
            self.find_last_finalizers(log, tables);
            self.blocks.extend(log.blocks.drain(..).rev());
            log.kept_external = 0;
            if !log.droppables.is_empty() {
                self.droppables.push(std::mem::take(&mut log.droppables));
            }
        }
        if self.droppables.is_empty() && !stopped.shared.is_checked() {
            // At once, so that the threads get the same blocks again, still in their caches.
            spaces.nursery.give_back(self.blocks.drain(..));
        }
    }

    /// A finaliser that gets its value keeps it until a major cycle.
    fn promote_registered(
        &mut self,
        promoter: &mut Promoter<'_>,
        log: &mut Log,
        tables: &mut Tables,
    ) {
        for root in log.roots.drain(..).filter(|root| root.is_held()) {
            promoter.promote_from_slot(&root.target, || Referrer::Root(Arc::clone(&root)));
            tables.roots.push(root);
        }
        for mut finalizer in log.finalizers.drain(..) {
            if finalizer.callback.is_spent() {
                self.removed_finalizers += 1;
            } else {
                finalizer.object = promoter.promote(finalizer.object);
                tables.finalizers.push(finalizer);
            }
        }
    }

    fn find_last_finalizers(&mut self, log: &mut Log, tables: &mut Tables) {
        for mut finalizer in log.last_finalizers.drain(..) {
            match finalizer.object.survivor() {
                Some(object) => {
                    finalizer.object = object;
                    tables.last_finalizers.push(finalizer);
                }
                None => {
                    self.removed_finalizers += 1;
                    self.due.push(Due::finalizer(finalizer, None));
                }
            }
        }
    }

    /// Takes the dead values out of the old blocks, and frees those. The world may be running, but
    /// the next stop waits for this.
    pub(super) fn take_dead(&mut self, shared: &Shared) -> DeadValues {
        let droppables = || self.droppables.iter().flatten();
        let survivors = droppables().filter(|it| it.object.survivor().is_some());
        shared.load.add_old_external(survivors.map(|it| it.external).sum());
        let dead =
            reclaim_young(droppables().map(|it| it.object), &self.blocks, shared.is_checked());
        if !self.blocks.is_empty() {
            shared.spaces.lock().nursery.give_back(self.blocks.drain(..));
        }
        Due::sort(&mut self.due);
        dead
    }
}

fn promote_remembered(stop: Exclusive<'_>, promoter: &mut Promoter<'_>, log: &mut Log) {
    for (index, &slot) in log.slots.iter().enumerate() {
        if let Some(later) = log.slots.get(index + 2 * PREFETCH_SLOTS) {
            later.address().prefetch();
        }
        if let Some(target) =
            log.slots.get(index + PREFETCH_SLOTS).and_then(|it| it.get(stop).load())
        {
            target.header_address().prefetch();
        }
        promoter.promote_from_slot(slot.get(stop), || Referrer::Slot(slot));
    }
    log.slots.clear();
    // For an ephemeron this counts the keys as strong, this once.
    log.born_old.drain(..).for_each(|object| promoter.promote_from_object(object));
}

/// Points the weak slots at the survivors, and clears them of the rest.
fn update_weak(stop: Exclusive<'_>, log: &mut Log, tables: &mut Tables) {
    for object in log.weak.drain(..) {
        let Some(copy) = object.survivor() else { continue };
        tables.add_weak(copy);
        // The slots of one that was born old are in the log.
        if copy != object {
            let slots = copy.weak_slots();
            let has_dead_key = copy.shape().kind == Kind::Ephemeron
                && slots[1..].iter().any(|key| key.load().and_then(Object::survivor).is_none());
            for (index, slot) in slots.iter().enumerate() {
                slot.update(|target| target.survivor().filter(|_| !has_dead_key));
                let set = &mut tables.collection_set;
                slot.load().inspect(|&it| set.record(it, || Referrer::element(copy, index)));
            }
        }
    }
    for slot in log.weak_slots.drain(..) {
        slot.get(stop).update(Object::survivor);
        let set = &mut tables.collection_set;
        slot.get(stop).load().inspect(|&target| set.record(target, || Referrer::Slot(slot)));
    }
}
