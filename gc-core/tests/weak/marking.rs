//! What a touch saves, when its target is dead and a cycle is open.

use gc_core::{Ephemeron, GcArray, Heap, Root, Scope, WeakArray};

use crate::support::{Node, Watch, manual_heap, rooted, rooted_pair};

/// Enough live data that a cycle takes many small slices.
fn ballast(heap: &Heap) -> Root<GcArray<'static, u64>> {
    heap.enter(|cx| {
        let ballast = GcArray::new(cx, 20_000);
        (0..ballast.len()).for_each(|index| ballast.set(cx, index, Some(cx.alloc(0_u64))));
        cx.root(cx.alloc(ballast))
    })
}

/// The cells for a dead parent, its child and nothing, after the cycle in which `touch` ran.
fn after_touching(
    touch: impl for<'gc> FnOnce(&Scope<'gc>, WeakArray<'gc, Node<'gc>>),
) -> [String; 2] {
    let heap = manual_heap();
    let (_ballast, pair) = (ballast(&heap), rooted_pair(&heap, ['p', 'c']));
    let watch = Watch::new(&heap, [&pair[0], &pair[1], &rooted(&heap, 'x')]);
    heap.full_major();
    drop(pair);
    heap.major_slice(1);
    heap.enter(|cx| touch(cx, *watch.cells.get(cx)));
    heap.major();
    let this_cycle = watch.names();
    heap.full_major();
    [this_cycle, watch.names()]
}

#[test]
fn get_saves_its_target_for_this_cycle() {
    assert_eq!(after_touching(|cx, cells| assert!(cells.get(cx, 0).is_some())), ["pc-", "---"]);
}

#[test]
fn get_copy_saves_only_the_children() {
    let cells = after_touching(|cx, cells| assert!(cells.get_copy(cx, 0).is_some()));
    assert_eq!(cells, ["-c-", "---"]);
}

#[test]
fn get_copy_of_a_slice_saves_only_what_its_elements_point_to() {
    let heap = manual_heap();
    let (_ballast, pair) = (ballast(&heap), rooted_pair(&heap, ['p', 'c']));
    let watch = Watch::new(&heap, &pair);
    let (slices, slice) = heap.enter(|cx| {
        let (slices, slice) =
            (WeakArray::new(cx, 1), cx.alloc_slice([None, Some(pair[0].get(cx))]));
        slices.set(cx, 0, Some(slice));
        (cx.root(cx.alloc(slices)), cx.root(slice))
    });
    heap.full_major();
    drop((pair, slice));
    heap.major_slice(1);
    let _copy = heap.enter(|cx| cx.root(slices.get(cx).get_copy(cx, 0).unwrap()));
    heap.major();
    assert!(heap.enter(|cx| !slices.get(cx).check(cx, 0)));
    assert_eq!(watch.names(), "pc");
}

#[test]
fn check_saves_nothing() {
    assert_eq!(after_touching(|cx, cells| assert!(cells.check(cx, 0))), ["---", "---"]);
}

#[test]
fn blit_saves_nothing() {
    let cells = after_touching(|cx, cells| {
        cells.blit(cx, 0, cells, 1, 2);
        assert!(cells.check(cx, 2));
    });
    assert_eq!(cells, ["---", "---"]);
}

#[test]
fn overwriting_a_cell_saves_nothing() {
    assert_eq!(after_touching(|cx, cells| cells.set(cx, 0, None)), ["---", "---"]);
}

/// Calls `step` after each slice of one cycle.
fn through_a_cycle(heap: &Heap, slice: usize, mut step: impl FnMut()) {
    let before = heap.stats().major_collections;
    while heap.stats().major_collections == before {
        heap.major_slice(slice);
        step();
    }
}

#[test]
fn cells_for_one_target_all_empty_at_one_moment() {
    let heap = manual_heap();
    let (_ballast, target) = (ballast(&heap), rooted(&heap, 't'));
    let watches: Vec<_> = (0..20).map(|_| Watch::new(&heap, [&target; 1000])).collect();
    heap.full_major();
    drop(target);
    let mut full_cells = Vec::new();
    through_a_cycle(&heap, 16 << 10, || {
        heap.enter(|cx| {
            let full =
                |watch: &Watch| (0..1000).filter(|&at| watch.cells.get(cx).check(cx, at)).count();
            full_cells.push(watches.iter().map(full).sum::<usize>());
        });
    });
    full_cells.dedup();
    assert_eq!(full_cells, [20_000, 0]);
}

#[test]
fn a_dead_target_that_is_blitted_into_a_new_array_in_any_phase_is_cleared_there() {
    let heap = manual_heap();
    let (_ballast, target) = (ballast(&heap), rooted(&heap, 't'));
    let watch = Watch::new(&heap, [&target]);
    heap.full_major();
    drop(target);
    let mut copies = Vec::new();
    // Each copy takes slices to clean, and the verifier reads every copy again and again.
    through_a_cycle(&heap, 64 << 10, || {
        heap.enter(|cx| {
            // The long array is old from the start.
            for len in [1, 40_000] {
                let copy = WeakArray::new(cx, len);
                watch.cells.get(cx).blit(cx, 0, copy, 0, 1);
                copies.push(cx.root(cx.alloc(copy)));
            }
        });
    });
    heap.major();
    heap.enter(|cx| assert!(copies.iter().all(|copy| copy.get(cx).get(cx, 0).is_none())));
}

#[test]
fn a_key_that_is_revived_in_any_phase_keeps_its_data() {
    for revive_at in 0.. {
        let heap = manual_heap();
        let (_ballast, key, data) = (ballast(&heap), rooted(&heap, 'k'), rooted(&heap, 'd'));
        let pair =
            heap.enter(|cx| cx.root(cx.alloc(Ephemeron::new(cx, key.get(cx), data.get(cx)))));
        let watch = Watch::new(&heap, [&key]);
        heap.full_major();
        drop((key, data));
        let (mut slice, mut revived) = (0, None);
        through_a_cycle(&heap, 16 << 10, || {
            if slice == revive_at {
                revived = heap.enter(|cx| watch.cells.get(cx).get(cx, 0).map(|key| cx.root(key)));
            }
            slice += 1;
        });
        let data = heap.enter(|cx| pair.get(cx).data(cx).map(|data| data.name));
        assert_eq!(data, revived.as_ref().map(|_| 'd'));
        if revived.is_none() {
            assert!(revive_at > 0, "the cycle should take several slices");
            break;
        }
    }
}
