//! Maps and sets. They give no `&mut` to a key or a hasher, so neither can hold a pointer: both are
//! `'static`, and need not be `Trace`.

use std::any::Any;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet};

use crate::object::{Meter, Trace};

/// Counts a table with room for `capacity` keys and values, and what its keys own.
#[inline]
pub(super) fn measure_table<'a, K: 'static, V>(
    meter: &mut Meter,
    capacity: usize,
    keys: impl ExactSizeIterator<Item = &'a K> + Clone,
) {
    meter.add(capacity.saturating_mul(size_of::<(K, V)>()));
    // A key need not be `Trace`, so only the usual owners of memory can be recognised.
    measure_keys_as::<K, String>(meter, keys.clone());
    measure_keys_as::<K, Box<str>>(meter, keys.clone());
    measure_keys_as::<K, Vec<u8>>(meter, keys);
}

#[inline]
fn measure_keys_as<'a, K: 'static, Known: Trace + 'static>(
    meter: &mut Meter,
    keys: impl ExactSizeIterator<Item = &'a K>,
) {
    if std::any::TypeId::of::<K>() == std::any::TypeId::of::<Known>() {
        let known = |key: &'a K| (key as &dyn Any).downcast_ref::<Known>().expect("the same type");
        meter.sample(keys.map(known));
    }
}

container! {
    impl[T, K: Send + Sync + 'static, S: Send + Sync + 'static]
        HashMap<K, T, S> => HashMap<K, T::Branded<'a>, S>,
    |map| (map.values(), map.values_mut()),
    |meter| measure_table::<K, T>(meter, map.capacity(), map.keys())
}

container! {
    impl[T, K: Send + Sync + 'static] BTreeMap<K, T> => BTreeMap<K, T::Branded<'a>>,
    |map| (map.values(), map.values_mut()),
    |meter| measure_table::<K, T>(meter, map.len(), map.keys())
}

leaf!(impl[K: 'static, S: 'static] HashSet<K, S>, |set, meter| {
    measure_table::<K, ()>(meter, set.capacity(), set.iter());
});
leaf!(impl[K: 'static] BTreeSet<K>, |set, meter| {
    measure_table::<K, ()>(meter, set.len(), set.iter());
});
leaf!(impl[K: 'static] BinaryHeap<K>, |heap, meter| {
    measure_table::<K, ()>(meter, heap.capacity(), heap.iter());
});
