//! The minor collection, with which every stop begins. It leaves no young object.

pub(crate) mod promote;
pub(crate) mod tenure;

use crate::cleanup::Due;
use crate::collector::minor::promote::{Promoter, survivor};
use crate::collector::minor::tenure::tenure_in_place;
use crate::collector::tables::Tables;
use crate::memory::{Run, poison};
use crate::mutator::{Contents, Droppable, Flag, Log, Phase, Shared, Stopped};
use crate::object::{DeadValues, Kind, Object};
use crate::space::Block;
use std::cell::RefMut;
use std::cmp::Reverse;

/// A slot's target is fetched this many slots before it is copied, and the slot itself twice as many.
const PREFETCH_SLOTS: usize = 8;

/// What a minor collection did, and what it leaves for after the stop.
#[derive(Default)]
pub(crate) struct Minor {
    /// The young load that it started with.
    pub(crate) load: usize,
    /// How many threads had allocated.
    pub(crate) threads: usize,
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
        let threads = logs.iter().filter(|log| !log.blocks.is_empty()).count();
        let mut minor = Minor { load, threads, ..Minor::default() };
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
            minor.promoted = tenure_in_place(stopped, &mut spaces, tables, blocks, is_black);
        }

        let mut promoter = Promoter::new(stopped, &mut spaces, is_black);
        promote_remembered(&mut promoter, &mut logs, tables);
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
            log.weak_slots.drain(..).for_each(|slot| slot.update(survivor));
            minor.find_last_finalizers(log, tables);
        }
        if minor.droppables.is_empty() && !stopped.shared.gate.has(Flag::Checked) {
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
            match survivor(finalizer.object) {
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
        let (mut dead, mut external) = (DeadValues::default(), 0);
        for droppable in self.droppables.drain(..) {
            match survivor(droppable.object) {
                Some(_) => external += droppable.external,
                // SAFETY: it was not promoted, so it is dead, and draining forgets it.
                None => unsafe { dead.take(droppable.object) },
            }
        }
        shared.load.add_old_external(external);
        if shared.gate.has(Flag::Checked) {
            // SAFETY: every value in the blocks has been moved out, or is dead and plain.
            self.blocks.iter().for_each(|block| unsafe { poison(block.body()) });
        }
        if !self.blocks.is_empty() {
            shared.spaces.lock().nursery.give_back(self.blocks.drain(..));
        }
        Due::sort(&mut self.due);
        dead
    }
}

fn promote_remembered(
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
            if let Some(target) = log.slots.get(index + PREFETCH_SLOTS).and_then(|slot| slot.load())
            {
                target.header_address().prefetch();
            }
            slot.update(|target| Some(promoter.promote(target)));
            promoter.follow_strong_pointers();
        }
        log.slots.clear();
        for object in log.born_old.drain(..) {
            promote_from_born_old(promoter, object, tables);
        }
    }
    for contents in rewritten {
        // SAFETY: the contents are still in place, and no guard outlives its scope. The marker
        // keeps out of a mutex that has been locked since its cycle began.
        promoter
            .relocate(|relocator| unsafe { (contents.relocate)(contents.place.start, relocator) });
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
        // SAFETY: the world is stopped, and the marker does not scan an object born in its cycle.
        // For an ephemeron this counts the keys as strong, this once.
        promoter.relocate(|relocator| unsafe { object.relocate_fields(relocator) });
    }
    if kind != Kind::Strong {
        tables.add_weak(object);
    }
}

/// Points a promoted weak object at the survivors, and clears it of the rest.
fn update_weak(copy: Object) {
    let slots = copy.weak_slots();
    let has_dead_key = copy.shape().kind == Kind::Ephemeron
        && slots[1..].iter().any(|key| key.load().and_then(survivor).is_none());
    slots.iter().for_each(|slot| slot.update(|target| survivor(target).filter(|_| !has_dead_key)));
}
