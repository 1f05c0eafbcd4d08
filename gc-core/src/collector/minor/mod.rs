//! The minor collection, with which every stop begins. It leaves no young object.

mod promote;

use crate::cleanup::Due;
use crate::collector::tables::Tables;
use crate::memory::Run;
use crate::mutator::{Contents, Droppable, Log, Phase, Shared, Stopped};
use crate::object::{DeadValues, Exclusive, Kind, Object};
use crate::space::{Block, reclaim_young, tenure_in_place};
use promote::Promoter;
use std::cell::RefMut;
use std::cmp::Reverse;

/// A slot's target is fetched this many slots before it is copied, and the slot itself twice as many.
const PREFETCH_SLOTS: usize = 8;

/// What a minor collection did, and what it leaves for after the stop.
#[derive(Default)]
pub(crate) struct Minor {
    /// The young load that it started with.
    pub(crate) load: usize,
    pub(crate) promoted: usize,
    pub(crate) due: Vec<Due>,
    /// The finalisers that it took out of the logs for good.
    pub(crate) removed_finalizers: usize,
    droppables: Vec<Droppable>,
    /// Where those lie.
    blocks: Vec<Block>,
}

impl Minor {
    pub(crate) fn collect(stopped: &Stopped<'_>, tables: &mut Tables) -> Minor {
        let (mut logs, load) = stopped.collect_logs();
        let mut minor = Minor { load, ..Minor::default() };
        let is_black = stopped.shared.epoch.phase() != Phase::Rest;
        let mut spaces = stopped.shared.spaces.lock();
        for log in &mut logs {
            spaces.nursery.give_back(log.spare_blocks.drain(..));
            minor.blocks.extend(log.blocks.drain(..).rev());
            minor.droppables.append(&mut log.droppables);
        }
        if spaces.reserve_for_survivors(minor.blocks.len() * Block::BYTES).is_err() {
            // Nothing is young after this, so the rest only moves the logs to the tables.
            let blocks = std::mem::take(&mut minor.blocks);
            tenure_in_place(stopped.exclusive(), &mut spaces, blocks, is_black, |object| {
                minor.promoted += object.footprint().bytes;
                if matches!(object.shape().kind, Kind::WeakCells | Kind::Ephemeron) {
                    tables.add_weak(object);
                }
            });
        }

        let mut promoter = Promoter::new(stopped.exclusive(), &mut spaces, is_black);
        promote_remembered(stopped.exclusive(), &mut promoter, &mut logs, tables);
        for log in &mut logs {
            minor.promote_registered(&mut promoter, log, tables);
        }
        let (promoted, weak_copies) = promoter.finish();
        minor.promoted += promoted;

        for copy in weak_copies {
            update_weak(copy);
            tables.add_weak(copy);
        }
        for log in &mut logs {
            log.weak_slots
                .drain(..)
                .for_each(|slot| slot.get(stopped.exclusive()).update(Object::survivor));
            minor.find_last_finalizers(log, tables);
        }
        if minor.droppables.is_empty() && !stopped.shared.is_checked() {
            // At once, so that the threads get the same blocks again, still in their caches.
            spaces.nursery.give_back(minor.blocks.drain(..));
        }
        drop((spaces, logs));
        stopped.finish_minor();
        minor
    }

    /// A finaliser that gets its value keeps it until a major cycle.
    fn promote_registered(
        &mut self,
        promoter: &mut Promoter<'_>,
        log: &mut Log,
        tables: &mut Tables,
    ) {
        for root in log.roots.drain(..).filter(|root| root.is_held()) {
            root.target.update(|target| Some(promoter.promote(target)));
            promoter.follow_strong_pointers();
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
    pub(crate) fn take_dead(&mut self, shared: &Shared) -> DeadValues {
        let survivors = self.droppables.iter().filter(|it| it.object.survivor().is_some());
        shared.load.add_old_external(survivors.map(|it| it.external).sum());
        let droppables = self.droppables.drain(..).map(|it| it.object);
        let dead = reclaim_young(droppables, &self.blocks, shared.is_checked());
        if !self.blocks.is_empty() {
            shared.spaces.lock().nursery.give_back(self.blocks.drain(..));
        }
        Due::sort(&mut self.due);
        dead
    }
}

fn promote_remembered(
    stop: Exclusive<'_>,
    promoter: &mut Promoter<'_>,
    logs: &mut [RefMut<'_, Log>],
    tables: &mut Tables,
) {
    let rewritten = outermost(logs.iter_mut().flat_map(|log| log.mutexes.drain(..)).collect());
    let with_cells: Vec<Run> =
        rewritten.iter().filter(|it| it.has_cells).map(|it| it.place).collect();
    for log in logs {
        if !with_cells.is_empty() {
            // A cell in a rewritten mutex may have vanished. If not, the mutex leads to it.
            log.slots.retain(|slot| {
                let after = with_cells.partition_point(|place| place.start <= slot.address());
                !with_cells[..after].last().is_some_and(|place| place.contains(slot.address()))
            });
        }
        for (index, slot) in log.slots.iter().enumerate() {
            if let Some(later) = log.slots.get(index + 2 * PREFETCH_SLOTS) {
                later.address().prefetch();
            }
            if let Some(target) =
                log.slots.get(index + PREFETCH_SLOTS).and_then(|slot| slot.get(stop).load())
            {
                target.header_address().prefetch();
            }
            slot.get(stop).update(|target| Some(promoter.promote(target)));
            promoter.follow_strong_pointers();
        }
        log.slots.clear();
        for object in log.born_old.drain(..) {
            promote_from_born_old(promoter, object, tables);
        }
    }
    for contents in rewritten {
        promoter.relocate(|stop, relocator| contents.relocate(stop, relocator));
    }
}

/// Sorts by address, and leaves out what lay inside other contents and so may have vanished.
fn outermost(mut rewritten: Vec<Contents>) -> Vec<Contents> {
    if rewritten.iter().any(|contents| contents.has_cells) {
        rewritten
            .sort_unstable_by_key(|contents| (contents.place.start, Reverse(contents.place.end)));
        rewritten.dedup_by(|inner, outer| inner.place.end <= outer.place.end);
    }
    rewritten
}

fn promote_from_born_old(promoter: &mut Promoter<'_>, object: Object, tables: &mut Tables) {
    let kind = object.shape().kind;
    if kind != Kind::WeakCells {
        // For an ephemeron this counts the keys as strong, this once.
        promoter.relocate(|stop, relocator| object.relocate_fields(stop, relocator));
    }
    if kind != Kind::Strong {
        tables.add_weak(object);
    }
}

/// Points a promoted weak object at the survivors, and clears it of the rest.
fn update_weak(copy: Object) {
    let slots = copy.weak_slots();
    let has_dead_key = copy.shape().kind == Kind::Ephemeron
        && slots[1..].iter().any(|key| key.load().and_then(Object::survivor).is_none());
    slots.iter().for_each(|slot| slot.update(|target| target.survivor().filter(|_| !has_dead_key)));
}
