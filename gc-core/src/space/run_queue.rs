//! A queue of free runs of one size.
//!
//! Small runs can be as many as the objects, so they are linked through their own second words and
//! cost no other memory.

#![allow(unsafe_code)]

use crate::memory::{Address, Run, WORD, allow, forbid};
use crate::object::Vacant;

/// The first run and the last, if there are any.
#[derive(Clone, Copy, Default)]
pub(super) struct RunQueue(Option<(Address, Address)>);

impl RunQueue {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// `run` has at least two words, and is as long as the others.
    #[inline]
    pub(super) fn push(&mut self, run: Vacant) {
        self.append(&mut RunQueue(Some((run.run().start, run.run().start))));
    }

    #[inline]
    pub(super) fn append(&mut self, other: &mut RunQueue) {
        let Some((first, last)) = other.0.take() else { return };
        let Some((_, tail)) = &mut self.0 else { return self.0 = Some((first, last)) };
        // SAFETY: the tail is a run that this queue owns.
        with_link(std::mem::replace(tail, last), |link| unsafe { link.write(first) });
    }

    /// The oldest run. Each is `bytes` long.
    #[inline]
    pub(super) fn pop(&mut self, bytes: usize) -> Option<Vacant> {
        let (first, last) = self.0?;
        // SAFETY: `append` wrote the link of every run but the last.
        self.0 = (first != last).then(|| (with_link(first, |link| unsafe { link.read() }), last));
        self.0.inspect(|&(next, _)| Run::at(next, bytes).prefetch());
        // SAFETY: `push` was given the run.
        Some(unsafe { Vacant::claim(Run::at(first, bytes)) })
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
