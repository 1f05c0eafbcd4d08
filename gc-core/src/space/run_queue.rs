//! A queue of free runs of one size.
//!
//! Small runs can be as many as the objects, so they are linked through their own second words and
//! cost no other memory. One chain would miss the cache at each link. So the runs are dealt in turn
//! to several, and each has been fetched by the time that its turn comes round.

#![allow(unsafe_code)]

use crate::memory::{Address, Run, WORD, allow, forbid};
use crate::object::Vacant;

const CHAINS: usize = 8;

#[derive(Clone, Copy, Default)]
struct Chain {
    head: Address,
    tail: Address,
}

#[derive(Clone, Copy, Default)]
pub(super) struct RunQueue {
    /// The run at `index` is in chain `first + index`, round the array. A chain with no run means
    /// nothing.
    chains: [Chain; CHAINS],
    first: usize,
    len: usize,
}

impl RunQueue {
    pub(super) fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// `run` has at least two words, and is as long as the others.
    #[inline]
    pub(super) fn push(&mut self, run: Vacant) {
        let start = run.run().start;
        self.join(self.len, Chain { head: start, tail: start });
        self.len += 1;
    }

    pub(super) fn append(&mut self, other: &mut RunQueue) {
        let len = std::mem::take(&mut other.len);
        for index in 0..len.min(CHAINS) {
            self.join(self.len + index, other.chains[(other.first + index) % CHAINS]);
        }
        self.len += len;
    }

    /// Adds a chain whose head is to be the run at `index`.
    #[inline]
    fn join(&mut self, index: usize, added: Chain) {
        let chain = &mut self.chains[(self.first + index) % CHAINS];
        if index < CHAINS {
            chain.head = added.head;
        } else {
            // SAFETY: the tail is a run that this queue owns.
            with_link(chain.tail, |link| unsafe { link.write(added.head) });
        }
        chain.tail = added.tail;
    }

    /// The oldest run. Each is `bytes` long.
    #[inline]
    pub(super) fn pop(&mut self, bytes: usize) -> Option<Vacant> {
        self.len = self.len.checked_sub(1)?;
        let chain = &mut self.chains[self.first % CHAINS];
        self.first = (self.first + 1) % CHAINS;
        let run = Run::at(chain.head, bytes);
        if self.len >= CHAINS {
            // SAFETY: `join` wrote the link of every run but a chain's tail.
            chain.head = with_link(chain.head, |link| unsafe { link.read() });
            Run::at(chain.head, bytes).prefetch();
        }
        // SAFETY: `push` was given the run.
        Some(unsafe { Vacant::claim(run) })
    }
}

#[inline]
fn with_link<R>(run: Address, visit: impl FnOnce(*mut Address) -> R) -> R {
    let link = Run::at(run + WORD, WORD);
    allow(link);
    let result = visit(link.start.as_ptr());
    forbid(link);
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_leave_in_the_order_in_which_they_were_pushed_or_appended() {
        let body = Vacant::leak_chunk().run();
        let run = |index: usize| Run::at(body.start + index * 2 * WORD, 2 * WORD);
        let queue_of = |popped: usize, kept: std::ops::Range<usize>| {
            let mut queue = RunQueue::default();
            for index in (1000..1000 + popped).chain(kept) {
                // SAFETY: the runs that two queues hold at once are disjoint parts of the chunk.
                queue.push(unsafe { Vacant::claim(run(index)) });
            }
            (0..popped).for_each(|_| assert!(queue.pop(2 * WORD).is_some()));
            queue
        };
        for (own, added) in (0..20).flat_map(|own| (0..20).map(move |added| (own, added))) {
            let (mut queue, mut other) = (queue_of(3, 0..own), queue_of(13, own..own + added));
            queue.append(&mut other);
            assert!(other.is_empty());
            let popped = std::iter::from_fn(|| queue.pop(2 * WORD).map(|it| it.run()));
            assert!(popped.eq((0..own + added).map(run)));
        }
    }
}
