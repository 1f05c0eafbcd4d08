//! A skipped field is judged by the type that it has, and not by the tokens that the derive read.

use gc_core::{Gc, Trace};

#[derive(Trace)]
#[gc_async_ui::replace_with(struct Elided<'gc>(Gc<'gc, u8>);)]
struct Elided<'gc>(#[trace(skip)] Gc<'_, u8>);

#[derive(Trace)]
#[gc_async_ui::replace_with(struct Inferred<'gc>(Gc<'gc, u8>);)]
struct Inferred<'gc>(#[trace(skip)] _);

fn main() {}
