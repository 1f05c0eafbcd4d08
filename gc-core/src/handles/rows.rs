//! Objects that are rows of slots: arrays, weak pointers and ephemerons.
//!
//! This file says which type each slot holds, and is the only one that makes such objects. Their
//! methods are safe code over [`StrongSlot`] and [`WeakSlot`].

#![allow(unsafe_code)]

use super::gc::Metadata;
use super::{Brand, Ephemeron, Ephemeron2, EphemeronN, Gc, GcArray, Scope, Thin, Weak, WeakArray};
use crate::error::AllocError;
use crate::memory::WORD;
use crate::mutator::Filling;
use crate::object::{Object, Shape, Slot};

/// Implements what every handle that is one `object` field and a `brand` has in common.
macro_rules! object_handle {
    ($name:ident<$($param:ident),+>) => {
        impl<$($param: ?Sized),+> $name<'_, $($param),+> {
            #[inline]
            fn of(object: Object) -> Self {
                $name { object, brand: std::marker::PhantomData }
            }

            /// Whether the two are handles to one object.
            #[must_use]
            pub fn ptr_eq(a: Self, b: Self) -> bool {
                a.object == b.object
            }
        }

        impl<$($param: ?Sized),+> Clone for $name<'_, $($param),+> {
            #[inline]
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<$($param: ?Sized),+> Copy for $name<'_, $($param),+> {}

        // SAFETY: the one pointer is visited, and every parameter is rebranded.
        unsafe impl<$($param: ?Sized + crate::object::Pointee),+> crate::object::Trace for $name<'_, $($param),+> {
            type Branded<'a> = $name<'a, $($param::At<'a>),+>;

            const HAS_POINTERS: bool = true;
            const HAS_CELL: bool = false;

            #[inline]
            fn trace(&self, tracer: &mut crate::object::Tracer<'_>) {
                tracer.visit(self.object);
            }

            #[inline]
            fn relocate(&mut self, relocator: &mut crate::object::Relocator<'_>) {
                self.object = relocator.visit(self.object);
            }
        }

        impl<$($param: ?Sized),+> super::sealed::Pointer for $name<'_, $($param),+> {
            #[inline]
            fn target(self) -> super::sealed::Target {
                super::sealed::Target(self.object)
            }

            #[inline]
            unsafe fn to(target: super::sealed::Target) -> Self {
                Self::of(target.0)
            }
        }
    };
}

object_handle!(GcArray<T>);
object_handle!(Weak<T>);
object_handle!(WeakArray<T>);

macro_rules! ephemeron_handle {
    ($($name:ident<$($key:ident),+>),+) => {$(
        object_handle!($name<$($key,)+ V>);

        impl<'gc, $($key: ?Sized,)+ V: ?Sized + Thin> $name<'gc, $($key,)+ V> {
            pub(super) fn data_slot(&self) -> &WeakSlot<'gc, V> {
                // SAFETY: `allocate` put a `V` there.
                unsafe { &WeakSlot::row(self.object, 0)[0] }
            }
        }
    )+};
}

ephemeron_handle!(Ephemeron<K>, Ephemeron2<A, B>, EphemeronN<K>);

/// A slot that is empty or keeps a `T` alive.
#[repr(transparent)]
pub(super) struct StrongSlot<'gc, T: ?Sized>(Slot, Brand<'gc, T>);

impl<'gc, T: ?Sized + Thin> StrongSlot<'gc, T> {
    #[inline]
    pub(super) fn get(&self) -> Option<Gc<'gc, T>> {
        // SAFETY: only `set` fills it.
        self.0.load().map(|target| unsafe { Gc::thin(target) })
    }

    #[inline]
    pub(super) fn set(&self, cx: &Scope<'gc>, value: Option<Gc<'gc, T>>) {
        cx.mutator.write(&self.0, value.map(Gc::object));
    }
}

/// A slot that is empty or points weakly to a `T`.
#[repr(transparent)]
pub(super) struct WeakSlot<'gc, T: ?Sized>(Slot, Brand<'gc, T>);

impl<'gc, T: ?Sized + Thin> WeakSlot<'gc, T> {
    /// # Safety
    ///
    /// `object` is weak, the scope `'gc` may use it for `'a`, and the slots that the caller reads are
    /// for a `T`.
    #[inline]
    unsafe fn row<'a>(object: Object, first: usize) -> &'a [Self] {
        // SAFETY: the layouts are the same.
        unsafe { &*(std::ptr::from_ref(&object.weak_slots()[first..]) as *const [Self]) }
    }

    #[inline]
    pub(super) fn get(&self, cx: &Scope<'gc>) -> Option<Gc<'gc, T>> {
        // SAFETY: it is filled only with a `T`.
        cx.mutator.read_weak(&self.0).map(|target| unsafe { Gc::thin(target) })
    }

    #[inline]
    pub(super) fn is_full(&self, cx: &Scope<'gc>) -> bool {
        cx.mutator.peek_weak(&self.0).is_some()
    }

    #[inline]
    pub(super) fn set(&self, cx: &Scope<'gc>, value: Option<Gc<'gc, T>>) {
        cx.mutator.write_weak(&self.0, value.map(Gc::object));
    }

    pub(super) fn copy_to(&self, cx: &Scope<'gc>, other: &Self) {
        cx.mutator.write_weak(&other.0, cx.mutator.peek_weak(&self.0));
    }

    pub(super) fn copy_target(&self, cx: &Scope<'gc>) -> Option<Gc<'gc, T>>
    where
        T: super::ShallowCopy<'gc>,
    {
        let _hold = cx.mutator.hold_marking();
        let target = cx.mutator.peek_weak(&self.0)?;
        // SAFETY: it is a `T`, and all that it reaches is whole until the scope ends. `clone` has
        // no scope, so it can leave a pointer only in its result, which is shaded.
        Some(T::alloc_copy(cx, Gc::into_ref(unsafe { Gc::<T>::thin(target) })))
    }
}

impl<'gc, T: ?Sized + Thin> GcArray<'gc, T> {
    pub(super) fn allocate(cx: &Scope<'gc>, len: usize) -> Result<Self, AllocError> {
        // SAFETY: the elements are slots.
        unsafe { cx.sequence(Shape::of_sequence::<Slot, Self>(), len, Filling::Zeroed) }
            .map(Self::of)
    }

    #[inline]
    pub(super) fn slots(&self) -> &[StrongSlot<'gc, T>] {
        // SAFETY: `allocate` made the object, and it stays in place for the scope.
        unsafe {
            std::slice::from_raw_parts(self.object.value().as_ptr(), self.object.sequence_len())
        }
    }
}

impl<'gc, T: ?Sized + Thin> WeakArray<'gc, T> {
    pub(super) fn allocate(cx: &Scope<'gc>, len: usize) -> Result<Self, AllocError> {
        // SAFETY: the elements are slots.
        unsafe { cx.sequence(Shape::of_weak_array::<Self>(), len, Filling::Zeroed) }
            .inspect(|&array| cx.mutator.note_weak(array))
            .map(Self::of)
    }

    #[inline]
    pub(super) fn slots(&self) -> &[WeakSlot<'gc, T>] {
        // SAFETY: `allocate` made the object.
        unsafe { WeakSlot::row(self.object, 0) }
    }
}

/// The object is a slot, and then the metadata of its target.
impl<'gc, T: ?Sized> Weak<'gc, T> {
    pub(super) fn allocate(cx: &Scope<'gc>, target: Gc<'gc, T>) -> Result<Self, AllocError> {
        let shape = Shape::of_weak_cell::<Self>();
        // SAFETY: the value is a slot and an integer, and no other thread has seen it.
        let cell = unsafe {
            let cell = cx.mutator.allocate(shape, shape.footprint, 1, Filling::Zeroed);
            let cell = cell.ok_or_else(|| cx.mutator.refusal())?;
            (cell.value() + WORD).as_ptr::<Metadata>().write(target.metadata());
            cell
        };
        cx.mutator.note_weak(cell);
        cx.mutator.write_weak(&cell.weak_slots()[0], Some(target.object()));
        Ok(Self::of(cell))
    }

    #[inline]
    pub(super) fn read(&self, cx: &Scope<'gc>) -> Option<Gc<'gc, T>> {
        // SAFETY: `allocate` filled the cell from a `Gc` of this type.
        unsafe { read_cell(cx, self.object).map(|(target, it)| Gc::from_parts(target, it)) }
    }
}

/// # Safety
///
/// `cell` is the object of a [`Weak`].
#[inline]
pub(super) unsafe fn read_cell(cx: &Scope<'_>, cell: Object) -> Option<(Object, Metadata)> {
    let target = cx.mutator.read_weak(&cell.weak_slots()[0])?;
    // SAFETY: the word was written before the cell was shared, and never again.
    Some((target, unsafe { (cell.value() + WORD).as_ptr::<Metadata>().read() }))
}

/// An ephemeron's slots are its data, and then its keys.
fn ephemeron<Name>(cx: &Scope<'_>, slots: &[Slot]) -> Result<Object, AllocError> {
    // SAFETY: the shape is a sequence of slots, and slots own nothing.
    unsafe { cx.copy_in(Shape::of_ephemeron::<Name>(), slots) }
        .inspect(|&it| cx.mutator.note_weak(it))
}

fn slot_of<T: ?Sized>(target: Gc<'_, T>) -> Slot {
    Slot::new(Some(target.object()))
}

impl<'gc, K: ?Sized + Thin, V: ?Sized + Thin> Ephemeron<'gc, K, V> {
    pub(super) fn allocate(
        cx: &Scope<'gc>,
        key: Gc<'gc, K>,
        data: Gc<'gc, V>,
    ) -> Result<Self, AllocError> {
        ephemeron::<Self>(cx, &[slot_of(data), slot_of(key)]).map(Self::of)
    }

    pub(super) fn key_slot(&self) -> &WeakSlot<'gc, K> {
        // SAFETY: `allocate` put a `K` there.
        unsafe { &WeakSlot::row(self.object, 1)[0] }
    }
}

impl<'gc, A: ?Sized + Thin, B: ?Sized + Thin, V: ?Sized + Thin> Ephemeron2<'gc, A, B, V> {
    pub(super) fn allocate(
        cx: &Scope<'gc>,
        keys: (Gc<'gc, A>, Gc<'gc, B>),
        data: Gc<'gc, V>,
    ) -> Result<Self, AllocError> {
        ephemeron::<Self>(cx, &[slot_of(data), slot_of(keys.0), slot_of(keys.1)]).map(Self::of)
    }

    pub(super) fn key_slots(&self) -> (&WeakSlot<'gc, A>, &WeakSlot<'gc, B>) {
        // SAFETY: `allocate` put an `A` and a `B` there.
        unsafe { (&WeakSlot::row(self.object, 1)[0], &WeakSlot::row(self.object, 2)[0]) }
    }
}

impl<'gc, K: ?Sized + Thin, V: ?Sized + Thin> EphemeronN<'gc, K, V> {
    pub(super) fn allocate(
        cx: &Scope<'gc>,
        keys: &[Gc<'gc, K>],
        data: Gc<'gc, V>,
    ) -> Result<Self, AllocError> {
        let slots = [slot_of(data)].into_iter().chain(keys.iter().copied().map(slot_of));
        ephemeron::<Self>(cx, &Vec::from_iter(slots)).map(Self::of)
    }

    pub(super) fn key_slots(&self) -> &[WeakSlot<'gc, K>] {
        // SAFETY: `allocate` put a `K` in each.
        unsafe { WeakSlot::row(self.object, 1) }
    }
}
