//! Makes the use of freed memory visible to AddressSanitizer, under `cfg(gc_asan)`. It knows nothing
//! of what goes on inside a chunk unless it is told.

#![allow(unsafe_code)]

use super::{Address, Run};

/// Tells the sanitizer that nothing may touch `run`. Other builds do nothing.
#[inline(always)]
pub(crate) fn forbid(run: Run) {
    sanitizer::poison(run.start, run.bytes());
}

/// Undoes [`forbid`].
#[inline(always)]
pub(crate) fn allow(run: Run) {
    sanitizer::unpoison(run.start, run.bytes());
}

/// Whether the sanitizer would report a read of `address`.
#[inline(always)]
pub(crate) fn is_forbidden(address: Address) -> bool {
    sanitizer::is_poisoned(address)
}

#[cfg(gc_asan)]
mod sanitizer {
    use super::Address;

    // SAFETY: these are the signatures in `asan_interface.h`, since an `Address` is a pointer's
    // bits. The calls touch only the sanitizer's own tables.
    unsafe extern "C" {
        #[link_name = "__asan_poison_memory_region"]
        pub(super) safe fn poison(start: Address, bytes: usize);
        #[link_name = "__asan_unpoison_memory_region"]
        pub(super) safe fn unpoison(start: Address, bytes: usize);
        safe fn __asan_address_is_poisoned(address: Address) -> std::ffi::c_int;
    }

    pub(super) fn is_poisoned(address: Address) -> bool {
        __asan_address_is_poisoned(address) != 0
    }
}

#[cfg(not(gc_asan))]
mod sanitizer {
    use super::Address;

    #[inline(always)]
    pub(super) fn poison(_: Address, _: usize) {}

    #[inline(always)]
    pub(super) fn unpoison(_: Address, _: usize) {}

    #[inline(always)]
    pub(super) fn is_poisoned(_: Address) -> bool {
        false
    }
}
