//! The map with any number of weak keys.

use std::borrow::Borrow;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::ops::Deref;

use super::bindings::{Bindings, Matches, Probe};
use super::table::Table;
use super::{ByValue, KeyComparison};
use crate::{Element, EphemeronN, Gc, Scope, Trace};

/// A [`WeakKeyMap`](crate::WeakKeyMap) whose key is a row of objects, of any length. An entry goes
/// when any of them dies, so one for the empty row stays until it is removed.
///
/// A lookup by value takes a slice of references, or of `Gc`s.
///
/// ```
/// # use gc_core::{Config, Heap, WeakKeyMapN};
/// # Heap::new(Config::default()).unwrap().enter(|cx| {
/// let path = ["usr", "local", "bin"].map(|part| cx.alloc_str(part));
///
/// let sizes = WeakKeyMapN::new(cx);
/// sizes.insert(cx, &path, cx.alloc(4096));
/// assert!(sizes.contains_key(cx, &["usr", "local", "bin"]));
/// assert!(!sizes.contains_key(cx, &path[..2]));
/// # });
/// ```
#[derive(Trace)]
pub struct WeakKeyMapN<'gc, K: ?Sized, V: ?Sized, C = ByValue> {
    table: Bindings<'gc, EphemeronN<'gc, K, V>>,
    #[trace(skip)]
    comparison: PhantomData<fn() -> C>,
}

weak_key_map! {
    WeakKeyMapN<K as Q>, EphemeronN;
    key: &[Gc<'gc, K>], borrowed: &[impl Deref<Target = Q>], stored: Vec<Gc<'gc, K>>
}

impl<'gc, K: ?Sized + Element<'gc>, V: ?Sized + Element<'gc>, C> WeakKeyMapN<'gc, K, V, C> {
    #[track_caller]
    fn ephemeron(cx: &Scope<'gc>, key: &[Gc<'gc, K>], value: Gc<'gc, V>) -> EphemeronN<'gc, K, V> {
        EphemeronN::new(cx, key, value)
    }

    fn stored_key(cx: &Scope<'gc>, binding: EphemeronN<'gc, K, V>) -> Option<Vec<Gc<'gc, K>>> {
        (0..binding.key_count()).map(|index| binding.key(cx, index)).collect()
    }

    fn probe(
        &self,
        cx: &Scope<'gc>,
        key: &[Gc<'gc, K>],
    ) -> Probe<'gc, EphemeronN<'gc, K, V>, impl Matches<EphemeronN<'gc, K, V>>>
    where
        C: KeyComparison<K>,
    {
        Probe::new(self.table, Row(key.iter().copied().map(C::hashed)), move |binding| {
            binding.key_count() == key.len()
                && key.iter().enumerate().all(|(index, &part)| {
                    C::matches(part, binding.has_key(index, part), || binding.key(cx, index))
                })
        })
    }

    fn probe_borrowed<Q: ?Sized + Hash + Eq>(
        &self,
        cx: &Scope<'gc>,
        key: &[impl Deref<Target = Q>],
    ) -> Probe<'gc, EphemeronN<'gc, K, V>, impl Matches<EphemeronN<'gc, K, V>>>
    where
        K: Borrow<Q>,
    {
        Probe::new(self.table, Row(key.iter().map(Deref::deref)), move |binding| {
            binding.key_count() == key.len()
                && key.iter().enumerate().all(|(index, part)| {
                    binding.key(cx, index).is_some_and(|stored| *K::borrow(&stored) == **part)
                })
        })
    }
}

/// Hashes the parts of a key in turn, so that a stored key and a borrowed one agree.
struct Row<I>(I);

impl<I: Clone + Iterator<Item: Hash>> Hash for Row<I> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.clone().for_each(|part| part.hash(state));
    }
}
