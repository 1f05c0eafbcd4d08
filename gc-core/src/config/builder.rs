//! A getter and a `with_` method for each setting.

use std::time::Duration;

use super::{Config, Increment, Policy};

macro_rules! accessors {
    ($($(#[doc = $doc:literal])+ $field:ident, $with:ident: $ty:ty;)+) => {
        impl Config {
            $(
                $(#[doc = $doc])+
                #[must_use]
                pub fn $field(&self) -> $ty {
                    self.$field
                }

                #[doc = concat!("Sets [`", stringify!($field), "`](Self::", stringify!($field), ").")]
                #[must_use]
                pub fn $with(mut self, $field: $ty) -> Self {
                    self.$field = $field;
                    self
                }
            )+
        }
    };
}

accessors! {
    /// The bytes that each thread may allocate between minor collections.
    minor_heap_size, with_minor_heap_size: usize;

    /// The bytes that the major heap starts with.
    initial_heap_size, with_initial_heap_size: usize;

    /// How much the major heap grows by when it is full.
    heap_increment, with_heap_increment: Increment;

    /// How much garbage may wait to be collected, as a percentage of live data. Less saves memory
    /// and costs time.
    space_overhead, with_space_overhead: u32;

    /// The free space, as a percentage of live data, at which the sparsest chunks are evacuated, in
    /// short stops. With 0 the whole heap is compacted after every cycle, in one long stop. With
    /// 1,000,000 or more, nothing is compacted but on request.
    max_overhead, with_max_overhead: u32;

    /// Which free block of the major heap takes a new object.
    policy, with_policy: Policy;

    /// The number of slices over which a burst of major work is spread.
    window, with_window: u32;

    /// How much memory dead values may hold outside the heap, as a percentage of the major heap.
    external_major_ratio, with_external_major_ratio: u32;

    /// How much memory young values may hold outside the heap, as a percentage of the minor heap.
    external_minor_ratio, with_external_minor_ratio: u32;

    /// The most bytes of one value's memory outside the heap that count against the minor heap. The
    /// rest count against the major heap.
    external_minor_max, with_external_minor_max: usize;

    /// Which messages the collector writes to standard error. With 0 it writes none.
    verbosity, with_verbosity: u32;

    /// The most entries that the mark stack holds. Past that, it is pruned to a bitmap for each
    /// chunk, from which marking goes on in address order.
    mark_stack_limit, with_mark_stack_limit: usize;

    /// How long a minor collection, or a step of an evacuation, should stop the other threads for.
    pause_target, with_pause_target: Duration;

    /// Whether nothing is collected unless you ask, which makes tests deterministic.
    manual, with_manual: bool;

    /// Whether the heap is checked at each collection. This is slow, and meant for tests.
    verify, with_verify: bool;

    /// Whether the heap is collected at every chance. This is very slow, and meant for tests.
    stress, with_stress: bool;
}

impl Config {
    /// The most bytes that the heap may take, if there is a limit.
    #[must_use]
    pub fn heap_limit(&self) -> Option<usize> {
        self.heap_limit
    }

    /// Sets [`heap_limit`](Self::heap_limit) to a number of bytes, or lifts it with `None`.
    #[must_use]
    pub fn with_heap_limit(mut self, heap_limit: impl Into<Option<usize>>) -> Self {
        self.heap_limit = heap_limit.into();
        self
    }
}
