//! Promotion: copies young objects to the major heap.

use crate::collector::tables::{CollectionSet, EphemeronIndex, Referrer};
use crate::memory::Run;
use crate::mutator::Contents;
use crate::object::{Exclusive, Kind, Object, Relocator, Slot};
use crate::space::{Room, Spaces};

pub(super) struct Promoter<'a> {
    stop: Exclusive<'a>,
    spaces: &'a mut Spaces,
    /// It is told of each pointer that leads into it.
    set: &'a mut CollectionSet,
    room: Room,
    /// Copies whose fields still point to young objects.
    unscanned: Vec<Object>,
    ephemerons: EphemeronIndex,
    promoted: usize,
}

impl<'a> Promoter<'a> {
    /// `spaces` has reserved room for every young object.
    pub(super) fn new(
        stop: Exclusive<'a>,
        spaces: &'a mut Spaces,
        set: &'a mut CollectionSet,
    ) -> Promoter<'a> {
        let (room, ephemerons) = Default::default();
        Promoter {
            stop,
            spaces,
            set,
            room,
            unscanned: Vec::with_capacity(256),
            ephemerons,
            promoted: 0,
        }
    }

    /// Where `object` is once it is old.
    #[inline]
    pub(super) fn promote(&mut self, object: Object) -> Object {
        if !object.is_young() {
            return object;
        }
        object.forwarded().unwrap_or_else(|| self.copy(object))
    }

    #[inline]
    fn copy(&mut self, object: Object) -> Object {
        let (shape, footprint) = (object.shape(), object.footprint());
        let room = self.room.take(self.spaces, footprint.reserved());
        let copy = object.forward(self.stop, room.expect("room was reserved for it"), footprint);
        // Reading the copy's header would wait for its cache line.
        let extent = Run::at(copy.value() - footprint.prefix, footprint.bytes);
        copy.register_as(shape, extent, self.spaces.is_black());
        self.promoted += footprint.bytes;
        match shape.kind {
            Kind::Leaf | Kind::WeakCells => {}
            Kind::Strong => self.unscanned.push(copy),
            Kind::Ephemeron => self.ephemerons.add(copy),
        }
        self.ephemerons.wake(object);
        copy
    }

    #[inline]
    fn promote_for(&mut self, target: Object, referrer: impl FnOnce() -> Referrer) -> Object {
        let target = self.promote(target);
        self.set.record(target, referrer);
        target
    }

    /// It also promotes all that the target leads to, which keeps a structure together.
    #[inline]
    pub(super) fn promote_from_slot(&mut self, slot: &Slot, referrer: impl FnOnce() -> Referrer) {
        slot.update(|target| Some(self.promote_for(target, referrer)));
        self.follow_strong_pointers();
    }

    #[inline]
    pub(super) fn promote_from_object(&mut self, object: Object) {
        let stop = self.stop;
        let mut promote = |target| self.promote_for(target, || Referrer::Object(object));
        object.relocate_fields(stop, &mut Relocator::new(&mut promote));
    }

    pub(super) fn promote_from_mutex(&mut self, mutex: Contents) {
        let stop = self.stop;
        self.set.note_rewritten(mutex);
        let mut promote = |target| self.promote_for(target, || Referrer::Mutex(Box::new(mutex)));
        mutex.relocate(stop, &mut Relocator::new(&mut promote));
    }

    #[inline]
    fn follow_strong_pointers(&mut self) {
        while let Some(copy) = self.unscanned.pop() {
            self.promote_from_object(copy);
        }
    }

    /// Promotes everything that is still reachable, and returns the bytes of all the copies.
    pub(super) fn finish(mut self) -> usize {
        self.follow_strong_pointers();
        while self.ephemerons.has_ready() {
            if let Some(complete) = self.ephemerons.examine(|key| key.survivor().is_none()) {
                complete.ephemeron.weak_slots()[0].update(|data| Some(self.promote(data)));
                self.follow_strong_pointers();
            }
        }
        self.room.give_back(self.spaces);
        self.promoted
    }
}
