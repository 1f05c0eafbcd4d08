//! Ballast is allocated among the worlds' objects and then dropped, so that they are evacuated.

use super::{Calls, NAP, Seasons};
use crate::host::tolerating_finalizers;
use fastrand::Rng;
use gc_async::{Root, Scope};
use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::thread::sleep;
use std::time::Duration;

/// Twice as many megabytes as the least that is worth an evacuation.
const SACKS: usize = 2000;
const SACK_WORDS: usize = 512;

/// One sack in so many stays, so that no chunk is simply empty.
const KEPT_ONE_IN: usize = 40;

/// One finds the holes, and the next evacuates, unless a thread that lost its core is in the way.
const MOST_CYCLES: u64 = 4;

#[derive(Default)]
pub struct Ballast {
    wanted: AtomicUsize,
    sacks: Mutex<Vec<(usize, Root<[usize; SACK_WORDS]>)>>,
}

impl Ballast {
    pub fn add(&self, cx: &Scope<'_>, rng: &mut Rng) {
        for _ in 0..rng.u8(..8) {
            let Ok(number) = self.wanted.fetch_update(SeqCst, SeqCst, |it| it.checked_sub(1))
            else {
                return;
            };
            self.sacks.lock().unwrap().push((number, cx.root(cx.alloc([number; SACK_WORDS]))));
        }
    }
}

impl Seasons<'_> {
    pub(super) fn sparse(&mut self) -> bool {
        let (ballast, heap) = (&self.climate.ballast, &self.host.heap);
        self.allow(Calls::Slices);
        // A short target makes for many stops, and a manual cycle for many steps between them.
        let (target, is_manual) = (1 << self.rng.u32(4..9), self.rng.u8(..4) != 0);
        self.tune(|config| {
            let config = config.with_pause_target(Duration::from_micros(target));
            config.with_max_overhead(1).with_manual(is_manual)
        });
        // An earlier season may have asked for a compaction.
        self.host.collect();
        ballast.wanted.store(SACKS, SeqCst);
        while ballast.wanted.load(SeqCst) > 0 && self.is_before(u64::MAX) {
            sleep(NAP);
        }
        tolerating_finalizers(|| heap.minor());
        let before = heap.stats();
        ballast.sacks.lock().unwrap().retain(|(number, _)| number % KEPT_ONE_IN == 0);

        let has_evacuated = || heap.stats().compactions > before.compactions;
        while !has_evacuated()
            && heap.stats().major_collections < before.major_collections + MOST_CYCLES
            && self.is_before(u64::MAX)
        {
            tolerating_finalizers(|| _ = heap.major_slice(1 << self.rng.u32(14..20)));
            sleep(NAP);
        }
        let sacks = std::mem::take(&mut *ballast.sacks.lock().unwrap());
        self.enter(|cx, _| {
            sacks.iter().for_each(|(number, sack)| assert_eq!(*sack.get(cx), [*number; SACK_WORDS]))
        });
        has_evacuated()
    }
}
