//! Sound types are traced as they really are, whatever their tokens and the names round them say.

#![allow(dead_code, non_camel_case_types)]

use gc_core::{Config, Gc, GcCell, Heap, Trace, unsize};

/// They have the names of things that the macros might rely on.
struct bool;
struct usize;
trait Drop {}
trait Send {}
trait Sized {}

#[derive(Trace)]
struct Wrapper<'gc>(Gc<'gc, u64>);

impl std::ops::Deref for Wrapper<'_> {
    type Target = ();

    fn deref(&self) -> &() {
        &()
    }
}

/// A derive that repeated this type could be made to trace the target of `Deref`.
#[derive(Trace)]
#[gc_async_ui::replace_with(struct Fickle<'gc>(Wrapper<'gc>);)]
struct Fickle<'gc>(gc_async_ui::in_turn!({ Wrapper<'gc> } { () } { Wrapper<'gc> }));

impl Drop for Fickle<'_> {}

#[derive(Trace)]
#[gc_async_ui::replace_with(struct Elided<'gc>(GcCell<Gc<'gc, u64>>);)]
struct Elided<'gc>(GcCell<Gc<'_, u64>>);

#[derive(Trace)]
struct NeverBranded<T: ?std::marker::Sized + for<'a> gc_core::Pointee<At<'a> = T>>(
    Option<Gc<'static, T>>,
);

trait Number {
    fn get(&self) -> u64;
}

mod declared {
    gc_core::dyn_pointee!(dyn super::Number + 'gc);
}

impl Number for Fickle<'_> {
    fn get(&self) -> u64 {
        *self.0.0
    }
}

fn main() {
    const { assert!(Elided::HAS_CELL && !Fickle::HAS_CELL && !NeverBranded::<str>::HAS_POINTERS) };
    let heap = Heap::new(Config::default().with_verify(true)).unwrap();
    let root = heap.enter(|cx| {
        let number = unsize!(cx.alloc(Fickle(Wrapper(cx.alloc(7)))) => dyn Number);
        cx.root(cx.alloc((number, Elided(GcCell::new(cx.alloc(8))))))
    });
    heap.full_major();
    heap.compact();
    heap.enter(|cx| assert_eq!((root.get(cx).0.get(), *root.get(cx).1.0.get()), (7, 8)));
}
