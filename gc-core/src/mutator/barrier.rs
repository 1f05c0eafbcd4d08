//! The write barriers. They keep three things true.
//!
//! - Every old place that points to a young object, or to one that may be evacuated, is in some
//!   thread's log, unless the heap is pretenuring.
//! - A scope knows whether anything outside it points to one of its objects.
//! - While marking, a pointer is shaded before it is overwritten.

use super::log::push_slot;
use super::{Contents, Events, Log, Mutator, OldSlot, Phase};
use crate::memory::{Address, Region};
use crate::object::{Object, Slot};

impl Mutator {
    /// Stores a strong pointer.
    ///
    /// The usual cases make no call, and few stores. Those queue behind the program's own, which
    /// often misses the cache, and once that queue is full the next miss cannot begin.
    #[inline(always)]
    pub(crate) fn write(&self, slot: &Slot, target: Option<Object>) {
        let epoch = self.epoch();
        if epoch.is(Phase::Arm) {
            self.note_armed_write(slot, target);
        } else if !self.recent().contains(slot.address()) && self.note_write(slot.address(), target)
        {
            if epoch.is_marking()
                && let Some(previous) = slot.load()
            {
                self.shade(previous);
            }
            if target.is_some_and(|target| self.note_target(target))
                && !self.log.try_remember(OldSlot::new(slot))
            {
                self.remember(slot, |log| &mut log.slots);
            }
        }
        slot.store(target);
    }

    /// Shades both pointers, wherever another thread could see the slot.
    #[cold]
    fn note_armed_write(&self, slot: &Slot, target: Option<Object>) {
        let is_private = !self.has_seen(Events::ESCAPED) && self.owns(slot.address());
        if !is_private && Region::of(slot.address()) != Region::Outside {
            self.note(Events::CHANGED);
            for object in [slot.load(), target].into_iter().flatten() {
                self.note_stored(object);
                self.shade(object);
            }
        }
    }

    /// Stores a weak pointer. What it replaces was not kept alive by it, so is not shaded.
    #[inline]
    pub(crate) fn write_weak(&self, slot: &Slot, target: Option<Object>) {
        if !self.recent().contains(slot.address())
            && self.note_write(slot.address(), target)
            && target.is_some_and(|it| self.note_target(it))
        {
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

    /// Returns whether `place` is old, and no object of the open scope's. If not, it notes all that
    /// the store does to that scope.
    #[inline(always)]
    fn note_write(&self, place: Address, target: Option<Object>) -> bool {
        let region = Region::of(place);
        if region.is_old() && !self.has_seen(Events::REFILLED) {
            self.note(Events::CHANGED);
            return true;
        }
        region != Region::Outside && self.note_write_if_foreign(place, target) && region.is_old()
    }

    #[inline(never)]
    fn note_write_if_foreign(&self, place: Address, target: Option<Object>) -> bool {
        let is_foreign = !self.owns(place);
        if is_foreign {
            self.note(Events::CHANGED);
            target.into_iter().for_each(|target| self.note_stored(target));
        }
        is_foreign
    }

    /// Notes that an old place now points to `target`, and returns whether to remember the place.
    #[inline(always)]
    fn note_target(&self, target: Object) -> bool {
        let is_recent = self.recent().contains(target.header_address());
        if is_recent {
            self.note(Events::ESCAPED);
        }
        !self.epoch().pretenures()
            && (is_recent || matches!(target.region(), Region::Young | Region::Candidate))
    }

    /// Notes that something outside the open scope now points to `target`.
    #[inline]
    pub(super) fn note_stored(&self, target: Object) {
        if !self.has_seen(Events::ESCAPED) && self.may_own(target.header_address()) {
            self.note(Events::ESCAPED | Events::CHANGED);
        }
    }

    /// Notes that a mutex's contents may be changed in any way, and returns whether to remember it.
    #[inline]
    pub(crate) fn note_rewrite(&self, mutex: Address, has_pointers: bool) -> bool {
        let region = Region::of(mutex);
        if region == Region::Outside || self.owns(mutex) {
            return false;
        }
        self.note(if has_pointers { Events::ESCAPED | Events::CHANGED } else { Events::CHANGED });
        has_pointers && region.is_old() && !self.epoch().pretenures()
    }

    /// A rewind must not free the mutex while it is in the log.
    pub(crate) fn remember_contents(&self, contents: Contents) {
        self.note(Events::ESCAPED | Events::CHANGED);
        self.log.borrow_mut().push_mutex(contents);
    }
}
