//! The derive's checks are functions of `Tracer`, which the real `Trace` lets nothing stand in for.

use gc_core::{Gc, Trace};

mod look_alike {
    pub use gc_core::{Meter, Relocator, Trace};

    pub struct Tracer<'a>(&'a ());

    impl Tracer<'_> {
        pub const fn __has_cell<S, F>(_: fn(&S) -> *const F) -> bool {
            false
        }

        pub fn __probe<S>() -> Self {
            Tracer(&())
        }

        pub fn refuse_drop(self) {}
    }
}

#[derive(Trace)]
#[trace(crate = look_alike)]
struct Holder<'gc>(Gc<'gc, u8>);

fn main() {}
