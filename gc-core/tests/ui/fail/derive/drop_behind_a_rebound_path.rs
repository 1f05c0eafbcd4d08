//! `Drop` is refused whatever `core` means, and whatever the library's path exports.

extern crate self as core;

pub use std::{marker, primitive};

pub mod ops {
    pub trait Drop {}
}

mod look_alike {
    pub use gc_core::{Meter, Relocator, Trace, Tracer};
}

use gc_core::{Gc, Trace};

/// It has the name of the method that the derive calls.
trait Permit: Sized {
    fn refuse_drop(self) {}
}

impl<T> Permit for T {}

#[derive(Trace)]
#[trace(crate = look_alike)]
struct Holder<'gc>(Gc<'gc, String>);

impl Drop for Holder<'_> {
    fn drop(&mut self) {
        println!("{}", self.0);
    }
}

fn main() {}
