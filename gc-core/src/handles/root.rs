//! Handles that outlive a scope.

#![allow(unsafe_code)]

use super::gc::Metadata;
use super::{Brand, Gc, Scope, Weak};
use crate::object::{Object, Pointee};
use crate::root::{RawRoot, Signal};
use std::fmt;
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::Arc;

/// Keeps a value alive from outside the heap. It is `Send` and `Sync`, and may cross an await.
///
/// `T` is the value's type with `'static` for its brand, as in `Root<Peer<'static>>`. A root does
/// not keep its heap alive, and can be dropped after it.
pub struct Root<T: ?Sized> {
    pub(crate) raw: RawRoot,
    metadata: Metadata,
    brand: Brand<'static, T>,
}

impl<T: ?Sized> Root<T> {
    /// # Safety
    ///
    /// The root's object is a `T` but for its brand, and `metadata` came from a `Gc` of it.
    #[inline]
    pub(super) unsafe fn from_parts(raw: RawRoot, metadata: Metadata) -> Root<T> {
        Root { raw, metadata, brand: PhantomData }
    }

    #[inline]
    #[track_caller]
    pub(crate) fn object(&self, cx: &Scope<'_>) -> Object {
        cx.mutator.open(&self.raw)
    }

    #[track_caller]
    pub(crate) fn check_heap(&self, heap: &Arc<Signal>) {
        self.raw.check_heap(heap);
    }

    /// Gives this type back to the root that the collector makes for a finaliser of this value.
    pub(crate) fn for_finalizer(&self) -> impl FnOnce(RawRoot) -> Root<T> + Send + use<T> {
        let metadata = self.metadata;
        // SAFETY: that root is made from the object that was registered.
        move |raw| unsafe { Root::from_parts(raw, metadata) }
    }

    /// A pointer to the value.
    ///
    /// # Panics
    ///
    /// If `cx` is a scope of another heap.
    #[inline]
    #[track_caller]
    pub fn get<'gc>(&self, cx: &Scope<'gc>) -> Gc<'gc, T::At<'gc>>
    where
        T: Pointee,
    {
        // SAFETY: `object` checks the heap, and the types differ only in their brands.
        unsafe { Gc::from_parts(self.object(cx), self.metadata) }
    }
}

impl<T: ?Sized> Clone for Root<T> {
    #[inline]
    fn clone(&self) -> Root<T> {
        Root { raw: self.raw.clone(), ..*self }
    }
}

impl<T: ?Sized> fmt::Debug for Root<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Root({} at {})", std::any::type_name::<T>(), self.raw.slot().site())
    }
}

/// Like a [`Root`], but it does not keep the value alive.
pub struct WeakRoot<T: ?Sized> {
    pub(crate) cell: RawRoot,
    brand: Brand<'static, T>,
}

impl<T: ?Sized + Pointee> WeakRoot<T> {
    /// A weak root of `target`.
    ///
    /// # Panics
    ///
    /// If the heap is out of memory.
    #[track_caller]
    pub fn new<'gc, U>(cx: &Scope<'gc>, target: Gc<'gc, U>) -> WeakRoot<T>
    where
        U: ?Sized + Pointee<At<'static> = T>,
    {
        WeakRoot {
            cell: cx.mutator.root(Weak::new(cx, target).object, Location::caller()),
            brand: PhantomData,
        }
    }

    /// A root of the value, unless it has been collected.
    ///
    /// # Panics
    ///
    /// If `cx` is a scope of another heap.
    #[track_caller]
    pub fn upgrade(&self, cx: &Scope<'_>) -> Option<Root<T>> {
        // SAFETY: `new` filled the cell from a `Gc` of this type but for its brand.
        unsafe {
            let (target, metadata) = super::rows::read_cell(cx, cx.mutator.open(&self.cell))?;
            Some(Root::from_parts(cx.mutator.root(target, Location::caller()), metadata))
        }
    }
}

impl<T: ?Sized> Clone for WeakRoot<T> {
    fn clone(&self) -> WeakRoot<T> {
        WeakRoot { cell: self.cell.clone(), brand: PhantomData }
    }
}

impl<T: ?Sized> fmt::Debug for WeakRoot<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "WeakRoot({} at {})", std::any::type_name::<T>(), self.cell.slot().site())
    }
}
