//! Who marks: one thread, or two while a caller waits for the cycle and the graph is broad.
//!
//! The two share nothing but the mark bits. They divide the work before each step, and the second
//! thread lives for that step alone.

use super::Marker;
use crate::collector::tables::Referrer;
use crate::mutator::{Contents, Shared};
use crate::object::Object;
use crate::sync::cores;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

/// A shared step is this many times as long as another, to repay the start of a thread.
const SHARED_STEPS: usize = 8;

/// Each thread looks this often whether the other has finished: some tens of microseconds.
const WORK_BETWEEN_LOOKS: usize = 32 << 10;

#[derive(Default)]
pub(crate) struct ParallelMarker {
    first: Marker,
    /// It has work only while no ephemeron waits, since it would not wake them.
    second: Marker,
    /// Whether the last step used up its budget, so that much may be left.
    is_busy: bool,
}

impl ParallelMarker {
    pub(crate) fn new(cycle: u64, stack_limit: usize, evacuates: bool) -> ParallelMarker {
        let [first, second] = [(); 2].map(|()| Marker::new(cycle, stack_limit, evacuates));
        ParallelMarker { first, second, is_busy: false }
    }

    /// Leaves out what was allocated during the cycle.
    pub(crate) fn marked_bytes(&self) -> usize {
        self.first.marked_bytes() + self.second.marked_bytes()
    }

    pub(crate) fn overflows(&self) -> u64 {
        self.first.overflows() + self.second.overflows()
    }

    /// Makes `object` one to keep. It is not marked until the next [`work`](Self::work).
    #[inline]
    pub(crate) fn reach(&mut self, object: Object) {
        self.first.reach(object);
    }

    /// Has these mutexes shown, wherever they lie.
    pub(crate) fn rescan(&mut self, mutexes: Vec<Contents>) {
        self.first.mutexes.extend(mutexes);
    }

    /// Some of the pointers into the collection set that it has found, with their targets.
    pub(crate) fn take_referrers(
        &mut self,
        most: usize,
    ) -> Option<impl ExactSizeIterator<Item = (Object, Referrer)>> {
        let lists = [&mut self.first.referrers, &mut self.second.referrers];
        let list = lists.into_iter().flatten().find(|list| !list.is_empty())?;
        Some(list.drain(list.len().saturating_sub(most)..))
    }

    /// It may be given more by the mutators.
    pub(crate) fn is_idle(&self) -> bool {
        let has_referrers = |it: &Marker| it.referrers.as_ref().is_some_and(|it| !it.is_empty());
        self.second.is_drained()
            && self.first.is_idle()
            && !has_referrers(&self.first)
            && !has_referrers(&self.second)
    }

    /// Marks until nothing is left or `budget` is spent, and returns the work done.
    /// If the cycle `is_awaited`, it may go on for longer, on two threads.
    pub(crate) fn work(&mut self, shared: &Shared, budget: usize, is_awaited: bool) -> usize {
        let work = match is_awaited && self.is_busy && cores() > 1 && self.divide() {
            true => self.work_in_parallel(budget),
            false => self.work_alone(shared, budget),
        };
        self.is_busy = work >= budget;
        work
    }

    fn work_alone(&mut self, shared: &Shared, budget: usize) -> usize {
        let mut work = self.second.drain(budget);
        self.first.take_ephemerons(&mut self.second);
        if self.second.is_drained() {
            work += self.first.work(shared, budget.saturating_sub(work));
        }
        work
    }

    fn work_in_parallel(&mut self, budget: usize) -> usize {
        // Relaxed: the start and the end of the thread order all that it does.
        let is_over = AtomicBool::new(false);
        let drain = |marker: &mut Marker| {
            let mut work = 0;
            while work < SHARED_STEPS * budget && !marker.is_drained() && !is_over.load(Relaxed) {
                work += marker.drain(WORK_BETWEEN_LOOKS);
            }
            is_over.store(true, Relaxed);
            work
        };
        let work = thread::scope(|scope| {
            let builder = thread::Builder::new().name("gc-marker".into());
            // If the OS refuses, the second marker's share waits for a later step.
            let second = builder.spawn_scoped(scope, || drain(&mut self.second)).ok();
            drain(&mut self.first) + second.map_or(0, |it| it.join().expect("marking cannot fail"))
        });
        self.first.take_ephemerons(&mut self.second);
        work
    }

    /// Returns whether each has work.
    fn divide(&mut self) -> bool {
        let ParallelMarker { first, second, .. } = self;
        match (first.is_drained(), second.is_drained()) {
            (false, true) if !first.has_waiting_ephemerons() => first.share_with(second),
            (true, false) => second.share_with(first),
            _ => {}
        }
        !first.is_drained() && !second.is_drained()
    }
}
