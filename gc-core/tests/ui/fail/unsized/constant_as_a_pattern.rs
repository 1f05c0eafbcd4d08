//! A constant with the name of the macro's variable cannot stand in for the pointer.

#![allow(non_upper_case_globals)]

use gc_core::{Gc, dyn_pointee, unsize};

trait Shape {}

dyn_pointee!(dyn Shape);

impl Shape for u8 {}

const pointer: *const u8 = std::ptr::null();

fn forge(byte: Gc<'_, u8>) {
    unsize!(byte => dyn Shape);
}

fn main() {}
