//! A cycle that goes on by handshakes, since a stop has just failed.

use crate::{config, spawn};
use gc_core::Heap;
use gc_core::driver::{Driver, Next, Round};
use loom::thread::JoinHandle;
use std::task::Waker;

/// So many tries read the model's clock often enough for the collector to do without stops.
const TRIES: usize = 6;

/// The epochs of such a cycle, in order.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Epoch {
    Arm = 1,
    Mark,
    Finish,
    Clear,
    Rest,
}

pub(crate) struct Stuck {
    driver: Driver,
    round: Round,
    /// How many stops and handshakes had ended when the cycle began.
    epochs_before: u64,
}

impl Stuck {
    /// Makes old what `prepare` has allocated, and begins the handshake of `Arm`.
    pub(crate) fn begin<S>(prepare: impl FnOnce(&Heap) -> S) -> (Stuck, Heap, S) {
        let mut driver = Driver::new(config(), Waker::noop().clone()).unwrap();
        let heap = driver.heap().clone();
        let state = prepare(&heap);
        heap.minor();
        let (round, epochs_before) = (driver.request_round(), heap.stats().minor_collections);
        let try_in_vain = move || {
            (0..TRIES).for_each(|_| assert_ne!(driver.work(), Next::Now));
            driver
        };
        let driver = heap.enter(|_| spawn(try_in_vain).join().unwrap());
        (Stuck { driver, round, epochs_before }, heap, state)
    }

    /// Works until every thread has joined `epoch`.
    pub(crate) fn reach(&mut self, epoch: Epoch) {
        loop {
            let stats = self.driver.heap().stats();
            if stats.minor_collections - self.epochs_before == epoch as u64 {
                let stops = stats.stops.count() - stats.abandoned_stops;
                return assert_eq!(stops, self.epochs_before, "a stop stood in for a handshake");
            }
            if self.driver.work() != Next::Now {
                loom::thread::yield_now();
            }
        }
    }

    /// Runs `work` on another thread.
    pub(crate) fn beside(
        mut self,
        work: impl FnOnce(&mut Stuck) + Send + 'static,
    ) -> JoinHandle<Stuck> {
        spawn(move || {
            work(&mut self);
            self
        })
    }

    /// Ends the cycle, and drops what it found dead.
    pub(crate) fn finish(mut self) {
        while !self.driver.is_finished(self.round) {
            self.driver.work();
        }
    }
}
