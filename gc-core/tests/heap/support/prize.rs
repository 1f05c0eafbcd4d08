//! A value whose loss shows without reading it, and the places that can hold it.

use super::{Drops, OnDrop};
use gc_core::{Gc, GcCell, GcMutex, Heap, Root, Scope, Trace};

/// Its token is one pointer further on, so that marking it is not enough: it must be scanned.
pub type Prize<'gc> = Gc<'gc, Gc<'gc, OnDrop>>;

pub fn prize<'gc>(cx: &Scope<'gc>, drops: &Drops) -> Prize<'gc> {
    cx.alloc(cx.alloc(drops.token()))
}

#[derive(Trace)]
pub struct Holder<'gc> {
    pub cell: GcCell<Option<Prize<'gc>>>,
    pub mutex: GcMutex<Option<Prize<'gc>>>,
}

pub type HolderRoot = Root<Holder<'static>>;

impl<'gc> Holder<'gc> {
    pub fn of(cx: &Scope<'gc>, prize: Option<Prize<'gc>>) -> Gc<'gc, Holder<'gc>> {
        cx.alloc(Holder { cell: GcCell::new(prize), mutex: GcMutex::new(None) })
    }

    pub fn rooted(cx: &Scope<'gc>, prize: Option<Prize<'gc>>) -> HolderRoot {
        cx.root(Holder::of(cx, prize))
    }
}

/// An old holder with a prize in its cell.
pub fn old_prize(heap: &Heap) -> (HolderRoot, Drops) {
    let drops = Drops::default();
    let holder = heap.enter(|cx| Holder::rooted(cx, Some(prize(cx, &drops))));
    heap.minor();
    (holder, drops)
}

pub fn address<T>(value: Gc<'_, T>) -> usize {
    std::ptr::from_ref(&*value).addr()
}
