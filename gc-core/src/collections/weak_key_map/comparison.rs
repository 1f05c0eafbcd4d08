//! The two ways to compare keys.

use std::hash::Hash;

use crate::{Gc, Identity};

/// The keys of a [`WeakKeyMap`](crate::WeakKeyMap) are compared by their `Eq` and `Hash`.
#[derive(Debug)]
pub enum ByValue {}

/// Each key of a [`WeakKeyMap`](crate::WeakKeyMap) is equal only to itself, wherever it moves.
#[derive(Debug)]
pub enum ByIdentity {}

/// [`ByValue`], for keys that are `Hash` and `Eq`, or [`ByIdentity`].
pub trait KeyComparison<K: ?Sized>: Compare<K> {}

impl<K: ?Sized + Hash + Eq> KeyComparison<K> for ByValue {}
impl<K: ?Sized> KeyComparison<K> for ByIdentity {}

/// No other crate can name it, so these are all its impls.
pub trait Compare<K: ?Sized> {
    fn hashed(key: Gc<'_, K>) -> impl Hash;

    /// Whether `key` matches a stored key. To `read` that one keeps it alive for a cycle, so the
    /// caller says whether the two are one object.
    fn matches<'gc>(
        key: Gc<'gc, K>,
        is_same_object: bool,
        read: impl FnOnce() -> Option<Gc<'gc, K>>,
    ) -> bool;
}

impl<K: ?Sized + Hash + Eq> Compare<K> for ByValue {
    fn hashed(key: Gc<'_, K>) -> impl Hash {
        key
    }

    fn matches<'gc>(key: Gc<'gc, K>, _: bool, read: impl FnOnce() -> Option<Gc<'gc, K>>) -> bool {
        read() == Some(key)
    }
}

impl<K: ?Sized> Compare<K> for ByIdentity {
    fn hashed(key: Gc<'_, K>) -> impl Hash {
        Identity(key)
    }

    fn matches<'gc>(
        _: Gc<'gc, K>,
        is_same_object: bool,
        _: impl FnOnce() -> Option<Gc<'gc, K>>,
    ) -> bool {
        is_same_object
    }
}
