//! Copies young objects to the major heap.

use crate::collector::tables::EphemeronIndex;
use crate::memory::Run;
use crate::object::{Exclusive, Kind, Object, Relocator, Vacant};
use crate::space::Spaces;

const PREFETCH_BYTES: usize = 1024;

pub(crate) struct Promoter<'a> {
    stop: Exclusive<'a>,
    spaces: &'a mut Spaces,
    /// The free run that is being filled.
    room: Vacant,
    /// Whether the open cycle keeps the copies.
    is_black: bool,
    /// Copies whose fields still point to young objects.
    unscanned: Vec<Object>,
    ephemerons: EphemeronIndex,
    /// Copies that hold weak pointers.
    weak: Vec<Object>,
    promoted: usize,
}

impl<'a> Promoter<'a> {
    /// `spaces` has reserved room for every young object.
    pub(crate) fn new(stop: Exclusive<'a>, spaces: &'a mut Spaces, is_black: bool) -> Promoter<'a> {
        Promoter {
            stop,
            spaces,
            room: Vacant::default(),
            is_black,
            unscanned: Vec::with_capacity(256),
            ephemerons: EphemeronIndex::default(),
            weak: Vec::new(),
            promoted: 0,
        }
    }

    /// Where `object` is once it is old.
    #[inline]
    pub(crate) fn promote(&mut self, object: Object) -> Object {
        if !object.is_young() {
            return object;
        }
        object.forwarded().unwrap_or_else(|| self.copy(object))
    }

    #[inline]
    fn copy(&mut self, object: Object) -> Object {
        let (shape, footprint) = (object.shape(), object.footprint());
        let bytes = footprint.reserved();
        let room = self.room.take_front(bytes).unwrap_or_else(|| self.next_room(bytes));
        (room.run().start + PREFETCH_BYTES).min(self.room.run().end).prefetch();
        let copy = object.forward(self.stop, room, footprint);
        // Reading the copy's header would wait for its cache line.
        copy.register_as(
            shape,
            Run::at(copy.value() - footprint.prefix, footprint.bytes),
            self.is_black,
        );
        self.promoted += footprint.bytes;
        match shape.kind {
            Kind::Leaf => {}
            Kind::Strong => self.unscanned.push(copy),
            Kind::WeakCells => self.weak.push(copy),
            Kind::Ephemeron => {
                self.weak.push(copy);
                self.ephemerons.add(copy);
            }
        }
        self.ephemerons.wake(object);
        copy
    }

    #[inline(never)]
    fn next_room(&mut self, bytes: usize) -> Vacant {
        self.give_back_room();
        self.room = self.spaces.take_run(bytes).expect("room for every survivor was reserved");
        self.room.take_front(bytes).expect("the run is long enough")
    }

    fn give_back_room(&mut self) {
        self.spaces.old.free.insert(std::mem::take(&mut self.room));
    }

    /// Promotes what `visit` shows to its relocator.
    #[inline]
    pub(crate) fn relocate(&mut self, visit: impl FnOnce(Exclusive<'_>, &mut Relocator<'_>)) {
        visit(self.stop, &mut Relocator::new(&mut |target| self.promote(target)));
    }

    /// Promotes all that the copies so far point to. Doing so early keeps a structure together.
    #[inline]
    pub(crate) fn follow_strong_pointers(&mut self) {
        while let Some(copy) = self.unscanned.pop() {
            self.relocate(|stop, relocator| copy.relocate_fields(stop, relocator));
        }
    }

    /// Promotes everything that is still reachable. Returns the bytes, and the weak copies.
    pub(crate) fn finish(mut self) -> (usize, Vec<Object>) {
        self.follow_strong_pointers();
        while self.ephemerons.has_ready() {
            if let Some(complete) = self.ephemerons.examine(|key| key.survivor().is_none()) {
                complete.ephemeron.weak_slots()[0].update(|data| Some(self.promote(data)));
                self.follow_strong_pointers();
            }
        }
        self.give_back_room();
        (self.promoted, self.weak)
    }
}
