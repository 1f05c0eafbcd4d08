//! The calls of a weak array, and what they refuse.

use std::sync::Arc;

use gc_core::{AllocError, Gc, GcArray, Managed, Scope, ShallowCopy, Trace, WeakArray};

use crate::support::{Log, Node, Watch, manual_heap, names, node, panic_of, rooted_pair};

fn cells<'gc>(cx: &Scope<'gc>, names: &str) -> WeakArray<'gc, Node<'gc>> {
    let cells = WeakArray::new(cx, names.len());
    for (index, name) in names.chars().enumerate() {
        cells.set(cx, index, (name != '-').then(|| node(cx, name, None)));
    }
    cells
}

#[track_caller]
fn assert_names(message: &str, call: &str, numbers: &[usize]) {
    let words: Vec<&str> = message.split(|c: char| !c.is_alphanumeric() && c != '_').collect();
    assert!(words.contains(&call), "{message:?} does not name {call}");
    for number in numbers {
        assert!(words.contains(&&*number.to_string()), "{message:?} does not name {number}");
    }
}

#[test]
fn a_new_array_has_empty_cells() {
    manual_heap().enter(|cx| {
        for len in [0, 1, 100_000] {
            let cells = WeakArray::<u8>::new(cx, len);
            assert_eq!(cells.len(), len);
            assert!(
                (0..len).all(|index| !cells.check(cx, index) && cells.get(cx, index).is_none())
            );
        }
    });
}

#[test]
fn a_length_past_the_maximum_is_refused() {
    manual_heap().enter(|cx| {
        assert_names(&panic_of(|| WeakArray::<u8>::new(cx, usize::MAX)), "maximum", &[usize::MAX]);
        assert_eq!(names(cx, cells(cx, "a-")), "a-");
    });
}

#[test]
fn the_constant_is_the_last_length_that_is_not_too_long() {
    let config = gc_core::Config::default().with_heap_limit(Some(64 << 20));
    gc_core::Heap::new(config).unwrap().enter(|cx| {
        let check = |most: usize, refusal: &dyn Fn(usize) -> AllocError| {
            assert!(matches!(refusal(most), AllocError::Limit { .. }));
            assert!(matches!(refusal(most + 1), AllocError::TooLong { max, .. } if max == most));
        };
        check(WeakArray::<str>::MAX_LEN, &|len| WeakArray::<str>::try_new(cx, len).unwrap_err());
        check(GcArray::<u8>::MAX_LEN, &|len| GcArray::<u8>::try_new(cx, len).unwrap_err());
    });
}

#[test]
fn an_index_out_of_range_names_the_call_the_index_and_the_length() {
    manual_heap().enter(|cx| {
        let cells = cells(cx, "abc");
        for index in [3, 17, usize::MAX] {
            assert_names(&panic_of(|| cells.get(cx, index)), "get", &[index, 3]);
            assert_names(&panic_of(|| cells.get_copy(cx, index)), "get_copy", &[index, 3]);
            assert_names(&panic_of(|| cells.set(cx, index, None)), "set", &[index, 3]);
            assert_names(&panic_of(|| cells.check(cx, index)), "check", &[index, 3]);
        }
        assert_eq!(names(cx, cells), "abc");
    });
}

#[test]
fn fill_writes_its_range_which_may_be_empty_at_the_end() {
    manual_heap().enter(|cx| {
        let cells = cells(cx, "abcde");
        cells.fill(cx, 1, 2, Some(node(cx, 'x', None)));
        cells.fill(cx, 4, 1, None);
        cells.fill(cx, 5, 0, None);
        cells.blit(cx, 5, cells, 5, 0);
        assert_eq!(names(cx, cells), "axxd-");
    });
}

#[test]
fn a_bad_range_is_named_and_nothing_is_written() {
    manual_heap().enter(|cx| {
        let (five, nine) = (cells(cx, "abcde"), cells(cx, "rstuvwxyz"));
        for (offset, len) in [(2, 4), (6, 0), (1, usize::MAX), (usize::MAX, 2)] {
            let numbers = [offset, len, 5];
            assert_names(&panic_of(|| five.fill(cx, offset, len, None)), "fill", &numbers);
            assert_names(&panic_of(|| five.blit(cx, offset, nine, 0, len)), "blit", &numbers);
        }
        assert_names(&panic_of(|| nine.blit(cx, 0, five, 2, 4)), "blit", &[2, 4, 5]);
        assert_eq!(names(cx, five) + &names(cx, nine), "abcderstuvwxyz");
    });
}

#[test]
fn blit_copies_overlapping_ranges_and_empty_cells() {
    manual_heap().enter(|cx| {
        for (before, from, to, after) in
            [("abcde", 0, 1, "aabcd"), ("abcde", 1, 0, "bcdee"), ("a-c-e", 0, 1, "aa-c-")]
        {
            let cells = cells(cx, before);
            cells.blit(cx, from, cells, to, 4);
            assert_eq!(names(cx, cells), after);
        }
    });
}

#[test]
fn young_targets_written_to_an_old_array_are_moved_or_cleared() {
    let heap = manual_heap();
    let old = heap.enter(|cx| cx.root(cx.alloc(cells(cx, "------"))));
    heap.minor();
    let _kept = heap.enter(|cx| {
        let (old, young) = (*old.get(cx), cells(cx, "ab"));
        young.blit(cx, 0, old, 0, 2);
        old.fill(cx, 2, 2, young.get(cx, 0));
        old.fill(cx, 4, 2, young.get(cx, 1));
        cx.root(young.get(cx, 0).unwrap())
    });
    heap.minor();
    assert_eq!(heap.enter(|cx| names(cx, *old.get(cx))), "a-aa--");
}

#[test]
fn get_copy_is_shallow_and_has_no_finalizers() {
    let (heap, log) = (manual_heap(), Log::new());
    let [parent, child] = rooted_pair(&heap, ['p', 'c']);
    let (watch, seen) = (Watch::new(&heap, [&parent]), log.clone());
    heap.add_finalizer(&parent, move |_| seen.push("finalized"));
    let copy = heap.enter(|cx| {
        let copy = watch.cells.get(cx).get_copy(cx, 0).unwrap();
        assert!(copy.name == 'p' && !Gc::ptr_eq(copy, parent.get(cx)));
        assert!(Gc::ptr_eq(copy.child.get().unwrap(), child.get(cx)));
        cx.root(copy)
    });
    heap.minor();
    drop(copy);
    heap.full_major();
    assert!(log.take().is_empty());
    drop(parent);
    heap.full_major();
    assert_eq!(log.take(), ["finalized"]);
}

fn copy_of<'gc, T: ?Sized + ShallowCopy<'gc>>(cx: &Scope<'gc>, original: Gc<'gc, T>) -> Gc<'gc, T> {
    let cells = WeakArray::new(cx, 1);
    cells.set(cx, 0, Some(original));
    let copy = cells.get_copy(cx, 0).unwrap();
    assert!(!Gc::ptr_eq(copy, original));
    copy
}

#[test]
fn get_copy_copies_strings_and_slices_of_any_size() {
    let heap = manual_heap();
    for len in [0, 3, 2000, 40_000] {
        let copies = heap.enter(|cx| {
            let nodes = cx.alloc_slice((0..len).map(|_| node(cx, 'n', None)));
            let copy = copy_of(cx, nodes);
            assert!(copy.iter().zip(&*nodes).all(|(&a, &b)| Gc::ptr_eq(a, b)));
            cx.root(cx.alloc((copy, copy_of(cx, cx.alloc_str(&"é".repeat(len))))))
        });
        heap.compact();
        heap.enter(|cx| {
            let (nodes, text) = *copies.get(cx);
            assert_eq!(nodes.iter().map(|node| node.name).collect::<String>(), "n".repeat(len));
            assert_eq!(*text, *"é".repeat(len));
        });
    }
}

#[test]
fn a_copied_slice_has_cells_and_destructors_of_its_own() {
    let (heap, witness) = (manual_heap(), Arc::new(()));
    heap.enter(|cx| {
        let element = (Node::clone(&node(cx, 'p', Some(node(cx, 'c', None)))), witness.clone());
        let original = cx.alloc_slice([element]);
        copy_of(cx, original)[0].0.child.set(cx, None);
        assert!(original[0].0.child.get().is_some());
        assert_eq!(Arc::strong_count(&witness), 3);
    });
    heap.full_major();
    assert_eq!(Arc::strong_count(&witness), 1);
}

#[test]
fn generic_code_may_ask_for_clone_and_managed_alone() {
    fn first<'gc, T: Clone + Managed<'gc>>(
        cx: &Scope<'gc>,
        cells: WeakArray<'gc, T>,
    ) -> Gc<'gc, T> {
        cells.get_copy(cx, 0).unwrap()
    }

    fn round_trip<T: Clone + for<'gc> Managed<'gc>>(value: T) -> T {
        manual_heap().enter(|cx| {
            let cells = WeakArray::new(cx, 1);
            cells.set(cx, 0, Some(cx.alloc(value)));
            T::clone(&cells.get_copy(cx, 0).unwrap())
        })
    }

    assert_eq!(manual_heap().enter(|cx| first(cx, cells(cx, "a")).name), 'a');
    assert_eq!(round_trip(7), 7);
}

#[test]
fn get_copy_shares_what_its_target_shares() {
    let handle = Arc::new("a handle");
    manual_heap().enter(|cx| {
        let cells = WeakArray::new(cx, 2);
        cells.set(cx, 0, Some(cx.alloc(handle.clone())));
        assert!(Arc::ptr_eq(&cells.get_copy(cx, 0).unwrap(), &handle));
        assert!(cells.get_copy(cx, 1).is_none());
    });
}

#[test]
fn a_clone_that_panics_or_enters_the_heap_leaves_the_array_usable() {
    #[derive(Trace)]
    struct Stubborn(#[trace(skip)] gc_core::Heap);

    impl Clone for Stubborn {
        fn clone(&self) -> Self {
            self.0.enter(|cx| (0..1000).for_each(|number| _ = cx.alloc(number)));
            panic!("cannot be cloned")
        }
    }

    let heap = manual_heap();
    let cells = heap.enter(|cx| {
        let cells = WeakArray::new(cx, 1);
        cells.set(cx, 0, Some(cx.alloc(Stubborn(heap.clone()))));
        assert_eq!(panic_of(|| cells.get_copy(cx, 0)), "cannot be cloned");
        assert!(cells.get(cx, 0).is_some());
        cx.root(cx.alloc(cells))
    });
    heap.full_major();
    assert!(heap.enter(|cx| !cells.get(cx).check(cx, 0)));
}
