//! Sparse chunks are emptied in many stops, and every kind of pointer follows, whenever it was made.

use crate::support::*;
use gc_core::driver::{Driver, Next};
use gc_core::{
    Config, Ephemeron, Gc, GcArray, GcCell, GcMutex, Heap, Root, Scope, Trace, Weak, WeakArray,
    WeakRoot,
};
use std::collections::HashMap;
use std::task::Waker;
use std::time::{Duration, Instant};

const TARGETS: usize = 512;

/// So many pointers are made before the cycle.
const EARLY: usize = 64;

type Target<'gc> = Gc<'gc, Node<'gc>>;

/// The cell's bytes become a number's.
#[derive(Trace)]
enum Variant<'gc> {
    Cell(Link<'gc>),
    Number(usize),
}

/// It lies in a full chunk, and so stays where it is.
#[derive(Trace)]
struct Places<'gc> {
    cell: Link<'gc>,
    mutex: GcMutex<Option<Target<'gc>>>,
    variant: GcMutex<Variant<'gc>>,
    weak: WeakArray<'gc, Node<'gc>>,
}

/// A heap whose next cycle evacuates.
struct Sparse {
    heap: Heap,
    places: Root<GcArray<'static, Places<'static>>>,
    targets: Root<GcArray<'static, Node<'static>>>,
    /// Each lies beside its target.
    neighbours: Root<GcArray<'static, Weak<'static, Node<'static>>>>,
    _filling: Vec<Bundle>,
}

impl Sparse {
    fn new() -> Sparse {
        Sparse::in_heap(heap_with(Sparse::config()))
    }

    fn config() -> Config {
        // The shortest target leaves each stop time for one segment.
        manual().with_max_overhead(1).with_pause_target(Duration::from_micros(1))
    }

    fn in_heap(heap: Heap) -> Sparse {
        let (places, targets, neighbours) = heap.enter(|cx| {
            let places = GcArray::new(cx, TARGETS);
            for index in 0..TARGETS {
                let (cell, mutex) = (Link::new(None), GcMutex::new(None));
                let variant = GcMutex::new(Variant::Cell(Link::new(None)));
                let weak = WeakArray::new(cx, 1);
                places.set(cx, index, Some(cx.alloc(Places { cell, mutex, variant, weak })));
            }
            let targets = GcArray::<Node<'_>>::new(cx, TARGETS);
            let neighbours = GcArray::<Weak<'_, Node<'_>>>::new(cx, TARGETS);
            (cx.root(cx.alloc(places)), cx.root(cx.alloc(targets)), cx.root(cx.alloc(neighbours)))
        });
        heap.minor();
        let _filling = bundles(&heap, 2 * MIB);
        heap.minor();
        let mut gaps = Vec::new();
        for id in 0..TARGETS {
            gaps.push(bundle(&heap));
            heap.enter(|cx| {
                // Neighbouring indices lie in different chunks.
                let index = id * 73 % TARGETS;
                let target = Node::new(cx, index as u64, None);
                targets.get(cx).set(cx, index, Some(target));
                neighbours.get(cx).set(cx, index, Some(cx.alloc(Weak::new(cx, target))));
            });
            heap.minor();
        }
        drop(gaps);
        while heap.stats().major_collections == 0 {
            heap.major_slice(MIB);
        }
        Sparse { heap, places, targets, neighbours, _filling }
    }

    fn with<R>(
        &self,
        index: usize,
        work: impl for<'gc> FnOnce(&Scope<'gc>, &Places<'gc>, Target<'gc>) -> R,
    ) -> R {
        self.heap.enter(|cx| {
            let places = self.places.get(cx).get(index).unwrap();
            work(cx, &places, self.targets.get(cx).get(index).unwrap())
        })
    }

    fn addresses(&self) -> Vec<usize> {
        self.heap.enter(|cx| self.targets.get(cx).iter().flatten().map(address).collect())
    }

    /// Takes the cycle to its end, and calls `between` after each step.
    fn step_through(&self, mut between: impl FnMut()) {
        let began = Instant::now();
        while self.heap.stats().major_collections == 1 {
            assert!(began.elapsed() < PATIENCE, "the cycle did not end");
            match self.heap.major_slice(8 * KIB) {
                0 => std::thread::sleep(Duration::from_micros(100)),
                _ => between(),
            }
        }
        self.heap.verify();
    }

    /// The same, and checks that most targets have moved.
    fn evacuate(&self, between: impl FnMut()) {
        let before = self.addresses();
        self.step_through(between);
        let moved = self.addresses().iter().zip(before).filter(|(now, then)| *now != then).count();
        assert!(moved > TARGETS / 2, "{moved} moved");
    }

    /// Calls `point` with a new index before the cycle and after each of its steps.
    fn evacuate_pointing<P>(&self, point: impl Fn(usize) -> P) -> Vec<P> {
        let mut pointers = Vec::from_iter((0..EARLY).map(&point));
        self.evacuate(|| {
            pointers.extend((pointers.len() < TARGETS).then(|| point(pointers.len())))
        });
        assert!(pointers.len() < TARGETS, "the last steps were left out");
        pointers
    }
}

/// Checks that `read` gives each target back from where `write` has put it.
fn assert_follows<P>(
    write: impl for<'gc> Fn(&Scope<'gc>, &Places<'gc>, Target<'gc>) -> P,
    read: impl for<'gc> Fn(&Scope<'gc>, &Places<'gc>, &P) -> Option<Target<'gc>>,
) {
    let sparse = Sparse::new();
    let pointers = sparse.evacuate_pointing(|index| sparse.with(index, &write));
    for (index, pointer) in pointers.iter().enumerate() {
        sparse.with(index, |cx, places, target| {
            assert_eq!(read(cx, places, pointer).map(address), Some(address(target)));
            assert_eq!(target.id, index as u64);
        });
    }
}

#[test]
fn memory_comes_back_and_no_stop_moves_much() {
    let sparse = Sparse::new();
    let (before, mut last) = (sparse.heap.stats().heap_bytes, sparse.addresses());
    sparse.evacuate(|| {
        let now = sparse.addresses();
        let moved = now.iter().zip(&last).filter(|(now, then)| now != then).count();
        assert!(moved <= TARGETS / 8, "one step moved {moved}");
        last = now;
    });
    let stats = sparse.heap.stats();
    assert_eq!(stats.compactions, 1);
    assert!(stats.heap_bytes <= before / 2, "{stats}");
}

#[test]
fn cells_follow() {
    assert_follows(|cx, at, target| at.cell.set(cx, Some(target)), |_, at, ()| at.cell.get());
}

#[test]
fn mutexes_follow() {
    assert_follows(
        |cx, at, target| *at.mutex.lock(cx) = Some(target),
        |cx, at, ()| *at.mutex.lock(cx),
    );
}

#[test]
fn a_mutex_that_is_read_before_the_marker_comes_follows() {
    let sparse = Sparse::new();
    for index in 0..TARGETS {
        sparse.with(index, |cx, at, target| *at.mutex.lock(cx) = Some(target));
    }
    let check = || {
        for index in 0..TARGETS {
            sparse.with(index, |cx, at, target| {
                assert_eq!(at.mutex.lock(cx).map(address), Some(address(target)));
            });
        }
    };
    sparse.heap.major_slice(1);
    check();
    sparse.evacuate(|| ());
    check();
}

#[test]
fn roots_follow() {
    assert_follows(|cx, _, target| cx.root(target), |cx, _, root| Some(root.get(cx)));
}

#[test]
fn new_objects_follow() {
    for len in [1, 1100] {
        assert_follows(
            |cx, _, target| {
                let padding = std::iter::repeat_n(None, len - 1);
                cx.root(cx.alloc_slice(padding.chain([Some(target)])))
            },
            |cx, _, slice| slice.get(cx)[len - 1],
        );
    }
}

#[test]
fn old_weak_cells_follow() {
    assert_follows(
        |cx, at, target| at.weak.set(cx, 0, Some(target)),
        |cx, at, ()| at.weak.get(cx, 0),
    );
}

#[test]
fn new_weak_cells_and_ephemerons_follow() {
    assert_follows(
        |cx, _, target| {
            (WeakRoot::new(cx, target), cx.root(cx.alloc(Ephemeron::new(cx, target, target))))
        },
        |cx, _, (weak, tie)| {
            let (target, tie) = (weak.upgrade(cx)?.get(cx), tie.get(cx));
            (Gc::ptr_eq(tie.key(cx)?, target) && Gc::ptr_eq(tie.data(cx)?, target))
                .then_some(target)
        },
    );
}

#[test]
fn pointers_between_evacuated_objects_follow() {
    let sparse = Sparse::new();
    let head = sparse.heap.enter(|cx| {
        let targets = Vec::from_iter(sparse.targets.get(cx).iter().flatten());
        targets.windows(2).for_each(|pair| pair[0].next.set(cx, Some(pair[1])));
        cx.root(targets[0])
    });
    sparse.evacuate(|| ());
    assert_list(&sparse.heap, &head, TARGETS as u64);
}

#[test]
fn a_number_that_has_taken_the_place_of_a_cell_is_left_alone() {
    let sparse = Sparse::new();
    let numbers = sparse.evacuate_pointing(|index| {
        sparse.with(index, |cx, at, target| match &*at.variant.lock(cx) {
            Variant::Cell(cell) => cell.set(cx, Some(target)),
            Variant::Number(_) => unreachable!(),
        });
        sparse.heap.minor();
        sparse.with(index, |cx, at, target| {
            *at.variant.lock(cx) = Variant::Number(address(target));
            address(target)
        })
    });
    for (index, number) in numbers.into_iter().enumerate() {
        sparse.with(index, |cx, at, _| {
            assert!(matches!(*at.variant.lock(cx), Variant::Number(it) if it == number));
        });
    }
}

#[test]
fn finalisers_and_weak_cells_that_have_moved_still_do_their_work() {
    let (sparse, first, last) = (Sparse::new(), Journal::new(), Journal::new());
    let (heap, root) = (&sparse.heap, |index| sparse.with(index, |cx, _, it| cx.root(it)));
    for index in 0..TARGETS {
        let journal = first.clone();
        heap.add_finalizer(&root(index), move |value| journal.note((index, value)));
        heap.add_finalizer_last(&root(index), last.noting(index));
    }
    let forget = |cx: &Scope<'_>, index| sparse.targets.get(cx).set(cx, index, None);
    // These are found by the cycle that moves them.
    heap.enter(|cx| (0..EARLY).for_each(|index| forget(cx, index)));
    sparse.evacuate(|| ());
    heap.enter(|cx| (EARLY..TARGETS).for_each(|index| forget(cx, index)));
    heap.full_major();
    let finalized = first.take();
    assert_eq!(finalized.len(), TARGETS);
    finalized.into_iter().for_each(|(index, value)| assert_eq!(ids(heap, &value), [index as u64]));
    heap.full_major();
    assert_eq!(last.take().len(), TARGETS);
    heap.enter(|cx| {
        assert!(sparse.neighbours.get(cx).iter().all(|weak| !weak.unwrap().is_alive(cx)));
    });
}

/// Each target, eight times over.
fn many_targets<'gc>(cx: &Scope<'gc>, sparse: &Sparse) -> Vec<Target<'gc>> {
    Vec::from_iter(sparse.targets.get(cx).iter().flatten()).repeat(8)
}

fn are_in_order(targets: &[Target<'_>]) -> bool {
    targets.iter().enumerate().all(|(index, it)| it.id == (index % TARGETS) as u64)
}

#[test]
fn the_items_of_a_big_mutex_follow_whoever_shows_it() {
    for is_read_early in [false, true] {
        let sparse = Sparse::new();
        let big =
            sparse.heap.enter(|cx| cx.root(cx.alloc(GcMutex::new(many_targets(cx, &sparse)))));
        let check = || assert!(sparse.heap.enter(|cx| are_in_order(&big.get(cx).lock(cx))));
        if is_read_early {
            sparse.heap.major_slice(1);
            check();
        }
        sparse.evacuate(|| ());
        check();
    }
}

#[test]
fn the_items_of_nested_containers_follow() {
    let sparse = Sparse::new();
    let big = sparse.heap.enter(|cx| {
        let rows = (0..3).map(|key| (key, Box::new(many_targets(cx, &sparse))));
        cx.root(cx.alloc(HashMap::<u8, _>::from_iter(rows)))
    });
    sparse.evacuate(|| ());
    assert!(sparse.heap.enter(|cx| big.get(cx).values().all(|row| are_in_order(row))));
}

#[test]
fn the_items_of_a_buffer_that_has_been_taken_from_its_mutex_are_left_alone() {
    let sparse = Sparse::new();
    let list = sparse.heap.enter(|cx| cx.root(cx.alloc(GcMutex::new(many_targets(cx, &sparse)))));
    let (addresses, mut numbers) = (sparse.addresses().repeat(8), Vec::new());
    sparse.heap.major_slice(1);
    sparse.heap.enter(|cx| {
        // This reuses the buffer, and its words stay as they were.
        numbers = std::mem::take(&mut *list.get(cx).lock(cx)).into_iter().map(address).collect();
    });
    sparse.evacuate(|| ());
    assert_eq!(numbers, addresses);
}

#[test]
fn what_a_big_array_in_a_mutex_points_to_stays_valid() {
    let sparse = Sparse::new();
    let big = sparse.heap.enter(|cx| {
        let array: [_; 8 * TARGETS] = many_targets(cx, &sparse).try_into().ok().unwrap();
        cx.root(cx.alloc(GcMutex::new(array)))
    });
    let check = || assert!(sparse.heap.enter(|cx| are_in_order(&*big.get(cx).lock(cx))));
    sparse.heap.major_slice(1);
    check();
    sparse.step_through(|| ());
    check();
}

#[test]
fn what_the_far_end_of_a_big_array_points_to_stays_valid() {
    let sparse = Sparse::new();
    let big = sparse.heap.enter(|cx| {
        let target = |index: usize| sparse.targets.get(cx).get(index.checked_sub(5000)?);
        cx.root(cx.alloc(std::array::from_fn::<_, { 5000 + TARGETS }, _>(target)))
    });
    sparse.step_through(|| ());
    let ids = 0..TARGETS as u64;
    assert!(sparse.heap.enter(|cx| big.get(cx).iter().flatten().map(|it| it.id).eq(ids)));
}

#[test]
fn what_a_scope_that_is_tenured_during_the_cycle_points_to_stays_valid() {
    let sparse = Sparse::new();
    // Or the big scope would make the next cycle due, which also ends an evacuation.
    sparse.heap.tune(sparse.heap.config().with_space_overhead(10_000)).unwrap();
    sparse.heap.major_slice(1);
    let (_big, cells) = sparse.heap.enter(|cx| {
        let cells = Vec::from_iter(sparse.targets.get(cx).iter().map(GcCell::new));
        (cx.root(fill_scope(cx, 4 * MIB)), cx.root(cx.alloc_slice(cells)))
    });
    sparse.heap.major();
    sparse.heap.verify();
    let ids = 0..TARGETS as u64;
    assert!(sparse.heap.enter(|cx| cells.get(cx).iter().map(|it| it.get().unwrap().id).eq(ids)));
}

#[test]
fn an_audit_can_come_between_the_choice_of_chunks_and_their_cycle() {
    let mut driver = Driver::new(Sparse::config(), Waker::noop().clone()).unwrap();
    let sparse = Sparse::in_heap(driver.heap().clone());
    let big = sparse.heap.enter(|cx| cx.root(cx.alloc(GcMutex::new(many_targets(cx, &sparse)))));
    let check = || assert!(sparse.heap.enter(|cx| are_in_order(&big.get(cx).lock(cx))));
    driver.request_round();
    let next = while_a_scope_is_open(&sparse.heap, || driver.work());
    assert!(matches!(next, Next::At(_)), "the open scope did not hold up the cycle");
    let census = beside(check, || sparse.heap.census());
    assert!(census.to_string().contains("GcMutex"), "{census}");
    sparse.step_through(|| ());
    check();
}
