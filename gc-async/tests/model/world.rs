//! One graph with its model, and the audit that compares the two in full.

use crate::audits::inspect_world;
use crate::host::{Host, PATIENCE};
use crate::model::{Id, Model};
use crate::nest::{Finding, Sketched};
use crate::object::{Body, Event, Object, PLACES, Pointer};
use fastrand::Rng;
use gc_async::{Registration, Root, Scope, WeakRoot};
use std::collections::{BTreeMap, HashSet};
use std::ops::Range;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Instant;

pub const ROOTS: usize = 200;

/// These further roots keep recent nests, so that they grow old and are looked at again.
pub const NEST_ROOTS: Range<usize> = ROOTS..ROOTS + 64;

pub struct Held {
    pub id: Id,
    pub root: Root<Object<'static>>,
    /// The operation that made it.
    pub since: u64,
}

pub struct World {
    pub rng: Rng,
    pub model: Model,
    pub roots: Vec<Option<Held>>,
    /// The operations so far. Objects and finalisers are numbered by the one that made them.
    pub clock: u64,
    pub finalizers: BTreeMap<u64, (Id, Registration)>,
    pub sender: Sender<Event>,
    events: Receiver<Event>,
}

impl World {
    pub fn new(rng: Rng) -> World {
        let ((sender, events), roots) =
            (mpsc::channel(), (0..NEST_ROOTS.end).map(|_| None).collect());
        World {
            rng,
            model: Model::default(),
            roots,
            clock: 0,
            finalizers: BTreeMap::new(),
            sender,
            events,
        }
    }

    /// A scope is numbered by its first operation.
    pub fn next_scope(&self) -> u64 {
        self.clock + 1
    }

    /// Checks each death that has been reported, and revives half of the finalised objects.
    pub fn take_events(&mut self) {
        while let Ok(event) = self.events.try_recv() {
            match event {
                Event::Dropped(id) => {
                    let was_dropped =
                        std::mem::replace(&mut self.model.note_gone(id).is_dropped, true);
                    assert!(!was_dropped, "object {id} was dropped twice");
                }
                Event::Released(id) => {
                    let was_held = std::mem::take(&mut self.model.note_gone(id).holds_resource);
                    assert!(was_held, "the resource of object {id} was released twice");
                }
                Event::FinalizedLast(number) => {
                    let id = self.spend_finalizer(number);
                    self.model.note_gone(id).finalizers -= 1;
                }
                Event::Finalized(number, root) => {
                    let id = self.spend_finalizer(number);
                    self.model.live(id).finalizers -= 1;
                    let was_rooted = |held: &Held| held.id == id && held.since < number;
                    assert!(
                        !self.roots.iter().flatten().any(was_rooted),
                        "rooted {id} was finalised"
                    );
                    if self.rng.bool() {
                        self.roots[self.rng.usize(..ROOTS)] =
                            Some(Held { id, root, since: self.clock });
                    }
                }
            }
        }
    }

    fn spend_finalizer(&mut self, number: u64) -> Id {
        self.finalizers.remove(&number).expect("a finaliser ran twice, or after it was cancelled").0
    }

    /// Collects until all that the model cannot reach has been cleaned up, and compares the rest.
    pub fn audit(&mut self, host: &Host) {
        let began = Instant::now();
        let live = loop {
            host.collect();
            self.take_events();
            let live = self.model.reachable(self.roots.iter().flatten().map(|held| held.id));
            let mut dead = self.model.records.iter().filter(|(id, _)| !live.contains(id));
            match dead.find(|(_, record)| !record.is_cleaned_up()) {
                Some(leak) => assert!(began.elapsed() < PATIENCE, "never cleaned up: {leak:?}"),
                None => break live,
            }
        };
        self.model.keep_only(&live);
        let (seen, last) = host.enter(|cx| {
            let (seen, last) = self.compare(cx);
            (seen, last.map(|last| WeakRoot::new(cx, last)))
        });
        assert!(seen == live);
        if let Some(last) = last {
            inspect_world(host, &mut self.rng, live.len(), &last);
        }
    }

    /// Checks every pointer of every object that a program could reach. Returns their ids, and
    /// the last one found.
    fn compare<'gc>(&self, cx: &Scope<'gc>) -> (HashSet<Id>, Option<Pointer<'gc>>) {
        let mut unvisited: Vec<Finding<'gc>> = self
            .roots
            .iter()
            .flatten()
            .map(|held| (Some(held.root.get(cx)), Some(held.id)))
            .collect();
        let (mut seen, mut last) = (HashSet::new(), None);
        while let Some((found, expected)) = unvisited.pop() {
            assert_eq!(found.map(|object| object.id()), expected);
            let Some(object) = found.filter(|object| seen.insert(object.id())) else { continue };
            last = Some(object);
            let record = &self.model.records[&object.id()];
            unvisited.push((object.cell.get(), record.cell));
            unvisited
                .extend((0..PLACES).map(|index| (object.place(cx, index), record.places[index])));
            for &(key, data) in &record.bindings {
                let (found_key, found_data) = object.binding(cx, key).unzip();
                unvisited.extend([(found_key, Some(key)), (found_data, Some(data))]);
            }
            if let Body::Nest(nest) = &object.body {
                nest.compare(cx, self.next_scope(), record.nest.as_ref().unwrap(), &mut unvisited);
            }
            let bindings = match &object.body {
                Body::Ephemeron(ephemeron) => usize::from(ephemeron.is_alive(cx)),
                Body::WeakMap(map) => map.count(cx),
                _ => 0,
            };
            assert_eq!(bindings, record.bindings.len());
        }
        (seen, last)
    }
}
