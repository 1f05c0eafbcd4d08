//! Types of other crates, each behind the feature of its name.

#[cfg(feature = "bytes")]
mod bytes {
    leaf!(impl[] bytes::Bytes, |buffer, meter| meter.add(buffer.len()));
    leaf!(impl[] bytes::BytesMut, |buffer, meter| meter.add(buffer.capacity()));
}

#[cfg(feature = "hashbrown")]
mod hashbrown {
    use hashbrown::{HashMap, HashSet};

    use crate::impls::maps::measure_table;

    container! {
        impl[T, K: Send + Sync + 'static, S: Send + Sync + 'static]
            HashMap<K, T, S> => HashMap<K, T::Branded<'a>, S>,
        |map| (map.values(), map.values_mut()),
        |meter| measure_table::<K, T>(meter, map.capacity(), map.keys())
    }

    leaf!(impl[K: 'static, S: 'static] HashSet<K, S>, |set, meter| {
        measure_table::<K, ()>(meter, set.capacity(), set.iter());
    });
}

#[cfg(feature = "indexmap")]
mod indexmap {
    use indexmap::{IndexMap, IndexSet};

    use crate::impls::maps::measure_table;

    container! {
        impl[T, K: Send + Sync + 'static, S: Send + Sync + 'static]
            IndexMap<K, T, S> => IndexMap<K, T::Branded<'a>, S>,
        |map| (map.values(), map.values_mut()),
        |meter| measure_table::<K, T>(meter, map.capacity(), map.keys())
    }

    leaf!(impl[K: 'static, S: 'static] IndexSet<K, S>, |set, meter| {
        measure_table::<K, ()>(meter, set.capacity(), set.iter());
    });
}

#[cfg(feature = "smallvec")]
mod smallvec {
    use smallvec::SmallVec;

    container! {
        impl[T, const N: usize] SmallVec<[T; N]> => SmallVec<[T::Branded<'a>; N]>,
        |list| (list.iter(), list.iter_mut()),
        |meter| meter.add(if list.spilled() { list.capacity() * size_of::<T>() } else { 0 })
    }
}
