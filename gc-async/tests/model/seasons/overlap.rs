//! Long scopes that overlap, so that no stop can be had and cycles go by handshakes.

use super::{Calls, NAP, Seasons};
use crate::audits::inspect;
use crate::board::{Board, Tower};
use crate::host::{Host, tolerating_finalizers};
use fastrand::Rng;
use gc_async::Scope;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

/// The next runner may be waiting for a collection that the present one is in the way of.
const LONGEST_LEG: Duration = Duration::from_millis(100);

/// Each runner stays in its scope until the other has begun one.
#[derive(Default)]
struct Relay {
    legs: AtomicU64,
    is_over: AtomicBool,
}

/// Ends the relay, even after a panic.
struct Finish<'a>(&'a Relay);

impl Drop for Finish<'_> {
    fn drop(&mut self) {
        self.0.is_over.store(true, SeqCst);
    }
}

impl Seasons<'_> {
    pub(super) fn overlap(&mut self) -> bool {
        self.allow(Calls::None);
        // A whole compaction would wait for the end of the season.
        self.tune(|config| {
            let overhead = config.max_overhead().max(1);
            config.with_max_overhead(overhead)
        });
        let (Seasons { host, board, climate, .. }, relay) = (&*self, &Relay::default());
        let (host, board, climate) = (*host, *board, *climate);
        climate.has_pauses.store(true, SeqCst);
        let was_seen = thread::scope(|threads| {
            let finish = Finish(relay);
            for mut rng in [self.rng.fork(), self.rng.fork()] {
                threads.spawn(move || relay.run(host, board, &mut rng));
            }
            while relay.legs.load(SeqCst) == 0 {
                sleep(NAP);
            }
            let before = host.heap.stats();
            host.collect();
            let during = host.heap.stats().since(&before);
            tolerating_finalizers(|| inspect(&host.heap, &mut self.rng));

            // Stops come back at any point of this cycle, even in the middle of a handshake.
            threads.spawn(|| host.collect());
            sleep(NAP * self.rng.u32(..30));
            drop(finish);
            if self.rng.bool() {
                tolerating_finalizers(|| host.heap.minor());
            }
            during.stops.count() == during.abandoned_stops
        });
        climate.has_pauses.store(false, SeqCst);
        was_seen
    }
}

impl Relay {
    fn run(&self, host: &Host, board: &Board, rng: &mut Rng) {
        while !self.is_over.load(SeqCst) {
            host.enter(|cx| self.leg(cx, board, rng));
        }
    }

    /// Holds towers while the other threads unlink them, and while the epoch changes.
    fn leg(&self, cx: &Scope<'_>, board: &Board, rng: &mut Rng) {
        let (leg, began) = (self.legs.fetch_add(1, SeqCst) + 1, Instant::now());
        let mut hand = Vec::from_iter((0..16).filter_map(|_| board.take(cx, rng)));
        while self.legs.load(SeqCst) == leg
            && !self.is_over.load(SeqCst)
            && began.elapsed() < LONGEST_LEG
        {
            sleep(NAP);
        }
        for _ in 0..rng.u8(1..4) {
            sleep(NAP);
            hand.extend((0..4).filter_map(|_| board.take(cx, rng)));
        }
        for top in hand {
            Tower::check(top);
            board.put(cx, rng, top);
        }
    }
}
