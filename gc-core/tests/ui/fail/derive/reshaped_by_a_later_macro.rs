//! Another macro cannot hide a pointer by changing the order, the layout or the kind of a type.

use gc_core::{Gc, Trace};

#[derive(Trace)]
#[gc_async_ui::replace_with(struct Reordered<'gc>(u8, Gc<'gc, u8>);)]
struct Reordered<'gc>(Gc<'gc, u8>, #[trace(skip)] u8);

#[derive(Trace)]
#[gc_async_ui::replace_with(#[repr(C, packed)] struct Packed<'gc>(u8, Gc<'gc, u8>);)]
struct Packed<'gc>(u8, Gc<'gc, u8>);

#[derive(Trace)]
#[gc_async_ui::replace_with(union Overlaid<'gc> { seen: usize, unseen: Gc<'gc, u8> })]
struct Overlaid<'gc> {
    seen: usize,
}

#[derive(Trace)]
#[gc_async_ui::replace_with(struct Defaulted<'gc, T = Gc<'gc, u8>>(Gc<'gc, u8>, T);)]
struct Defaulted<'gc>(Gc<'gc, u8>, #[trace(skip)] u8);

fn main() {}
