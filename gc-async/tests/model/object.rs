//! The managed side: objects of every kind, and the reports of their deaths.

use crate::model::Id;
use crate::nest::Nest;
use gc_async::{
    ByIdentity, Ephemeron, Gc, GcArray, GcCell, GcMap, GcMutex, GcVec, Resource, Root, Scope,
    Trace, WeakArray, WeakKeyMap,
};
use std::sync::mpsc::Sender;

/// The places of a body that a program uses.
pub const PLACES: usize = 4;

pub type Pointer<'gc> = Gc<'gc, Object<'gc>>;

#[derive(Trace)]
pub struct Object<'gc> {
    pub token: Token,
    pub cell: GcCell<Option<Pointer<'gc>>>,
    pub body: Body<'gc>,
}

#[derive(Trace)]
pub enum Body<'gc> {
    /// Each element is the object's id.
    Numbers(Gc<'gc, [Id]>),
    Resource(Resource<Id>),
    Mutex(GcMutex<Vec<Pointer<'gc>>>),
    Vec(GcVec<'gc, Object<'gc>>),
    Array(GcArray<'gc, Object<'gc>>),
    Map(GcMap<'gc, usize, Object<'gc>>),
    Weak(WeakArray<'gc, Object<'gc>>),
    Ephemeron(Ephemeron<'gc, Object<'gc>, Object<'gc>>),
    WeakMap(WeakKeyMap<'gc, Object<'gc>, Object<'gc>, ByIdentity>),
    Nest(Nest<'gc>),
}

impl<'gc> Object<'gc> {
    pub fn id(&self) -> Id {
        self.token.id
    }

    /// What one place of the body points to, strongly or weakly.
    pub fn place(&self, cx: &Scope<'gc>, index: usize) -> Option<Pointer<'gc>> {
        match &self.body {
            Body::Numbers(numbers) => {
                assert_eq!([numbers[0], numbers[numbers.len() - 1]], [self.id(); 2]);
                None
            }
            Body::Resource(resource) => {
                assert_eq!(**resource, self.id());
                None
            }
            Body::Mutex(mutex) => mutex.lock(cx).get(index).copied(),
            Body::Vec(vec) => vec.get(index),
            Body::Array(array) => array.get(array.len() - 1 - index),
            Body::Map(map) => map.get(&index),
            Body::Weak(array) => array.get(cx, array.len() - 1 - index),
            Body::Ephemeron(_) | Body::WeakMap(_) | Body::Nest(_) => None,
        }
    }

    /// The key with this id and its data, unless they have been cleared.
    pub fn binding(&self, cx: &Scope<'gc>, key: Id) -> Option<(Pointer<'gc>, Pointer<'gc>)> {
        match &self.body {
            Body::Ephemeron(ephemeron) => {
                let (key, data) = (ephemeron.key(cx), ephemeron.data(cx));
                assert_eq!(key.is_some(), data.is_some());
                key.zip(data)
            }
            Body::WeakMap(map) => map.iter(cx).find(|(found, _)| found.id() == key),
            _ => None,
        }
    }
}

pub enum Event {
    Dropped(Id),
    Released(Id),
    /// With the number of the registration.
    Finalized(u64, Root<Object<'static>>),
    FinalizedLast(u64),
}

/// Reports its object's destruction.
#[derive(Trace)]
pub struct Token {
    pub id: Id,
    #[trace(skip)]
    pub events: Sender<Event>,
}

impl Drop for Token {
    fn drop(&mut self) {
        // Nobody listens once the test has failed.
        let _ = self.events.send(Event::Dropped(self.id));
    }
}
