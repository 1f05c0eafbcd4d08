//! The map with one weak key.

use std::borrow::Borrow;
use std::hash::Hash;
use std::marker::PhantomData;

use super::bindings::{Bindings, Matches, Probe};
use super::table::Table;
use super::{ByValue, KeyComparison};
use crate::{Element, Ephemeron, Gc, Scope, Trace};

/// A hash map whose entries last as long as their keys: a side table of data about objects.
///
/// Copies of the handle are the same map, and threads may share it. A value is kept alive by its
/// key, and may point back to it. An entry goes with the key object that is stored in it, even if an
/// equal one lives, and the map's memory follows. A lookup never looks at, or keeps alive, a
/// key that has another hash.
///
/// [`new`](Self::new) compares keys by value, and looks them up by reference.
/// [`by_identity`](Self::by_identity) takes keys of any type, and looks them up by their `Gc`.
///
/// ```
/// # use gc_core::{Config, Heap, WeakKeyMap};
/// # Heap::new(Config::default()).unwrap().enter(|cx| {
/// let (ada, namesake) = (cx.alloc_str("ada"), cx.alloc_str("ada"));
///
/// let by_value = WeakKeyMap::new(cx);
/// by_value.insert(cx, ada, cx.alloc(1815));
/// assert!(by_value.contains_key(cx, "ada"));
///
/// let by_identity = WeakKeyMap::by_identity(cx);
/// by_identity.insert(cx, ada, cx.alloc(1815));
/// assert!(by_identity.contains_key(cx, ada) && !by_identity.contains_key(cx, namesake));
/// # });
/// ```
#[derive(Trace)]
pub struct WeakKeyMap<'gc, K: ?Sized, V: ?Sized, C = ByValue> {
    table: Bindings<'gc, Ephemeron<'gc, K, V>>,
    #[trace(skip)]
    comparison: PhantomData<fn() -> C>,
}

weak_key_map! {
    WeakKeyMap<K as Q>, Ephemeron;
    key: Gc<'gc, K>, borrowed: &Q, stored: Gc<'gc, K>
}

impl<'gc, K: ?Sized + Element<'gc>, V: ?Sized + Element<'gc>, C> WeakKeyMap<'gc, K, V, C> {
    #[track_caller]
    fn ephemeron(cx: &Scope<'gc>, key: Gc<'gc, K>, value: Gc<'gc, V>) -> Ephemeron<'gc, K, V> {
        Ephemeron::new(cx, key, value)
    }

    fn stored_key(cx: &Scope<'gc>, binding: Ephemeron<'gc, K, V>) -> Option<Gc<'gc, K>> {
        binding.key(cx)
    }

    fn probe(
        &self,
        cx: &Scope<'gc>,
        key: Gc<'gc, K>,
    ) -> Probe<'gc, Ephemeron<'gc, K, V>, impl Matches<Ephemeron<'gc, K, V>>>
    where
        C: KeyComparison<K>,
    {
        Probe::new(self.table, C::hashed(key), move |binding| {
            C::matches(key, binding.has_key(0, key), || binding.key(cx))
        })
    }

    fn probe_borrowed<Q: ?Sized + Hash + Eq>(
        &self,
        cx: &Scope<'gc>,
        key: &Q,
    ) -> Probe<'gc, Ephemeron<'gc, K, V>, impl Matches<Ephemeron<'gc, K, V>>>
    where
        K: Borrow<Q>,
    {
        Probe::new(self.table, key, move |binding| {
            binding.key(cx).is_some_and(|stored| K::borrow(&stored) == key)
        })
    }
}
