//! One scope builds a big structure, all of which survives.

use super::requests;
use crate::studies::cliffs::watch;
use anyhow::ensure;
use gc_async::{Gc, Trace};
use gc_async_benches::{Host, Outcome, Scale};
use std::iter::successors;
use std::time::Duration;

const NODES: usize = 2_000_000;
const SERVE_FOR: Duration = Duration::from_secs(1);

#[derive(Trace)]
struct Node<'gc> {
    number: usize,
    next: Option<Gc<'gc, Node<'gc>>>,
}

pub fn run(host: &Host, scale: Scale) -> anyhow::Result<Outcome> {
    let (heap, nodes) = (host.heap(), scale.of(NODES));
    let (outcome, (list, slowest)) = watch::with_reader(heap, || {
        let list = heap.enter(|cx| {
            let last = cx.alloc(Node { number: 0, next: None });
            cx.root(
                (1..nodes).fold(last, |next, number| cx.alloc(Node { number, next: Some(next) })),
            )
        });
        let slowest = requests::serve_for(scale.time(SERVE_FOR), || {
            assert_eq!(heap.enter(|cx| cx.alloc([list.get(cx).number; 8])[7]), nodes - 1);
        });
        // So that the watch takes in a whole cycle over the list.
        host.collect();
        (list, slowest)
    })?;

    let is_intact = heap.enter(|cx| {
        let list = successors(Some(list.get(cx)), |node| node.next);
        list.map(|node| node.number).eq((0..nodes).rev())
    });
    ensure!(is_intact, "the list is damaged");
    Ok(slowest.record_in(outcome))
}
