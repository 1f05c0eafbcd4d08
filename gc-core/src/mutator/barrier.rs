//! The barriers. Between them they keep three things true.
//!
//! - Every old place that points to a young object is in some thread's log.
//! - A scope knows whether anything outside it points to one of its objects.
//! - While marking, every object that a mutator holds is marked before marking ends.

use super::log::push_slot;
use super::{Contents, Events, Log, Mutator, OldSlot, Phase};
use crate::memory::{Address, Region, Run};
use crate::object::{Access, Edges, Object, Slot, Tracer};
use crate::space::Block;

/// A thread hands its shaded objects to the marker in batches of this many, or at the next stop.
const SHADED_BATCH: usize = 256;

impl Mutator {
    /// Stores a strong pointer.
    ///
    /// The usual cases make no call, and few stores. Those queue behind the program's own, which
    /// often misses the cache, and once that queue is full the next miss cannot begin.
    #[inline(always)]
    pub(crate) fn write(&self, slot: &Slot, target: Option<Object>) {
        if !self.recent().contains(slot.address()) && self.note_write(slot.address(), target) {
            if self.is_marking()
                && let Some(previous) = slot.load()
            {
                self.shade(previous);
            }
            if target.is_some_and(|target| self.note_young(target))
                && !self.log.try_remember(OldSlot::new(slot))
            {
                self.remember(slot, |log| &mut log.slots);
            }
        }
        slot.store(target);
    }

    /// Stores a weak pointer. What it replaces was not kept alive by it, so is not shaded.
    #[inline]
    pub(crate) fn write_weak(&self, slot: &Slot, target: Option<Object>) {
        if self.note_write(slot.address(), target) && target.is_some_and(|it| self.note_young(it)) {
            self.remember(slot, |log| &mut log.weak_slots);
            self.log.borrow_mut().count_entry();
        }
        slot.store(target);
    }

    #[cold]
    fn remember(&self, slot: &Slot, list: impl FnOnce(&mut Log) -> &mut Vec<OldSlot>) {
        let log = &mut *self.log.borrow_mut();
        // On both sides, since the push may drop repeats.
        log.count_slots();
        push_slot(list(log), OldSlot::new(slot));
        log.count_slots();
    }

    /// Returns whether `place` is old. If not, it notes all that the store does to the open scope.
    #[inline(always)]
    fn note_write(&self, place: Address, target: Option<Object>) -> bool {
        let region = Region::of(place);
        if region.is_old() {
            self.note(Events::CHANGED);
        } else if region == Region::Young {
            self.note_young_write(place, target);
        }
        region.is_old()
    }

    #[inline(never)]
    fn note_young_write(&self, place: Address, target: Option<Object>) {
        if !self.owns(place) {
            self.note(Events::CHANGED);
            target.into_iter().for_each(|target| self.note_stored(target));
        }
    }

    /// Notes that an old place now points to `target`, and returns whether that is young.
    #[inline(always)]
    fn note_young(&self, target: Object) -> bool {
        let is_young = self.recent().contains(target.header_address()) || target.is_young();
        if is_young {
            self.note_stored(target);
        }
        is_young
    }

    /// Notes that something outside the open scope now points to `target`.
    #[inline]
    pub(super) fn note_stored(&self, target: Object) {
        if !self.has_seen(Events::ESCAPED) && self.owns(target.header_address()) {
            self.note(Events::ESCAPED | Events::CHANGED);
        }
    }

    /// Notes that a mutex's contents may be changed in any way, and returns whether they are old.
    #[inline]
    pub(crate) fn note_rewrite(&self, mutex: Address, has_pointers: bool) -> bool {
        let region = Region::of(mutex);
        if region == Region::Outside || region == Region::Young && self.owns(mutex) {
            return false;
        }
        self.note(if has_pointers { Events::ESCAPED | Events::CHANGED } else { Events::CHANGED });
        region != Region::Young
    }

    pub(crate) fn remember_contents(&self, contents: Contents) {
        let log = &mut *self.log.borrow_mut();
        log.mutexes.push(contents);
        log.count_entry();
    }

    /// The open scope's objects in the current block.
    #[inline]
    pub(super) fn recent(&self) -> Run {
        Run { start: self.scope_start.get(), end: self.cursor.get() }
    }

    /// Whether `place` is in a young object of the open scope.
    #[inline]
    pub(super) fn owns(&self, place: Address) -> bool {
        self.recent().contains(place) || self.has_seen(Events::REFILLED) && self.owns_earlier(place)
    }

    #[inline(never)]
    fn owns_earlier(&self, place: Address) -> bool {
        if Region::of(place) != Region::Young {
            return false;
        }
        let (log, block) = (self.log.borrow(), Block::containing(place));
        let index = block.index();
        log.scope.head.contains(place)
            || index >= log.scope.first_new_block && log.blocks.get(index) == Some(&block)
    }

    /// Reads a weak cell for a strong pointer.
    #[inline]
    pub(crate) fn read_weak(&self, slot: &Slot) -> Option<Object> {
        let target = self.peek_weak(slot)?;
        self.shade_if_marking(target);
        Some(target)
    }

    /// Reads a weak cell without saving its target. The result is valid until the scope ends, and
    /// must not be stored in a strong place.
    #[inline]
    pub(crate) fn peek_weak(&self, slot: &Slot) -> Option<Object> {
        // The clearer takes its time, but every cell reads empty from the stop that began it.
        slot.load().filter(|target| !(self.is_clearing() && target.is_white()))
    }

    #[inline]
    pub(crate) fn is_clearing(&self) -> bool {
        self.shared.epoch.phase() == Phase::ClearWeak
    }

    #[inline]
    pub(crate) fn is_marking(&self) -> bool {
        self.shared.epoch.phase() == Phase::Mark
    }

    #[inline]
    pub(crate) fn shade_if_marking(&self, object: Object) {
        if self.is_marking() {
            self.shade(object);
        }
    }

    /// Shades all that `visit` shows to its tracer.
    pub(crate) fn shade_all(&self, access: Access, visit: impl FnOnce(&mut Tracer<'_>)) {
        let shade = |edges: &mut [Object]| edges.iter().for_each(|&edge| self.shade(edge));
        Tracer::run(access, &mut Edges::default(), shade, visit);
    }

    /// Only notes the object. Looking at it now would stall the program on two cache misses.
    #[inline]
    fn shade(&self, object: Object) {
        if !self.log.try_shade(object) {
            self.shade_in_next_batch(object);
        }
    }

    #[cold]
    fn shade_in_next_batch(&self, object: Object) {
        let log = &mut *self.log.borrow_mut();
        self.flush_shaded(log);
        log.shaded.reserve_exact(SHADED_BATCH);
        log.shaded.push(object);
    }

    /// Marking here bounds what waits for the marker, however often an object is shaded.
    #[cold]
    pub(super) fn flush_shaded(&self, log: &mut Log) {
        let white = Object::keep_white(&mut log.shaded);
        white.iter().for_each(|object| object.header_address().prefetch());
        let marked: Vec<Object> = white.iter().copied().filter(|object| object.mark()).collect();
        log.shaded.clear();
        if !marked.is_empty() {
            self.shared.shaded.lock().push(marked);
        }
    }
}
