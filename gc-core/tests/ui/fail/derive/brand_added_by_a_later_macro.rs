//! Another macro cannot give a brand to a type that the derive took for `'static`.

use gc_core::{Gc, Trace};

#[derive(Trace)]
#[gc_async_ui::replace_with(struct Branded<'gc>(Gc<'gc, u8>);)]
struct Branded(#[trace(skip)] u8);

fn main() {}
