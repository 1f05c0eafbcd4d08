//! Data that lives as long as its keys do.

use super::{Brand, Gc, Scope, Thin, or_panic, slot_at};
use crate::object::{Object, Slot};
use std::fmt;

/// Keeps its data alive while its key lives, and never keeps the key, even if the data points to
/// it. Once the key is gone for good, both read as `None`. The handle is `Copy`.
pub struct Ephemeron<'gc, K: ?Sized, V: ?Sized> {
    pub(super) object: Object,
    pub(super) brand: Brand<'gc, (*const K, *const V)>,
}

/// An [`Ephemeron`] with two keys. It is cleared when either dies.
pub struct Ephemeron2<'gc, A: ?Sized, B: ?Sized, V: ?Sized> {
    pub(super) object: Object,
    pub(super) brand: Brand<'gc, (*const A, *const B, *const V)>,
}

/// An [`Ephemeron`] with any number of keys. It is cleared when any dies.
pub struct EphemeronN<'gc, K: ?Sized, V: ?Sized> {
    pub(super) object: Object,
    pub(super) brand: Brand<'gc, (*const K, *const V)>,
}

macro_rules! ephemeron {
    ($name:ident<$($key:ident),+>) => {

        impl<'gc, $($key: ?Sized,)+ V: ?Sized + Thin> $name<'gc, $($key,)+ V> {
            /// The data, unless the ephemeron has been cleared.
            #[must_use]
            pub fn data(&self, cx: &Scope<'gc>) -> Option<Gc<'gc, V>> {
                self.is_alive(cx).then(|| self.data_slot().get(cx))?
            }

            /// Whether it has yet to be cleared. Asking never keeps anything longer.
            #[must_use]
            pub fn is_alive(&self, cx: &Scope<'gc>) -> bool {
                has_all_keys(cx, self.object)
            }

            /// Compares one key by identity, which keeps no other key alive.
            pub(crate) fn has_key<T: ?Sized>(&self, index: usize, key: Gc<'gc, T>) -> bool {
                keys(self.object)[index].load() == Some(key.object())
            }
        }

        impl<$($key: ?Sized,)+ V: ?Sized> fmt::Debug for $name<'_, $($key,)+ V> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(concat!(stringify!($name), "(..)"))
            }
        }
    };
}

ephemeron!(Ephemeron<K>);
ephemeron!(Ephemeron2<A, B>);
ephemeron!(EphemeronN<K>);

impl<'gc, K: ?Sized + Thin, V: ?Sized + Thin> Ephemeron<'gc, K, V> {
    /// Ties `data` to `key`.
    ///
    /// # Panics
    ///
    /// If the heap is out of memory.
    #[track_caller]
    pub fn new(cx: &Scope<'gc>, key: Gc<'gc, K>, data: Gc<'gc, V>) -> Self {
        or_panic("Ephemeron::new", Self::allocate(cx, key, data))
    }

    /// The key, unless the ephemeron has been cleared.
    #[must_use]
    pub fn key(&self, cx: &Scope<'gc>) -> Option<Gc<'gc, K>> {
        self.key_slot().get(cx)
    }
}

impl<'gc, A: ?Sized + Thin, B: ?Sized + Thin, V: ?Sized + Thin> Ephemeron2<'gc, A, B, V> {
    /// Ties `data` to both keys.
    ///
    /// # Panics
    ///
    /// If the heap is out of memory.
    #[track_caller]
    pub fn new(cx: &Scope<'gc>, first: Gc<'gc, A>, second: Gc<'gc, B>, data: Gc<'gc, V>) -> Self {
        or_panic("Ephemeron2::new", Self::allocate(cx, (first, second), data))
    }

    /// The keys, unless the ephemeron has been cleared.
    #[must_use]
    pub fn keys(&self, cx: &Scope<'gc>) -> Option<(Gc<'gc, A>, Gc<'gc, B>)> {
        let (first, second) = self.is_alive(cx).then(|| self.key_slots())?;
        Some((first.get(cx)?, second.get(cx)?))
    }
}

impl<'gc, K: ?Sized + Thin, V: ?Sized + Thin> EphemeronN<'gc, K, V> {
    /// Ties `data` to all the keys. With none, it is never cleared.
    ///
    /// # Panics
    ///
    /// If the heap is out of memory.
    #[track_caller]
    pub fn new(cx: &Scope<'gc>, keys: &[Gc<'gc, K>], data: Gc<'gc, V>) -> Self {
        or_panic("EphemeronN::new", Self::allocate(cx, keys, data))
    }

    /// The number of keys that it was made with.
    #[must_use]
    pub fn key_count(&self) -> usize {
        keys(self.object).len()
    }

    /// One key, unless the ephemeron has been cleared.
    ///
    /// # Panics
    ///
    /// If `index` is out of range.
    #[must_use]
    #[track_caller]
    pub fn key(&self, cx: &Scope<'gc>, index: usize) -> Option<Gc<'gc, K>> {
        let key = slot_at("EphemeronN::key", self.key_slots(), index);
        self.is_alive(cx).then(|| key.get(cx))?
    }
}

fn keys(ephemeron: Object) -> &'static [Slot] {
    &ephemeron.weak_slots()[1..]
}

fn has_all_keys(cx: &Scope<'_>, ephemeron: Object) -> bool {
    // Outside cleaning, the slots are all full or all empty.
    let checked = if cx.mutator.is_clearing() { usize::MAX } else { 1 };
    keys(ephemeron).iter().take(checked).all(|key| cx.mutator.peek_weak(key).is_some())
}
