//! How a thread tells the marker of the objects that it holds, and how it reads weak cells.
//!
//! While marking, every object that a mutator holds is marked before marking ends.

use super::grey::Hold;
use super::{Batch, Log, Mutator, Phase};
use crate::memory::Region;
use crate::object::{Access, Edges, Object, Slot, Tracer};

/// A thread hands its shaded objects to the marker in batches of this many, or when its epoch ends.
const SHADED_BATCH: usize = 256;

/// A value with more pointers is too big for the stops of an evacuation to update.
const MOST_UPDATED: usize = 1024;

impl Mutator {
    /// Reads a weak cell for a strong pointer.
    #[inline]
    pub(crate) fn read_weak(&self, slot: &Slot) -> Option<Object> {
        let target = self.peek_weak(slot)?;
        match self.epoch().phase() {
            Phase::Mark => self.shade(target),
            Phase::Finish if target.is_white() => {
                return self.shared.grey.shade_now(target).then_some(target);
            }
            _ => {}
        }
        Some(target)
    }

    /// Reads a weak cell without saving its target. The result is valid until the scope ends, and
    /// must not be stored in a strong place.
    #[inline]
    pub(crate) fn peek_weak(&self, slot: &Slot) -> Option<Object> {
        // The clearer takes its time, but every cell reads empty from the moment that marking ends.
        slot.load().filter(|target| !(self.is_clearing() && target.is_white()))
    }

    #[inline]
    pub(crate) fn is_clearing(&self) -> bool {
        self.epoch().is_clearing(&self.shared.grey)
    }

    /// Keeps marking from ending, for a caller that is about to call [`shade_all`](Self::shade_all).
    /// Only in the `Finish` phase could it end during a scope.
    #[inline]
    pub(crate) fn hold_marking(&self) -> Option<Hold<'_>> {
        (self.epoch().phase() == Phase::Finish).then(|| self.shared.grey.hold())?
    }

    /// Shades all that `visit` shows to its tracer. Returns whether any of it is to be evacuated, so
    /// that the caller must have its place remembered.
    pub(crate) fn shade_all(&self, visit: impl FnOnce(&mut Tracer<'_>)) -> bool {
        let (mut targets, access) = (Vec::new(), Access::Snapshot(self.shared.marking()));
        let mut has_candidate = false;
        let sink = |edges: &mut [Object]| {
            has_candidate |= edges.iter().any(|edge| edge.region() == Region::Candidate);
            if targets.is_empty() && edges.len() < SHADED_BATCH {
                edges.iter().for_each(|&edge| self.shade(edge));
            } else {
                // The marker can look at them. Here that would cost a cache miss for each.
                targets.push(edges.to_vec());
            }
        };
        Tracer::run(access, &mut Edges::default(), sink, visit);
        let is_big = targets.len() * SHADED_BATCH > MOST_UPDATED;
        if is_big && has_candidate {
            targets.iter().flatten().for_each(|target| Region::pin(target.header_address()));
        }
        if !self.is_clearing() {
            targets.into_iter().for_each(|batch| self.shared.grey.push(Batch::Unchecked(batch)));
        }
        has_candidate && !is_big
    }

    /// Mostly it only notes the object. Looking at it would stall the program on two cache misses.
    #[inline]
    pub(super) fn shade(&self, object: Object) {
        if self.epoch().phase() == Phase::Finish || !self.log.try_shade(object) {
            self.shade_slowly(object);
        }
    }

    #[cold]
    fn shade_slowly(&self, object: Object) {
        if self.epoch().phase() != Phase::Finish {
            let log = &mut *self.log.borrow_mut();
            self.flush_shaded(log);
            log.shaded.reserve_exact(SHADED_BATCH);
            log.shaded.push(object);
        } else if object.is_white() {
            self.shared.grey.shade_now(object);
        }
    }

    /// Marking here bounds what waits for the marker, however often an object is shaded.
    #[cold]
    pub(super) fn flush_shaded(&self, log: &mut Log) {
        // What is young in the `Arm` phase will be old and white before marking begins.
        let is_armed = self.epoch().phase() == Phase::Arm;
        let white = if is_armed { &log.shaded } else { Object::keep_white(&mut log.shaded) };
        white.iter().for_each(|object| object.header_address().prefetch());
        let marked: Vec<Object> = white.iter().copied().filter(|object| object.mark()).collect();
        log.shaded.clear();
        if !marked.is_empty() {
            self.shared.grey.push(Batch::Marked(marked));
        }
    }
}
