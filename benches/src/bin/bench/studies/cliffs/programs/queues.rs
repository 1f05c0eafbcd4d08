//! Bounded queues of small messages, in `GcMutex<VecDeque<Gc<_>>>` and in `Mutex<VecDeque<Arc<_>>>`.

use crate::studies::cliffs::watch;
use crate::threads::on_each;
use anyhow::ensure;
use gc_async::{Gc, GcMutex, Heap};
use gc_async_benches::{Outcome, Rng, Scale, timed};
use std::collections::VecDeque;
use std::ops::Deref;
use std::sync::{Arc, Mutex};

/// Each queue is filled, and then this many times as many messages pass through.
const TURNS: usize = 8;

type Message = [usize; 4];

#[derive(Clone, Copy)]
struct Shape {
    queues: usize,
    bound: usize,
    threads: usize,
}

pub fn many(heap: &Heap, scale: Scale) -> anyhow::Result<Outcome> {
    compare(heap, Shape { queues: scale.of(1000), bound: 256, threads: 2 })
}

pub fn one(heap: &Heap, scale: Scale) -> anyhow::Result<Outcome> {
    compare(heap, Shape { queues: 1, bound: scale.of(500_000), threads: 1 })
}

/// `Arc` goes first, while the collector has nothing to do. It has the reader beside it too.
fn compare(heap: &Heap, shape: Shape) -> anyhow::Result<Outcome> {
    let (arc, [arc_fill, arc_cycle]) = on_arc(heap, shape)?;
    let (mut outcome, [fill, cycle]) = on_heap(heap, shape)?;
    outcome.record("arc_seconds", arc.seconds);
    outcome.record("arc_ratio", outcome.seconds / arc.seconds);
    outcome.record("arc_fill_ratio", fill / arc_fill);
    outcome.record("arc_cycle_ratio", cycle / arc_cycle);
    Ok(outcome)
}

fn on_arc(heap: &Heap, shape: Shape) -> anyhow::Result<(Outcome, [f64; 2])> {
    let queues: Vec<Mutex<VecDeque<Arc<Message>>>> =
        (0..shape.queues).map(|_| Mutex::default()).collect();
    let lock = |queue: usize| queues[queue].lock().expect("no thread has panicked");
    drive(
        heap,
        shape,
        |queue, message| {
            let message = Arc::new(message);
            push(&mut lock(queue), shape.bound, message)
        },
        |queue| lock(queue).iter().map(|message| number_of(message)).sum(),
    )
}

fn on_heap(heap: &Heap, shape: Shape) -> anyhow::Result<(Outcome, [f64; 2])> {
    let queues = heap.enter(|cx| {
        let queue = |_| cx.alloc(GcMutex::new(VecDeque::<Gc<'_, Message>>::new()));
        cx.root(cx.alloc_slice((0..shape.queues).map(queue)))
    });
    drive(
        heap,
        shape,
        |queue, message| {
            heap.enter(|cx| {
                let message = cx.alloc(message);
                push(&mut queues.get(cx)[queue].lock(cx), shape.bound, message)
            })
        },
        |queue| {
            heap.enter(|cx| queues.get(cx)[queue].lock(cx).iter().map(|it| number_of(it)).sum())
        },
    )
}

/// Returns the number of the message that had to make room, or 0.
fn push<P: Deref<Target = Message>>(queue: &mut VecDeque<P>, bound: usize, message: P) -> usize {
    let oldest = if queue.len() == bound { queue.pop_front() } else { None };
    queue.push_back(message);
    oldest.map_or(0, |message| number_of(&message))
}

fn number_of(&[first, .., last]: &Message) -> usize {
    assert_eq!(first, last, "a message is damaged");
    first
}

/// Gives the seconds to fill the queues, and to cycle them.
fn drive(
    heap: &Heap,
    Shape { queues, bound, threads }: Shape,
    send: impl Fn(usize, Message) -> usize + Sync,
    sum_of: impl Fn(usize) -> usize,
) -> anyhow::Result<(Outcome, [f64; 2])> {
    let (full, all) = (queues * bound, queues * bound * (1 + TURNS));
    let fill = |thread: usize| -> usize {
        (thread..full).step_by(threads).map(|number| send(number % queues, [number; 4])).sum()
    };
    let cycle = |thread: usize| -> usize {
        let (numbers, mut rng) = ((full + thread..all).step_by(threads), Rng::for_thread(thread));
        numbers.map(|number| send(rng.draw() % queues, [number; 4])).sum()
    };
    let (outcome, [filled, cycled]) = watch::with_reader(heap, || {
        [timed(|| on_each(threads, fill)), timed(|| on_each(threads, cycle))]
    })?;

    let sum: usize = filled.1.into_iter().chain(cycled.1).chain((0..queues).map(sum_of)).sum();
    ensure!(sum == (0..all).sum::<usize>(), "a message was lost, or came twice");
    Ok((outcome, [filled.0, cycled.0]))
}
