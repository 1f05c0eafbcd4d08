//! Types that keep their contents inline, and so may hold cells.

use std::marker::PhantomData;

use crate::object::{Meter, Relocator, Trace, Tracer};

// SAFETY: there is nothing to visit, and the brands are those of `T`.
unsafe impl<T: Trace> Trace for PhantomData<T> {
    type Branded<'a> = PhantomData<T::Branded<'a>>;

    const HAS_POINTERS: bool = T::HAS_POINTERS;
    const HAS_CELL: bool = false;

    #[inline]
    fn trace(&self, _: &mut Tracer<'_>) {}

    #[inline]
    fn relocate(&mut self, _: &mut Relocator<'_>) {}
}

// SAFETY: every element is inline, and is visited if it can hold a pointer.
unsafe impl<T: Trace, const N: usize> Trace for [T; N] {
    type Branded<'a> = [T::Branded<'a>; N];

    const HAS_POINTERS: bool = T::HAS_POINTERS;
    const HAS_CELL: bool = T::HAS_CELL;

    #[inline]
    fn trace(&self, tracer: &mut Tracer<'_>) {
        if T::HAS_POINTERS {
            tracer.items(self, self.iter());
        }
    }

    #[inline]
    fn relocate(&mut self, relocator: &mut Relocator<'_>) {
        if T::HAS_POINTERS {
            self.iter_mut().for_each(|item| item.relocate(relocator));
        }
    }

    #[inline]
    fn measure(&self, meter: &mut Meter) {
        meter.sample(self.iter());
    }
}

/// Implements `Trace` for a type from patterns that bind all of its contents.
macro_rules! by_pattern {
    ([$($param:ident)+] $ty:ty => $branded:ty, $($pattern:pat => [$($part:ident)*]),+) => {
        // SAFETY: every parameter is traced, and every part is inline and is visited.
        unsafe impl<$($param: Trace),+> Trace for $ty {
            type Branded<'a> = $branded;

            const HAS_POINTERS: bool = $($param::HAS_POINTERS)||+;
            const HAS_CELL: bool = $($param::HAS_CELL)||+;

            #[inline]
            fn trace(&self, tracer: &mut Tracer<'_>) {
                match self {
                    $($pattern => { $(Trace::trace($part, tracer);)* })+
                }
            }

            #[inline]
            fn relocate(&mut self, relocator: &mut Relocator<'_>) {
                match self {
                    $($pattern => { $(Trace::relocate($part, relocator);)* })+
                }
            }

            #[inline]
            fn measure(&self, meter: &mut Meter) {
                match self {
                    $($pattern => { $(Trace::measure($part, meter);)* })+
                }
            }
        }
    };
}

by_pattern!([T] Option<T> => Option<T::Branded<'a>>, Some(value) => [value], None => []);
by_pattern!(
    [T E] Result<T, E> => Result<T::Branded<'a>, E::Branded<'a>>,
    Ok(value) => [value],
    Err(error) => [error]
);

/// Implements `Trace` for the tuple of these parts, and for each shorter one.
macro_rules! tuples {
    () => {};
    ($first:ident $first_part:ident $($param:ident $part:ident)*) => {
        by_pattern!(
            [$first $($param)*] ($first, $($param,)*)
                => ($first::Branded<'a>, $($param::Branded<'a>,)*),
            ($first_part, $($part,)*) => [$first_part $($part)*]
        );
        tuples!($($param $part)*);
    };
}

tuples!(A a B b C c D d E e F f G g H h I i J j K k L l);
