//! A big table changes hands during marking, so that the barrier finds it before the marker does.

use super::requests::{self, Pace};
use crate::studies::cliffs::watch;
use crate::threads::beside;
use anyhow::ensure;
use gc_async::{Gc, GcArray, GcCell, Root, Scope, Trace, WeakKeyMap};
use gc_async_benches::{Host, Outcome, Scale, in_batches};

const ROWS: usize = 1_600_000;
const WEAK_ROWS: usize = 300_000;
const CYCLES: usize = 5;
/// The marker goes through every root first. That gives a handover the time to come before it.
const OTHER_ROOTS: usize = 100_000;

#[derive(Trace)]
enum Table<'gc> {
    Strong(Vec<Gc<'gc, usize>>),
    Weak(WeakKeyMap<'gc, usize, usize>),
}

#[derive(Trace)]
struct Owner<'gc> {
    table: Gc<'gc, Table<'gc>>,
}

type Shelf = Root<GcCell<Gc<'static, Owner<'static>>>>;

pub fn vec(host: &Host, scale: Scale) -> anyhow::Result<Outcome> {
    let (heap, len) = (host.heap(), scale.of(ROWS));
    let shelf = heap.enter(|cx| shelve(cx, Table::Strong((0..len).map(|n| cx.alloc(n)).collect())));
    let outcome = hand_over(host, scale, &shelf, || ())?;
    let is_intact = heap.enter(|cx| match &*shelf.get(cx).get().table {
        Table::Strong(rows) => rows.iter().map(|row| **row).eq(0..len),
        Table::Weak(_) => false,
    });
    ensure!(is_intact, "the rows are damaged");
    Ok(outcome)
}

pub fn weak_table(host: &Host, scale: Scale) -> anyhow::Result<Outcome> {
    let (heap, len) = (host.heap(), scale.of(WEAK_ROWS));
    let keys = heap.enter(|cx| cx.root(cx.alloc(GcArray::<usize>::new(cx, len))));
    let shelf = heap.enter(|cx| shelve(cx, Table::Weak(WeakKeyMap::new(cx))));
    in_batches(heap, len, |cx, numbers| {
        for number in numbers {
            let key = cx.alloc(number);
            keys.get(cx).set(cx, number, Some(key));
            map_on(cx, &shelf).insert(cx, key, cx.alloc(number));
        }
    });
    let outcome = hand_over(host, scale, &shelf, || {
        in_batches(heap, len, |cx, numbers| {
            numbers.filter(|n| n % 2 == 1).for_each(|n| keys.get(cx).set(cx, n, None));
        });
    })?;
    let is_intact = heap.enter(|cx| {
        let map = map_on(cx, &shelf);
        map.count(cx) == len.div_ceil(2)
            && (0..len).step_by(2).all(|n| map.get(cx, &n).is_some_and(|value| *value == n))
    });
    ensure!(is_intact, "the table does not have just the entries of the live keys");
    Ok(outcome)
}

fn shelve<'gc>(cx: &Scope<'gc>, table: Table<'gc>) -> Shelf {
    cx.root(cx.alloc(GcCell::new(cx.alloc(Owner { table: cx.alloc(table) }))))
}

fn map_on<'gc>(cx: &Scope<'gc>, shelf: &Shelf) -> WeakKeyMap<'gc, usize, usize> {
    match *shelf.get(cx).get().table {
        Table::Weak(map) => map,
        Table::Strong(_) => unreachable!("the table keeps its kind"),
    }
}

/// Each request gives the table a new owner, while `first` runs and then some cycles.
fn hand_over(
    host: &Host,
    scale: Scale,
    shelf: &Shelf,
    first: impl FnOnce(),
) -> anyhow::Result<Outcome> {
    let (heap, mut others) = (host.heap(), Vec::new());
    in_batches(heap, scale.of(OTHER_ROOTS).min(OTHER_ROOTS), |cx, numbers| {
        others.extend(numbers.map(|number| cx.root(cx.alloc(number))));
    });
    host.collect();

    let request = || {
        heap.enter(|cx| {
            let shelf = shelf.get(cx);
            shelf.set(cx, cx.alloc(Owner { table: shelf.get().table }));
        });
    };
    let collect = || {
        first();
        (0..CYCLES).for_each(|_| host.collect());
    };
    let (outcome, ((), slowest)) = watch::with_reader(heap, || {
        beside(collect, |goes_on| requests::serve(Pace::FlatOut, goes_on, request))
    })?;
    Ok(slowest.record_in(outcome))
}
