use std::fmt::Debug;
use std::marker::PhantomData;

use gc_core::{Gc, GcCell, GcMutex, Trace};

use crate::Pointer;

#[test]
fn structs_of_every_form() {
    #[derive(Trace)]
    struct Named<'gc> {
        r#type: Pointer<'gc>,
        rest: Tuple<'gc>,
    }

    #[derive(Trace)]
    struct Tuple<'any>(Unit, Pointer<'any>, Pointer<'any>);

    #[derive(Trace)]
    struct Unit;

    assert_traced!(|cx, leaf| Named { r#type: leaf(), rest: Tuple(Unit, leaf(), leaf()) }, |it| [
        it.r#type, it.rest.1, it.rest.2
    ]);
}

#[test]
fn every_variant_of_a_recursive_enum() {
    #[derive(Trace)]
    enum Tree<'gc> {
        Empty,
        Leaf(Pointer<'gc>),
        Boxed(Box<Self>),
        Branch { left: Gc<'gc, Self>, right: Vec<Tree<'gc>> },
    }

    fn leaves<'gc>(tree: &Tree<'gc>) -> Vec<Pointer<'gc>> {
        match tree {
            Tree::Empty => vec![],
            Tree::Leaf(leaf) => vec![*leaf],
            Tree::Boxed(tree) => leaves(tree),
            Tree::Branch { left, right } => {
                [&**left].into_iter().chain(right).flat_map(leaves).collect()
            }
        }
    }

    assert_traced!(
        |cx, leaf| Tree::Branch {
            left: cx.alloc(Tree::Leaf(leaf())),
            right: vec![Tree::Empty, Tree::Boxed(Box::new(Tree::Leaf(leaf())))],
        },
        |it| leaves(it)
    );
}

#[test]
fn type_and_const_parameters_with_bounds_and_defaults() {
    #[derive(Trace)]
    struct Row<T: Copy, const N: usize, Tag = ()>([T; N], PhantomData<Tag>)
    where
        Tag: Debug;

    assert_traced!(|cx, leaf| Row::<_, 2>([leaf(), leaf()], PhantomData), |it| it.0);
}

#[test]
fn a_parameter_that_is_unsized() {
    #[derive(Trace)]
    struct Shared<'gc, T: ?Sized>(Gc<'gc, T>);

    assert_traced!(|cx, leaf| Shared(cx.alloc_slice(vec![leaf(), leaf()])), |it| it.0.iter());
}

#[test]
fn skipped_fields_move_with_the_value() {
    struct Foreign(String);

    #[derive(Trace)]
    struct Mixed<'gc, S>(#[trace(skip)] S, Pointer<'gc>);

    assert_traced!(|cx, leaf| Mixed(Foreign("kept".into()), leaf()), |it| {
        assert_eq!(it.0.0, "kept");
        [it.1]
    });
}

#[test]
fn cells_and_mutexes_nested_inline() {
    #[derive(Trace)]
    struct Mutable<'gc> {
        cells: Option<[GcCell<Pointer<'gc>>; 1]>,
        locked: (u8, GcMutex<Vec<Pointer<'gc>>>),
    }

    assert_traced!(
        |cx, leaf| Mutable {
            cells: Some([GcCell::new(leaf())]),
            locked: (0, GcMutex::new(vec![leaf()]))
        },
        |it| [it.cells.as_ref().unwrap()[0].get(), it.locked.1.lock(cx)[0]]
    );
}

#[test]
fn packed_data_beside_a_pointer() {
    #[derive(Trace)]
    #[repr(C, packed)]
    struct Packed(u8, u64);

    assert_traced!(|cx, leaf| (Packed(1, 2), leaf()), |it| {
        assert_eq!((it.0.0, { it.0.1 }), (1, 2));
        [it.1]
    });
}

#[test]
fn inherent_methods_and_a_renamed_library_change_nothing() {
    use gc_core as renamed;

    #[derive(Trace)]
    #[trace(crate = renamed)]
    struct Outer<'gc>(Inner<'gc>);

    #[derive(Trace)]
    struct Inner<'gc>(Pointer<'gc>);

    impl<'gc> Inner<'gc> {
        fn trace(&self) -> Pointer<'gc> {
            self.0
        }
    }

    assert_traced!(|cx, leaf| Outer(Inner(leaf())), |it| [it.0.trace()]);
}

#[test]
fn the_constants_follow_the_parameters() {
    #[derive(Trace)]
    struct Wrapper<T>(T);

    #[derive(Trace)]
    enum Never {}

    fn constants<T: Trace>() -> (bool, bool) {
        (T::HAS_POINTERS, T::HAS_CELL)
    }

    assert_eq!(constants::<Never>(), (false, false));
    assert_eq!(constants::<Wrapper<GcMutex<String>>>(), (false, false));
    assert_eq!(constants::<Wrapper<Pointer<'_>>>(), (true, false));
    assert_eq!(constants::<Wrapper<GcCell<Pointer<'_>>>>(), (true, true));
    assert_eq!(constants::<Wrapper<Gc<'_, GcCell<Pointer<'_>>>>>(), (true, false));
}

#[test]
fn a_cell_is_found_in_any_variant_but_not_in_a_static_type() {
    #[derive(Trace)]
    #[expect(dead_code, reason = "only its constants are read")]
    enum Either<'gc, T> {
        Neither,
        Named { first: u8, second: T },
        Branded(Pointer<'gc>),
    }

    #[derive(Trace)]
    struct NeverFilled(Option<GcCell<Pointer<'static>>>);

    #[derive(Trace)]
    struct Unsized<T: ?Sized>(Option<GcCell<Gc<'static, T>>>);

    assert_eq!([Either::<u8>::HAS_CELL, Either::<GcCell<Pointer<'_>>>::HAS_CELL], [false, true]);
    assert_eq!([NeverFilled::HAS_POINTERS, NeverFilled::HAS_CELL], [false, false]);
    assert_eq!([Unsized::<str>::HAS_CELL, Unsized::<[Pointer<'_>]>::HAS_CELL], [false, true]);
}
