//! The entries of the remembered set, and the log's unchecked borrow.

#![allow(unsafe_code)]

use super::Log;
use crate::memory::{Address, Run};
use crate::object::{Exclusive, Object, Relocator, Slot, Trace, Tracer};
use std::cell::RefCell;
use std::cmp::Reverse;
use std::ops::Deref;

/// A slot of an old object, which a thread held when it wrote there.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct OldSlot(Address);

impl OldSlot {
    /// The caller has looked up its region.
    #[inline]
    pub(super) fn new(slot: &Slot) -> OldSlot {
        OldSlot(slot.address())
    }

    #[inline]
    pub(crate) fn address(self) -> Address {
        self.0
    }

    /// Not for a slot that lies in rewritten [`Contents`], since it may have vanished.
    #[inline]
    pub(crate) fn get(self, _: Exclusive<'_>) -> &Slot {
        // SAFETY: the next stop or handshake empties the log, and nothing frees or moves the object
        // before it. An evacuation keeps slots for longer, and checks for both.
        unsafe { &*self.0.as_ptr() }
    }
}

/// An old `GcMutex` whose contents may have been changed in any way.
#[derive(Clone, Copy)]
pub(crate) struct Contents {
    /// All the bytes of the mutex.
    pub(crate) place: Run,
    /// Whether there can be cells or mutexes in it, which may have vanished since they were logged.
    pub(crate) has_cells: bool,
    relocate: unsafe fn(Address, &mut Relocator<'_>),
    trace: unsafe fn(Address, &mut Tracer<'_>),
}

/// Its methods are not for a mutex that lies in another of the log's, since it may have vanished.
impl Contents {
    /// # Safety
    ///
    /// `mutex` lies in an object that the thread holds. Given its address in a stop, `relocate` is
    /// sound.
    pub(crate) unsafe fn new<M: Trace>(
        mutex: &M,
        has_cells: bool,
        relocate: unsafe fn(Address, &mut Relocator<'_>),
    ) -> Contents {
        let trace = |mutex: Address, tracer: &mut Tracer<'_>| {
            // SAFETY: the caller passes the start of `place`, where the mutex still is.
            unsafe { &*mutex.as_ptr::<M>() }.trace(tracer)
        };
        Contents { place: Run::at(Address::of(mutex), size_of::<M>()), has_cells, relocate, trace }
    }

    pub(crate) fn relocate(self, _: Exclusive<'_>, relocator: &mut Relocator<'_>) {
        // SAFETY: as for a slot, and no guard outlives its scope. The marker keeps out of a mutex
        // that has been locked since its cycle began.
        unsafe { (self.relocate)(self.place.start, relocator) }
    }

    pub(crate) fn trace(self, tracer: &mut Tracer<'_>) {
        tracer.enter(self.place);
        // SAFETY: nothing has been freed or moved since it was logged.
        unsafe { (self.trace)(self.place.start, tracer) }
    }
}

/// Leaves out the mutexes that lay inside others. If any could, the rest are in address order.
pub(crate) fn outermost(mut mutexes: Vec<Contents>) -> Vec<Contents> {
    if mutexes.iter().any(|contents| contents.has_cells) {
        mutexes
            .sort_unstable_by_key(|contents| (contents.place.start, Reverse(contents.place.end)));
        mutexes.dedup_by(|inner, outer| inner.place.end <= outer.place.end);
    }
    mutexes
}

/// A log whose commonest changes skip the two stores of a checked borrow.
#[derive(Default)]
pub(super) struct LogCell(RefCell<Log>);

impl LogCell {
    /// `change` calls nothing, not even the allocator.
    #[inline(always)]
    fn change<R>(&self, change: impl FnOnce(&mut Log) -> R) -> R {
        debug_assert!(self.0.try_borrow_mut().is_ok());
        // SAFETY: only a scope makes these changes. A stop's borrows end before any scope begins,
        // and a scope's own call no user code but the allocator, whose scopes `nest` refuses.
        change(unsafe { &mut *self.0.as_ptr() })
    }

    /// Each returns `false` if the list would have to grow.
    #[inline(always)]
    pub(super) fn try_shade(&self, object: Object) -> bool {
        self.change(|log| try_push(&mut log.shaded, object))
    }

    #[inline(always)]
    pub(super) fn try_remember(&self, slot: OldSlot) -> bool {
        self.change(|log| log.slots.last() == Some(&slot) || try_push(&mut log.slots, slot))
    }

    /// Counts the young bytes that a scope has kept, unless the unpublished load would reach `limit`.
    #[inline(always)]
    pub(super) fn try_keep(&self, bytes: usize, limit: usize) -> bool {
        self.change(|log| {
            let fits = log.unpublished.young + log.uncounted_load() + bytes < limit;
            if fits {
                log.unpublished.young += bytes;
            }
            fits
        })
    }
}

impl Deref for LogCell {
    type Target = RefCell<Log>;

    #[inline]
    fn deref(&self) -> &RefCell<Log> {
        &self.0
    }
}

#[inline(always)]
fn try_push<T>(list: &mut Vec<T>, entry: T) -> bool {
    let has_room = list.len() != list.capacity();
    if has_room {
        list.push(entry);
    }
    has_room
}
