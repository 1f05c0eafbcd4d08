//! A big heap is inspected while a mutator goes on changing it.

use super::requests::{self, Pace};
use crate::studies::cliffs::watch;
use crate::threads::beside;
use anyhow::ensure;
use gc_async::{Gc, GcArray, GcCell, Heap, Root, Trace, WeakRoot};
use gc_async_benches::{Outcome, Rng, Scale, in_batches};
use std::any::type_name;

const RECORDS: usize = 500_000;

/// The records stay and their notes change, so the answers about records are exact.
#[derive(Trace)]
struct Record<'gc> {
    note: GcCell<Gc<'gc, usize>>,
}

type Table = Root<GcArray<'static, Record<'static>>>;

pub fn census(heap: &Heap, scale: Scale) -> anyhow::Result<Outcome> {
    let len = scale.of(RECORDS);
    let (outcome, census) = beside_mutator(heap, &fill(heap, len), || heap.census())?;
    let records = census.types.iter().find(|row| row.type_name == type_name::<Record<'_>>());
    ensure!(records.is_some_and(|row| row.count == len), "not {len} records in:\n{census}");
    Ok(outcome)
}

pub fn path_to(heap: &Heap, scale: Scale) -> anyhow::Result<Outcome> {
    let len = scale.of(RECORDS);
    let table = fill(heap, len);
    let last = heap.enter(|cx| WeakRoot::new(cx, table.get(cx).get(len - 1).expect("it is full")));
    let (outcome, found) = beside_mutator(heap, &table, || heap.path_to(&last))?;
    let is_right = matches!(&*found.paths, [path] if path.root.file() == file!()
        && path.steps.last().is_some_and(|step| step.type_name == type_name::<Record<'_>>()));
    ensure!(is_right, "not one path from the table to a record:\n{found}");
    Ok(outcome)
}

fn fill(heap: &Heap, len: usize) -> Table {
    let table = heap.enter(|cx| cx.root(cx.alloc(GcArray::<Record<'_>>::new(cx, len))));
    in_batches(heap, len, |cx, ids| {
        for id in ids {
            table.get(cx).set(cx, id, Some(cx.alloc(Record { note: GcCell::new(cx.alloc(id)) })));
        }
    });
    table
}

fn beside_mutator<T>(
    heap: &Heap,
    table: &Table,
    inspect: impl FnOnce() -> T,
) -> anyhow::Result<(Outcome, T)> {
    let mut rng = Rng::for_thread(0);
    let request = || {
        heap.enter(|cx| {
            let id = rng.draw() % table.get(cx).len();
            let record = table.get(cx).get(id).expect("it is full");
            assert_eq!(*record.note.get(), id, "a note is damaged");
            record.note.set(cx, cx.alloc(id));
        });
    };
    let (outcome, (answer, slowest)) = watch::with_reader(heap, || {
        beside(inspect, |goes_on| requests::serve(Pace::FlatOut, goes_on, request))
    })?;
    Ok((slowest.record_in(outcome), answer))
}
