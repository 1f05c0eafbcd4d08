//! How a thread passes on its log without a copying collection, and joins the next epoch.

use super::{Droppable, Epoch, Log, Mutator, Phase};
use crate::cleanup::Registered;
use crate::object::Object;
use crate::root::RootSlot;
use crate::space::Block;
use std::mem::take;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

/// What a root and its entry take, roughly. Only a major cycle frees one that was handed over.
const ROOT_BYTES: usize = 64;

/// What a log knew of objects that become old where they lie. A cycle adds it to the tables.
#[derive(Default)]
pub(crate) struct Handover {
    pub(crate) roots: Vec<Arc<RootSlot>>,
    pub(crate) finalizers: Vec<Registered>,
    pub(crate) last_finalizers: Vec<Registered>,
    pub(crate) weak: Vec<Object>,
    pub(crate) droppables: Vec<Droppable>,
}

impl Handover {
    pub(crate) fn len(&self) -> usize {
        let finalizers = self.finalizers.len() + self.last_finalizers.len();
        self.roots.len() + finalizers + self.weak.len() + self.droppables.len()
    }
}

impl Mutator {
    #[inline]
    pub(crate) fn epoch(&self) -> Epoch {
        Epoch(self.epoch.load(Relaxed))
    }

    /// Whether no scope of an earlier epoch is open on this thread, and its log has been passed on.
    pub(super) fn has_joined(&self, epoch: Epoch) -> bool {
        // Acquire: pairs with `join`, so that the collector sees all that those scopes did.
        self.joined.load(Acquire) == epoch.0
    }

    /// The caller is the thread, as it enters, or keeps the gate closed while the thread is outside.
    pub(super) fn join(&self, epoch: Epoch) {
        self.epoch.store(epoch.0, Relaxed);
        // Release: pairs with `has_joined`.
        self.joined.store(epoch.0, Release);
    }

    /// Ends the thread's allocation in this epoch. The caller is as for [`join`](Self::join).
    pub(super) fn flush(&self, log: &mut Log) {
        self.seal_block();
        log.spare_buffers.clear();
        log.count_slots();
        self.publish(log);
        log.published = 0;
        self.flush_shaded(log);
        if !log.spare_blocks.is_empty() {
            self.shared.spaces.lock().nursery.give_back(log.spare_blocks.drain(..));
        }
    }

    /// Gives up a flushed log whose young objects will be tenured. It takes constant time.
    pub(super) fn hand_over(&self, log: &mut Log) {
        self.shared.load.add_tenured(take(&mut log.blocks).len() * Block::BYTES);
        if self.epoch().is(Phase::Arm) {
            self.shared.grey.add_armed(&mut log.mutexes);
        }
        log.forget_remembered();
        self.hand_over_entries(log);
    }

    pub(super) fn hand_over_entries(&self, log: &mut Log) {
        let handover = Handover {
            roots: take(&mut log.roots),
            finalizers: take(&mut log.finalizers),
            last_finalizers: take(&mut log.last_finalizers),
            weak: take(&mut log.weak),
            droppables: take(&mut log.droppables),
        };
        let external = take(&mut log.kept_external) + handover.roots.len() * ROOT_BYTES;
        self.shared.load.add_old_external(external);
        if handover.len() > 0 {
            self.shared.handovers.lock().push_back(handover);
        }
    }

    /// Joins an epoch that began without a stop.
    pub(super) fn answer_handshake(&self, epoch: Epoch) {
        let log = &mut *self.log.borrow_mut();
        self.flush(log);
        self.hand_over(log);
        self.join(epoch);
    }
}
