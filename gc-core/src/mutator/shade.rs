//! How a thread tells the marker of the objects that it holds, and how it reads weak cells.
//!
//! While marking, every object that a mutator holds is marked before marking ends.

use super::grey::Hold;
use super::{Batch, Log, Mutator, Phase};
use crate::memory::Region;
use crate::object::{Access, Edges, Item, Mode, Object, Slot, Tracer};

/// A thread hands its shaded objects to the marker in batches of this many, or when its epoch ends.
const SHADED_BATCH: usize = 256;

/// A value with more pointers is too big for the stops of an evacuation to update whole.
const MOST_UPDATED: usize = 1024;

impl Mutator {
    /// Reads a weak cell for a strong pointer.
    #[inline]
    pub(crate) fn read_weak(&self, slot: &Slot) -> Option<Object> {
        let target = self.peek_weak(slot)?;
        if self.epoch().is(Phase::Mark) {
            self.shade(target);
        } else if self.epoch().is(Phase::Finish) && target.is_white() {
            return self.shared.grey.shade_now(target).then_some(target);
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
        self.epoch().is(Phase::Finish).then(|| self.shared.grey.hold())?
    }

    /// Shades all that `visit` shows to its tracer. Returns whether any of it is to be evacuated, so
    /// that the caller must have its place remembered.
    pub(crate) fn shade_all(&self, visit: impl FnOnce(&mut Tracer<'_>)) -> bool {
        let mode = Mode { is_bounded: false, names_items: self.shared.evacuates() };
        let (mut targets, mut items) = (Batches(Vec::new()), Batches(Vec::new()));
        let (mut others, mut count) = (Vec::new(), 0);
        let sink = |edges: &mut [Object], item: Option<Item>| {
            if mode.names_items {
                for &target in edges.iter().filter(|it| it.region() == Region::Candidate) {
                    match item {
                        Some(item) => items.extend(&[(target, item)]),
                        None => others.push(target),
                    }
                }
            }
            count += edges.len();
            match count < SHADED_BATCH {
                true => edges.iter().for_each(|&edge| self.shade(edge)),
                // The marker can look at them. Here that would cost a cache miss for each.
                false => targets.extend(edges),
            }
        };
        let access = Access::Snapshot(self.shared.marking());
        Tracer::run_in(mode, access, &mut Edges::default(), sink, visit);
        if count > MOST_UPDATED {
            others.drain(..).for_each(|target| Region::pin(target.header_address()));
            items.0.drain(..).for_each(|batch| self.shared.grey.push(Batch::Items(batch)));
        }
        if !self.is_clearing() {
            targets.0.into_iter().for_each(|batch| self.shared.grey.push(Batch::Unchecked(batch)));
        }
        !(items.0.is_empty() && others.is_empty())
    }

    /// Mostly it only notes the object. Looking at it would stall the program on two cache misses.
    #[inline]
    pub(super) fn shade(&self, object: Object) {
        if self.epoch().is(Phase::Finish) || !self.log.try_shade(object) {
            self.shade_slowly(object);
        }
    }

    #[cold]
    fn shade_slowly(&self, object: Object) {
        if !self.epoch().is(Phase::Finish) {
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
        let is_armed = self.epoch().is(Phase::Arm);
        let white = if is_armed { &log.shaded } else { Object::keep_white(&mut log.shaded) };
        white.iter().for_each(|object| object.header_address().prefetch());
        let marked: Vec<Object> = white.iter().copied().filter(|object| object.mark()).collect();
        log.shaded.clear();
        if !marked.is_empty() {
            self.shared.grey.push(Batch::Marked(marked));
        }
    }
}

/// A list in parts, each of which is a short step for the marker.
struct Batches<T>(Vec<Vec<T>>);

impl<T: Copy> Batches<T> {
    #[inline]
    fn extend(&mut self, more: &[T]) {
        match self.0.last_mut() {
            Some(last) if last.len() < SHADED_BATCH => last.extend_from_slice(more),
            _ => self.0.push_mut(Vec::with_capacity(SHADED_BATCH)).extend_from_slice(more),
        }
    }
}
