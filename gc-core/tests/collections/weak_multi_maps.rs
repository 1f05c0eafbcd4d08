//! The maps with two weak keys, and with any number.

use std::collections::HashMap;
use std::sync::{Arc, Barrier};

use gc_core::{
    ByIdentity, Config, Gc, GcVec, Heap, Managed, Scope, TableStats, Trace, WeakKeyMap2,
    WeakKeyMapN,
};

use crate::weak_memory::start_marking;
use crate::{Colliding, collect_every_way, manual_heap};

/// One map of each kind, all with the same entries. The rows have the pair at their two ends.
#[derive(Trace)]
struct Maps<'gc, V> {
    pairs: WeakKeyMap2<'gc, u64, u64, V>,
    same_pairs: WeakKeyMap2<'gc, u64, u64, V, ByIdentity>,
    rows: WeakKeyMapN<'gc, u64, V>,
    same_rows: WeakKeyMapN<'gc, u64, V, ByIdentity>,
    middle: Gc<'gc, u64>,
}

type Pair<'gc> = (Gc<'gc, u64>, Gc<'gc, u64>);

impl<'gc, V: Managed<'gc>> Maps<'gc, V> {
    fn new(cx: &Scope<'gc>) -> Gc<'gc, Self> {
        cx.alloc(Maps {
            pairs: WeakKeyMap2::new(cx),
            same_pairs: WeakKeyMap2::by_identity(cx),
            rows: WeakKeyMapN::new(cx),
            same_rows: WeakKeyMapN::by_identity(cx),
            middle: cx.alloc(0),
        })
    }

    fn insert(&self, cx: &Scope<'gc>, (a, b): Pair<'gc>, value: Gc<'gc, V>) {
        self.pairs.insert(cx, (a, b), value);
        self.same_pairs.insert(cx, (a, b), value);
        self.rows.insert(cx, &[a, self.middle, b], value);
        self.same_rows.insert(cx, &[a, self.middle, b], value);
    }

    fn get(&self, cx: &Scope<'gc>, (a, b): Pair<'gc>) -> [Option<Gc<'gc, V>>; 4] {
        [
            self.pairs.get(cx, (&*a, &*b)),
            self.same_pairs.get(cx, (a, b)),
            self.rows.get(cx, &[a, self.middle, b]),
            self.same_rows.get(cx, &[a, self.middle, b]),
        ]
    }

    fn iterated(&self, cx: &Scope<'gc>) -> [usize; 4] {
        [
            self.pairs.iter(cx).count(),
            self.same_pairs.iter(cx).count(),
            self.rows.iter(cx).count(),
            self.same_rows.iter(cx).count(),
        ]
    }

    fn stats(&self, cx: &Scope<'gc>) -> [TableStats; 4] {
        let Maps { pairs, same_pairs, rows, same_rows, .. } = self;
        [pairs.stats(cx), same_pairs.stats(cx), rows.stats(cx), same_rows.stats(cx)]
    }
}

#[test]
fn a_binding_dies_with_any_one_of_its_keys_although_its_value_holds_them() {
    for (dying, is_old) in [(0, false), (1, false), (0, true), (1, true)] {
        let (heap, witness) = (manual_heap(), Arc::new(()));
        let (maps, mut keys) = heap.enter(|cx| {
            let (maps, pair) = (Maps::new(cx), (cx.alloc(1), cx.alloc(2)));
            maps.insert(cx, pair, cx.alloc((pair, witness.clone())));
            (cx.root(maps), vec![cx.root(pair.0), cx.root(pair.1)])
        });
        if is_old {
            collect_every_way(&heap);
        }
        heap.enter(|cx| {
            let pair = (keys[0].get(cx), keys[1].get(cx));
            assert!(maps.get(cx).get(cx, pair).iter().all(|value| value.unwrap().0 == pair));
            assert_eq!(maps.get(cx).iterated(cx), [1; 4]);
        });
        keys.remove(dying);
        if is_old {
            heap.full_major()
        } else {
            heap.minor()
        }
        heap.enter(|cx| {
            assert!(maps.get(cx).get(cx, (cx.alloc(1), cx.alloc(2))).iter().all(Option::is_none));
            assert_eq!(maps.get(cx).iterated(cx), [0; 4]);
        });
        assert_eq!(Arc::strong_count(&witness), 1);
    }
}

#[test]
fn equal_keys_match_by_value_only_and_their_order_matters() {
    manual_heap().enter(|cx| {
        let (maps, a, b) = (Maps::new(cx), cx.alloc(1), cx.alloc(2));
        maps.insert(cx, (a, b), cx.alloc(()));
        let found = |pair| maps.get(cx, pair).map(|value| value.is_some());
        assert_eq!(found((a, cx.alloc(2))), [true, false, true, false]);
        assert_eq!(found((cx.alloc(1), b)), [true, false, true, false]);
        assert_eq!(found((b, a)), [false; 4]);
    });
}

#[test]
fn a_replaced_binding_lasts_while_its_new_keys_do() {
    let heap = manual_heap();
    let root = heap.enter(|cx| {
        let (maps, newer) = (Maps::new(cx), (cx.alloc(1), cx.alloc(2)));
        maps.insert(cx, (cx.alloc(1), cx.alloc(2)), cx.alloc('o'));
        maps.insert(cx, newer, cx.alloc('n'));
        cx.root(cx.alloc((maps, newer)))
    });
    collect_every_way(&heap);
    heap.enter(|cx| {
        let (maps, newer) = *root.get(cx);
        assert_eq!(maps.get(cx, newer).map(|value| *value.unwrap()), ['n'; 4]);
        assert_eq!(maps.iterated(cx), [1; 4]);
    });
}

#[test]
fn colliding_keys_of_every_length_behave_as_in_a_std_map() {
    manual_heap().enter(|cx| {
        let (pairs, rows) = (WeakKeyMap2::new(cx), WeakKeyMapN::new(cx));
        let (mut pair_model, mut row_model) = (HashMap::new(), HashMap::new());
        let mut state = 1_u64;
        let mut below = |bound: u32| {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (state >> 33) as u32 % bound
        };
        for step in 0..2000 {
            let (pair, value) = ((below(3), below(3)), cx.alloc(step));
            let row: Vec<u32> = (0..below(4)).map(|_| below(2)).collect();
            let (a, b) = (cx.alloc(Colliding(pair.0)), cx.alloc(Colliding(pair.1)));
            let parts: Vec<_> = row.iter().map(|&part| cx.alloc(Colliding(part))).collect();
            match below(3) {
                0 => {
                    assert_eq!(pairs.insert(cx, (a, b), value), pair_model.insert(pair, value));
                    assert_eq!(rows.insert(cx, &parts, value), row_model.insert(row, value));
                }
                1 => {
                    let got = pairs.get_or_insert_with(cx, (a, b), || value);
                    assert_eq!(got, *pair_model.entry(pair).or_insert(value));
                    let got = rows.get_or_insert_with(cx, &parts, || value);
                    assert_eq!(got, *row_model.entry(row).or_insert(value));
                }
                _ => {
                    assert_eq!(pairs.remove(cx, (&*a, &*b)), pair_model.remove(&pair));
                    assert_eq!(rows.remove(cx, &parts), row_model.remove(&row));
                }
            }
        }
        let numbers = |row: Vec<Gc<'_, Colliding>>| row.iter().map(|part| part.0).collect();
        assert_eq!(pair_model, pairs.iter(cx).map(|((a, b), value)| ((a.0, b.0), value)).collect());
        assert_eq!(row_model, rows.iter(cx).map(|(row, value)| (numbers(row), value)).collect());
    });
}

#[test]
fn a_binding_with_no_keys_stays_until_it_is_removed() {
    let heap = manual_heap();
    let root = heap.enter(|cx| {
        let map = WeakKeyMapN::<u8, _, _>::by_identity(cx);
        map.insert(cx, &[], cx.alloc(7));
        cx.root(cx.alloc(map))
    });
    collect_every_way(&heap);
    heap.enter(|cx| {
        assert_eq!(root.get(cx).remove(cx, &[]).as_deref(), Some(&7));
        assert!(root.get(cx).is_empty(cx));
    });
}

#[test]
fn probing_with_one_live_key_during_marking_keeps_no_binding_alive() {
    let heap = manual_heap();
    let (maps, dying) = heap.enter(|cx| {
        let (maps, dying) = (Maps::new(cx), cx.alloc(1));
        maps.insert(cx, (maps.middle, dying), dying);
        (cx.root(maps), cx.root(dying))
    });
    heap.full_major();
    drop(dying);
    let _ballast = start_marking(&heap);
    heap.enter(|cx| {
        let maps = maps.get(cx);
        assert!((2..200).all(|absent| maps.get(cx, (maps.middle, cx.alloc(absent))) == [None; 4]));
        assert_eq!(maps.stats(cx).map(|it| it.live), [1; 4]);
    });
    heap.major();
    assert_eq!(heap.enter(|cx| maps.get(cx).iterated(cx)), [0; 4]);
}

#[test]
fn insertions_sweep_the_bindings_that_have_lost_a_key() {
    let heap = manual_heap();
    let maps = heap.enter(|cx| cx.root(Maps::<u64>::new(cx)));
    for batch in 0..50 {
        heap.enter(|cx| {
            let maps = maps.get(cx);
            let keys = (0..200).map(|at| cx.alloc(batch * 200 + at));
            keys.for_each(|key| maps.insert(cx, (maps.middle, key), key));
        });
        heap.minor();
    }
    let stats = heap.enter(|cx| maps.get(cx).stats(cx));
    assert!(stats.iter().all(|it| it.live == 0 && it.dead < 400), "{stats:?}");
}

#[test]
fn a_map_that_is_never_touched_again_gives_its_memory_back() {
    let heap = manual_heap();
    let root = heap.enter(|cx| {
        let maps = Maps::new(cx);
        let kept = GcVec::from_iter(cx, (0..20_000).map(|number| cx.alloc(number)));
        kept.iter().for_each(|key| maps.insert(cx, (key, maps.middle), key));
        cx.root(cx.alloc((maps, kept)))
    });
    heap.full_major();
    let full = heap.layout().live_bytes;
    heap.enter(|cx| root.get(cx).1.clear(cx));
    // The first round clears the entries, and the second frees them.
    heap.full_major();
    heap.full_major();
    assert!(heap.layout().live_bytes < full / 1000, "{:?} of {full}", heap.layout());
}

#[test]
fn threads_that_race_for_the_same_keys_get_the_same_value() {
    let heap = Heap::new(Config::default().with_minor_heap_size(64 << 10)).unwrap();
    let root = heap.enter(|cx| {
        let keys = cx.alloc_slice((0..2000_u64).map(|number| cx.alloc(number)));
        cx.root(cx.alloc((Maps::<u8>::new(cx), keys)))
    });
    let start = Barrier::new(3);
    let race = |thread: u8| {
        start.wait();
        let winners = |at: usize| {
            heap.enter(|cx| {
                let (maps, keys) = *root.get(cx);
                let (a, b, make) = (keys[at], maps.middle, || cx.alloc(thread));
                let of_pair = maps.pairs.get_or_insert_with(cx, (a, b), make);
                (*of_pair, *maps.same_rows.get_or_insert_with(cx, &[a, b, a], make))
            })
        };
        (0..2000).map(winners).collect::<Vec<_>>()
    };
    let [a, b, c] = std::thread::scope(|threads| {
        [0, 1, 2].map(|thread| threads.spawn(move || race(thread))).map(|it| it.join().unwrap())
    });
    assert!(a == b && b == c);
}
