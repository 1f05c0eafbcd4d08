//! One scope of a random program. Each step does the same to the heap and to the model.

use crate::host::Host;
use crate::model::{Id, Record};
use crate::moves::Pockets;
use crate::object::{Body, Event, Object, PLACES, Pointer, Token};
use crate::world::{Held, ROOTS, World};
use fastrand::Rng;
use gc_async::{Ephemeron, GcArray, GcCell, GcMap, GcMutex, GcVec, Scope, WeakArray, WeakKeyMap};
use std::time::Duration;

/// Long enough for a cycle to take a few steps.
const PAUSE: Duration = Duration::from_micros(300);

pub struct Steps<'a, 'gc> {
    pub world: &'a mut World,
    host: &'a Host,
    pub cx: &'a Scope<'gc>,
    /// The scope's number.
    pub scope: u64,
    /// The objects that the scope has made or found.
    pub hand: Vec<Pointer<'gc>>,
    pub pockets: Pockets<'gc>,
    /// A step may be taken while another holds its guards, but no third.
    pub is_inside_a_step: bool,
    /// Older objects are not written to, in a scope that is to be rewound.
    pub first_writable: Id,
}

/// Mostly `short`, and now and then enough for an object that is born old, or large.
fn length(rng: &mut Rng, short: usize) -> usize {
    match rng.u32(..4000) {
        0 => 40_000,
        1..20 => 1500,
        _ => short,
    }
}

impl<'a, 'gc> Steps<'a, 'gc> {
    pub fn run(world: &'a mut World, host: &'a Host, cx: &'a Scope<'gc>, may_pause: bool) {
        let (count, may_escape) = (world.rng.u32(1..60), world.rng.u8(..4) != 0);
        let scope = world.next_scope();
        let mut steps = Steps {
            world,
            host,
            cx,
            scope,
            hand: Vec::new(),
            pockets: Pockets::default(),
            is_inside_a_step: false,
            first_writable: if may_escape { 0 } else { scope },
        };
        for _ in 0..count {
            steps.world.clock += 1;
            match steps.world.rng.u32(..20_000) {
                0..4 => steps.litter(),
                4..60 if may_pause => std::thread::sleep(PAUSE),
                _ => {}
            }
            match steps.world.rng.u32(..1200) {
                _ if steps.hand.is_empty() => steps.open_root(),
                0..100 => steps.open_root(),
                100..250 => steps.allocate(),
                250..255 => host.heap.enter(|_| steps.allocate()),
                255..650 => steps.read(),
                650..985 => steps.write(),
                1000.. => steps.move_parts(),
                _ if !may_escape => steps.read(),
                985..994 => steps.replace_root(),
                994..999 => steps.add_finalizer(),
                999 => steps.cancel_finalizer(),
            }
        }
    }

    /// Spreads the scope's objects over many blocks or buffers: at times, more than it searches.
    fn litter(&mut self) {
        for _ in 0..1 << self.world.rng.u8(3..10) {
            self.cx.alloc([0u8; 3000]);
        }
    }

    /// Prefers the newest, so that reads go deep.
    pub fn pick(&mut self) -> Pointer<'gc> {
        let (rng, len) = (&mut self.world.rng, self.hand.len());
        self.hand[rng.usize(..len).max(rng.usize(..len))]
    }

    pub fn pick_or_none(&mut self) -> Option<Pointer<'gc>> {
        (self.world.rng.u8(..6) != 0).then(|| self.pick())
    }

    #[track_caller]
    pub fn take(&mut self, found: Option<Pointer<'gc>>, expected: Option<Id>) {
        assert_eq!(found.map(|object| object.id()), expected);
        if let Some(object) = found {
            self.world.model.live(object.id());
            self.hand.push(object);
        }
    }

    fn open_root(&mut self) {
        match &self.world.roots[self.world.rng.usize(..ROOTS)] {
            Some(held) => self.take(Some(held.root.get(self.cx)), Some(held.id)),
            None => self.allocate(),
        }
    }

    fn replace_root(&mut self) {
        let (object, since) = (self.pick(), self.world.clock);
        let is_filled = self.world.rng.u8(..8) != 0;
        self.world.roots[self.world.rng.usize(..ROOTS)] =
            is_filled.then(|| Held { id: object.id(), root: self.cx.root(object), since });
    }

    fn allocate(&mut self) {
        self.allocate_with(Self::make_body);
    }

    pub fn allocate_with(
        &mut self,
        make_body: impl FnOnce(&mut Self, Id, &mut Record) -> Body<'gc>,
    ) -> Pointer<'gc> {
        let (id, events) = (self.world.clock, self.world.sender.clone());
        let first = (!self.hand.is_empty() && self.world.rng.bool()).then(|| self.pick());
        let mut record = Record { cell: first.map(|first| first.id()), ..Record::default() };
        let body = make_body(self, id, &mut record);
        self.world.model.records.insert(id, record);
        let object = Object { token: Token { id, events }, cell: GcCell::new(first), body };
        *self.hand.push_mut(self.cx.alloc(object))
    }

    fn make_body(&mut self, id: Id, record: &mut Record) -> Body<'gc> {
        let (cx, rng) = (self.cx, &mut self.world.rng);
        match rng.u32(..100) {
            0..15 => return Body::Mutex(GcMutex::default()),
            15..30 => return Body::Vec(GcVec::new(cx)),
            30..50 => return Body::Array(GcArray::new(cx, length(rng, PLACES))),
            50..60 => return Body::Map(GcMap::new(cx)),
            60..72 => {
                record.is_weak = true;
                return Body::Weak(WeakArray::new(cx, length(rng, PLACES)));
            }
            72..78 => return Body::WeakMap(WeakKeyMap::by_identity(cx)),
            78..88 if !self.hand.is_empty() => {
                let (key, data) = (self.pick(), self.pick());
                record.bindings.push((key.id(), data.id()));
                return Body::Ephemeron(Ephemeron::new(cx, key, data));
            }
            88 => {
                let events = self.world.sender.clone();
                let release = move |id| _ = events.send(Event::Released(id));
                if let Some(resource) = self.host.resource(id, release) {
                    record.holds_resource = true;
                    return Body::Resource(resource);
                }
            }
            _ => {}
        }
        let short = self.world.rng.usize(1..20);
        Body::Numbers(cx.alloc_slice(vec![id; length(&mut self.world.rng, short)]))
    }

    fn read(&mut self) {
        let (object, index) = (self.pick(), self.world.rng.usize(..=PLACES));
        let record = self.world.model.live(object.id());
        if index == PLACES {
            let expected = record.cell;
            return self.take(object.cell.get(), expected);
        }
        if record.nest.is_some() {
            return self.read_nest(object);
        }
        if let Some(&(key, data)) = record.bindings.get(index) {
            let Some(found) = object.binding(self.cx, key) else {
                self.world.model.note_gone(key);
                return;
            };
            self.take(Some(found.0), Some(key));
            return self.take(Some(found.1), Some(data));
        }
        match (object.place(self.cx, index), record.places[index]) {
            (None, Some(target)) if record.is_weak => _ = self.world.model.note_gone(target),
            (found, expected) => self.take(found, expected),
        }
    }

    fn write(&mut self) {
        let (object, key, target) = (self.pick(), self.pick(), self.pick());
        if object.id() < self.first_writable {
            return self.read();
        }
        let (cx, index) = (self.cx, self.world.rng.usize(..=PLACES));
        let value = (self.world.rng.u8(..6) != 0).then_some(target);
        let (id, record) = (value.map(|value| value.id()), self.world.model.live(object.id()));
        let len = record.len();
        match &object.body {
            Body::Array(array) if index < PLACES => {
                array.set(cx, array.len() - 1 - index, value);
                record.places[index] = id;
            }
            Body::Weak(array) if index < PLACES => {
                array.set(cx, array.len() - 1 - index, value);
                record.places[index] = id;
            }
            Body::Map(map) if index < PLACES => {
                let previous = match value {
                    Some(value) => map.insert(cx, index, value),
                    None => map.remove(cx, &index),
                };
                let expected = std::mem::replace(&mut record.places[index], id);
                self.take(previous, expected);
            }
            Body::WeakMap(map) if index < PLACES => {
                let position = record.bindings.iter().position(|binding| binding.0 == key.id());
                let expected = position.map(|position| record.bindings.swap_remove(position).1);
                let previous = match value.filter(|_| record.bindings.len() < PLACES) {
                    Some(value) => {
                        record.bindings.push((key.id(), value.id()));
                        map.insert(cx, key, value)
                    }
                    None => map.remove(cx, key),
                };
                self.take(previous, expected);
            }
            Body::Mutex(mutex) if index < len => {
                let (removed, expected) =
                    (mutex.lock(cx).swap_remove(index), record.swap_remove(index));
                self.take(Some(removed), expected);
            }
            Body::Vec(vec) if index < len => {
                let expected = record.swap_remove(index);
                self.take(Some(vec.swap_remove(cx, index)), expected);
            }
            Body::Mutex(mutex) if index < PLACES => {
                mutex.lock(cx).push(target);
                record.places[len] = Some(target.id());
            }
            Body::Vec(vec) if index < PLACES => {
                vec.push(cx, target);
                record.places[len] = Some(target.id());
            }
            _ => {
                object.cell.set(cx, value);
                record.cell = id;
            }
        }
    }

    fn add_finalizer(&mut self) {
        let (object, number) = (self.pick(), self.world.clock);
        let (root, events) = (self.cx.root(object), self.world.sender.clone());
        let registration = match self.world.rng.u8(..10) {
            0..4 => self
                .host
                .add_finalizer_last(&root, move || _ = events.send(Event::FinalizedLast(number))),
            kind => self.host.add_finalizer(&root, kind == 9, move |root| {
                let _ = events.send(Event::Finalized(number, root));
            }),
        };
        self.world.model.live(object.id()).finalizers += 1;
        self.world.finalizers.insert(number, (object.id(), registration));
    }

    fn cancel_finalizer(&mut self) {
        let World { rng, finalizers, model, clock, .. } = &mut *self.world;
        let from = clock.saturating_sub(rng.u64(..10_000));
        if let Some((&number, (id, registration))) = finalizers.range(from..).next()
            && registration.cancel()
        {
            model.records.get_mut(id).unwrap().finalizers -= 1;
            finalizers.remove(&number);
        }
    }
}
