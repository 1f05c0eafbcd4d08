//! Boxes and lists.

use std::collections::{LinkedList, VecDeque};
use std::iter::once;

container! {
    impl[T] Box<T> => Box<T::Branded<'a>>,
    |boxed| (once(&**boxed), once(&mut **boxed)),
    |meter| meter.add(size_of::<T>())
}

container! {
    impl[T] Box<[T]> => Box<[T::Branded<'a>]>,
    |slice| (slice.iter(), slice.iter_mut()),
    |meter| meter.add(size_of_val::<[T]>(slice))
}

container! {
    impl[T] Vec<T> => Vec<T::Branded<'a>>,
    |list| (list.iter(), list.iter_mut()),
    |meter| meter.add(list.capacity() * size_of::<T>())
}

container! {
    impl[T] VecDeque<T> => VecDeque<T::Branded<'a>>,
    |queue| (queue.iter(), queue.iter_mut()),
    |meter| meter.add(queue.capacity() * size_of::<T>())
}

container! {
    impl[T] LinkedList<T> => LinkedList<T::Branded<'a>>,
    |list| (list.iter(), list.iter_mut()),
    |meter| meter.add(list.len() * size_of::<(T, [usize; 2])>())
}
