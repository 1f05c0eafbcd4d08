//! One value of a container, so that an evacuation can update it without going through the rest.

#![allow(unsafe_code)]

use super::{Exclusive, Relocator, Trace, Tracer};
use crate::memory::{Address, Run};

/// It lies outside the heap, as in the buffer of a `Vec`. It is valid while its holder has not been
/// moved or freed, and no mutex round the holder has been written.
#[derive(Clone, Copy)]
pub(crate) struct Item {
    address: Address,
    /// The container in the heap that owns it, at whatever depth.
    pub(crate) holder: Address,
    methods: &'static Methods,
}

struct Methods {
    bytes: usize,
    trace: unsafe fn(Address, &mut Tracer<'_>),
    relocate: unsafe fn(Address, &mut Relocator<'_>),
}

impl Item {
    pub(super) fn new<T: Trace>(item: &T, holder: Address) -> Item {
        let methods = &const {
            Methods {
                bytes: size_of::<T>(),
                // SAFETY: the caller passes the address of a valid `T`.
                trace: |item, tracer| unsafe { &*item.as_ptr::<T>() }.trace(tracer),
                // SAFETY: likewise, and has it to itself.
                relocate: |item, it| unsafe { &mut *item.as_ptr::<T>() }.relocate(it),
            }
        };
        Item { address: Address::of(item), holder, methods }
    }

    #[inline]
    pub(crate) fn place(self) -> Run {
        Run::at(self.address, self.methods.bytes)
    }

    /// The caller has checked that it is valid.
    pub(crate) fn trace(self, _: Exclusive<'_>, tracer: &mut Tracer<'_>) {
        tracer.enter(self.place());
        // SAFETY: the methods are for its type, and nothing changes it in a stop.
        unsafe { (self.methods.trace)(self.address, tracer) }
    }

    /// The caller has checked that it is valid, and no marker is at work.
    pub(crate) fn relocate(self, _: Exclusive<'_>, relocator: &mut Relocator<'_>) {
        // SAFETY: the methods are for its type, and no borrow of it outlives a scope.
        unsafe { (self.methods.relocate)(self.address, relocator) }
    }
}
