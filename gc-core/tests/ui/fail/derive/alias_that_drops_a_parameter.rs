//! A type with no brand cannot claim to hold pointers: another heap would log its mutex.

use gc_core::Trace;

struct Plain(u8);

#[derive(Trace)]
#[gc_async_ui::replace_with(type NoBrand<'gc> = Plain;)]
struct NoBrand<'gc>(u8);

pub struct Other(u8);

#[derive(Trace)]
#[gc_async_ui::replace_with(type Projected<'gc> = <&'gc () as Forget>::Into;)]
struct Projected<'gc>(u8);

pub trait Forget {
    type Into;
}

impl<T> Forget for T {
    type Into = Other;
}

fn main() {}
