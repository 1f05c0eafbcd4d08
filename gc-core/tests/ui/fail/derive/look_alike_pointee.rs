//! A look-alike `Pointee` cannot make a root open as another type.

use gc_core::{Gc, Trace};

mod look_alike {
    pub use gc_core::{Meter, Relocator, Trace, Tracer};

    pub trait Pointee {
        type At<'a>: ?Sized + gc_core::Pointee + Pointee;
        const HAS_BRAND: bool;
    }

    impl<T: ?Sized> Pointee for T {
        type At<'a> = String;
        const HAS_BRAND: bool = false;
    }
}

#[derive(Trace)]
#[trace(crate = look_alike)]
struct Holder<'gc, T: ?Sized + gc_core::Pointee>(Gc<'gc, T>);

fn main() {}
