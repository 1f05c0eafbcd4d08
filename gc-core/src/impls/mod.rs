//! `Trace` for the types of std, and of a few other crates behind features.
//!
//! Two rules hold throughout. Every type parameter is either traced or `'static`. And a type with a
//! traced parameter has that parameter's `HAS_POINTERS`, even if it holds no value of it: derived
//! impls take `false` to mean that there is no brand.

#![allow(unsafe_code)]

/// Implements `Trace` for a `'static` type. The closure reports its memory outside the heap.
macro_rules! leaf {
    (impl[$($generics:tt)*] $ty:ty $(, |$this:ident, $meter:ident| $measure:expr)?) => {
        // SAFETY: a `'static` type has no brand, and so no pointer to visit.
        unsafe impl<$($generics)*> $crate::Trace for $ty
        where
            Self: Send + Sync + 'static,
        {
            type Branded<'a> = Self;

            const HAS_POINTERS: bool = false;
            const HAS_CELL: bool = false;

            #[inline]
            fn trace(&self, _: &mut $crate::Tracer<'_>) {}

            #[inline]
            fn relocate(&mut self, _: &mut $crate::Relocator<'_>) {}

            $(
                #[inline]
                fn measure(&self, $meter: &mut $crate::Meter) {
                    let $this = self;
                    $measure;
                }
            )?
        }
    };
}

/// Implements `Trace` for a container that keeps values of `T` in memory from the allocator.
macro_rules! container {
    (
        impl[T $($generics:tt)*] $ty:ty => $branded:ty,
        |$this:ident| ($items:expr, $items_mut:expr),
        |$meter:ident| $measure:expr
    ) => {
        // SAFETY: `T` is the only parameter that is not `'static`. The two iterators give every
        // `T` and call no user code, and the container hands out none mutably through `&self`.
        // `trace` does not compile if a `T` holds a cell.
        unsafe impl<T: $crate::Trace $($generics)*> $crate::Trace for $ty {
            type Branded<'a> = $branded;

            const HAS_POINTERS: bool = T::HAS_POINTERS;
            const HAS_CELL: bool = false;

            #[inline]
            fn trace(&self, tracer: &mut $crate::Tracer<'_>) {
                // The write barrier finds a cell's object from the cell's address.
                const {
                    assert!(
                        !T::HAS_CELL,
                        "a `GcCell`, or a `GcMutex` round pointers, cannot be kept in a `Vec`, a \
                         `Box` or a map: use a `GcArray`, `GcVec` or `GcMap`, or put each element \
                         in a `Gc`"
                    );
                }
                if T::HAS_POINTERS {
                    let $this = self;
                    tracer.items::<Self, T>(self, $items);
                }
            }

            #[inline]
            fn relocate(&mut self, relocator: &mut $crate::Relocator<'_>) {
                if T::HAS_POINTERS {
                    let $this = self;
                    $items_mut.for_each(|item| T::relocate(item, relocator));
                }
            }

            #[inline]
            fn measure(&self, $meter: &mut $crate::Meter) {
                let $this = self;
                $measure;
                $meter.sample::<T>($items);
            }
        }
    };
}

mod inline;
mod leaves;
mod maps;
mod optional;
mod sequences;
