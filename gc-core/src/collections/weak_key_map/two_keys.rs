//! The map with two weak keys.

use std::borrow::Borrow;
use std::hash::Hash;
use std::marker::PhantomData;

use super::bindings::{Bindings, Matches, Probe};
use super::table::Table;
use super::{ByValue, KeyComparison};
use crate::{Element, Ephemeron2, Gc, Scope, Trace};

/// A [`WeakKeyMap`](crate::WeakKeyMap) whose key is a pair of objects. An entry goes when either
/// of them dies, even if its value points to both.
///
/// ```
/// # use gc_core::{Config, Heap, WeakKeyMap2};
/// # Heap::new(Config::default()).unwrap().enter(|cx| {
/// let (page, width) = (cx.alloc_str("index"), cx.alloc(80));
///
/// let by_value = WeakKeyMap2::new(cx);
/// by_value.insert(cx, (page, width), cx.alloc_str("<html>"));
/// assert!(by_value.contains_key(cx, ("index", &80)));
///
/// let by_identity = WeakKeyMap2::by_identity(cx);
/// by_identity.insert(cx, (page, width), cx.alloc_str("<html>"));
/// assert!(by_identity.contains_key(cx, (page, width)));
/// assert!(!by_identity.contains_key(cx, (page, cx.alloc(80))));
/// # });
/// ```
#[derive(Trace)]
pub struct WeakKeyMap2<'gc, A: ?Sized, B: ?Sized, V: ?Sized, C = ByValue> {
    table: Bindings<'gc, Ephemeron2<'gc, A, B, V>>,
    #[trace(skip)]
    comparison: PhantomData<fn() -> C>,
}

weak_key_map! {
    WeakKeyMap2<A as P, B as Q>, Ephemeron2;
    key: (Gc<'gc, A>, Gc<'gc, B>), borrowed: (&P, &Q), stored: (Gc<'gc, A>, Gc<'gc, B>)
}

impl<'gc, A, B, V, C> WeakKeyMap2<'gc, A, B, V, C>
where
    A: ?Sized + Element<'gc>,
    B: ?Sized + Element<'gc>,
    V: ?Sized + Element<'gc>,
{
    #[track_caller]
    fn ephemeron(
        cx: &Scope<'gc>,
        (first, second): (Gc<'gc, A>, Gc<'gc, B>),
        value: Gc<'gc, V>,
    ) -> Ephemeron2<'gc, A, B, V> {
        Ephemeron2::new(cx, first, second, value)
    }

    fn stored_key(
        cx: &Scope<'gc>,
        binding: Ephemeron2<'gc, A, B, V>,
    ) -> Option<(Gc<'gc, A>, Gc<'gc, B>)> {
        binding.keys(cx)
    }

    fn probe(
        &self,
        cx: &Scope<'gc>,
        (first, second): (Gc<'gc, A>, Gc<'gc, B>),
    ) -> Probe<'gc, Ephemeron2<'gc, A, B, V>, impl Matches<Ephemeron2<'gc, A, B, V>>>
    where
        C: KeyComparison<A> + KeyComparison<B>,
    {
        Probe::new(self.table, (C::hashed(first), C::hashed(second)), move |binding| {
            C::matches(first, binding.has_key(0, first), || Some(binding.keys(cx)?.0))
                && C::matches(second, binding.has_key(1, second), || Some(binding.keys(cx)?.1))
        })
    }

    fn probe_borrowed<P: ?Sized + Hash + Eq, Q: ?Sized + Hash + Eq>(
        &self,
        cx: &Scope<'gc>,
        key: (&P, &Q),
    ) -> Probe<'gc, Ephemeron2<'gc, A, B, V>, impl Matches<Ephemeron2<'gc, A, B, V>>>
    where
        A: Borrow<P>,
        B: Borrow<Q>,
    {
        Probe::new(self.table, key, move |binding| {
            binding.keys(cx).is_some_and(|(a, b)| (A::borrow(&a), B::borrow(&b)) == key)
        })
    }
}
