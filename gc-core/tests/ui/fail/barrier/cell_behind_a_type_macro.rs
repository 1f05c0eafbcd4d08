//! A type macro cannot hide a cell by expanding to something else for the derive.

use gc_core::{Config, Gc, GcCell, Heap, Trace};

type Cell<'gc> = GcCell<Gc<'gc, u8>>;

#[derive(Trace)]
#[gc_async_ui::replace_with(struct Holder<'gc>(Cell<'gc>);)]
struct Holder<'gc>(gc_async_ui::in_turn!({ u8 } { Cell<'gc> }));

fn main() {
    Heap::new(Config::default()).unwrap().enter(|cx| {
        cx.alloc(vec![Holder(GcCell::new(cx.alloc(1)))]);
    });
}
