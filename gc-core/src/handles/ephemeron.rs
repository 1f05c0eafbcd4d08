//! Data that lives as long as its keys do. The object's slots are the data, then the keys.

use super::{Brand, Gc, Scope, Thin, or_panic, slot_at};
use crate::object::{Object, Shape, Slot};
use std::fmt;

/// Keeps its data alive while its key lives, and never keeps the key, even if the data points to
/// it. Once the key is gone for good, both read as `None`. The handle is `Copy`.
pub struct Ephemeron<'gc, K: ?Sized, V: ?Sized> {
    object: Object,
    brand: Brand<'gc, (*const K, *const V)>,
}

/// An [`Ephemeron`] with two keys. It is cleared when either dies.
pub struct Ephemeron2<'gc, A: ?Sized, B: ?Sized, V: ?Sized> {
    object: Object,
    brand: Brand<'gc, (*const A, *const B, *const V)>,
}

/// An [`Ephemeron`] with any number of keys. It is cleared when any dies.
pub struct EphemeronN<'gc, K: ?Sized, V: ?Sized> {
    object: Object,
    brand: Brand<'gc, (*const K, *const V)>,
}

macro_rules! ephemeron {
    ($name:ident<$($key:ident),+>) => {
        object_handle!($name<$($key,)+ V>);

        impl<'gc, $($key: ?Sized,)+ V: ?Sized + Thin> $name<'gc, $($key,)+ V> {
            /// The data, unless the ephemeron has been cleared.
            #[must_use]
            pub fn data(&self, cx: &Scope<'gc>) -> Option<Gc<'gc, V>> {
                // SAFETY: `new` put a `V` in the first slot.
                unsafe { read(cx, self.object, &self.object.weak_slots()[0]) }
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
        Self::of(allocate::<Self>("Ephemeron::new", cx, &[slot_of(data), slot_of(key)]))
    }

    /// The key, unless the ephemeron has been cleared.
    #[must_use]
    pub fn key(&self, cx: &Scope<'gc>) -> Option<Gc<'gc, K>> {
        // SAFETY: `new` put a `K` there.
        unsafe { read(cx, self.object, &keys(self.object)[0]) }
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
        Self::of(allocate::<Self>(
            "Ephemeron2::new",
            cx,
            &[slot_of(data), slot_of(first), slot_of(second)],
        ))
    }

    /// The keys, unless the ephemeron has been cleared.
    #[must_use]
    pub fn keys(&self, cx: &Scope<'gc>) -> Option<(Gc<'gc, A>, Gc<'gc, B>)> {
        let keys = keys(self.object);
        // SAFETY: `new` put an `A` and a `B` there.
        unsafe { Some((read(cx, self.object, &keys[0])?, read(cx, self.object, &keys[1])?)) }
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
        let slots: Vec<Slot> =
            [slot_of(data)].into_iter().chain(keys.iter().copied().map(slot_of)).collect();
        Self::of(allocate::<Self>("EphemeronN::new", cx, &slots))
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
        // SAFETY: `new` put a `K` there.
        unsafe { read(cx, self.object, slot_at("EphemeronN::key", keys(self.object), index)) }
    }
}

fn slot_of<T: ?Sized>(target: Gc<'_, T>) -> Slot {
    Slot::new(Some(target.object()))
}

#[track_caller]
fn allocate<Name>(call: &str, cx: &Scope<'_>, slots: &[Slot]) -> Object {
    // SAFETY: the shape is a sequence of slots, and slots own nothing.
    or_panic(call, unsafe { cx.copy_in(Shape::of_ephemeron::<Name>(), slots) })
}

fn keys(ephemeron: Object) -> &'static [Slot] {
    &ephemeron.weak_slots()[1..]
}

fn has_all_keys(cx: &Scope<'_>, ephemeron: Object) -> bool {
    // Outside cleaning, the slots are all full or all empty.
    let checked = if cx.mutator.is_clearing() { usize::MAX } else { 1 };
    keys(ephemeron).iter().take(checked).all(|key| cx.mutator.peek_weak(key).is_some())
}

/// # Safety
///
/// `slot` is one of the ephemeron's, and was filled with a `T`.
unsafe fn read<'gc, T: ?Sized + Thin>(
    cx: &Scope<'gc>,
    ephemeron: Object,
    slot: &Slot,
) -> Option<Gc<'gc, T>> {
    let target = has_all_keys(cx, ephemeron).then(|| cx.mutator.read_weak(slot))??;
    // SAFETY: by the contract.
    Some(unsafe { Gc::thin(target) })
}
