//! One thread puts the heap in each state that ordinary turns seldom reach, while the turns go on.

mod glut;
mod overlap;
mod sparse;

use crate::board::Board;
use crate::collections::config;
use crate::host::{Host, PATIENCE, tolerating_finalizers};
use fastrand::Rng;
use gc_async::{Config, Scope};
use sparse::Ballast;
use std::sync::RwLock;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread::sleep;
use std::time::{Duration, Instant};

/// The operations between two seasons are at most this many, once each has been seen.
const LONGEST_CALM: u64 = 200_000;

const NAP: Duration = Duration::from_micros(500);

/// What the threads that take turns may ask of the collector.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Calls {
    #[default]
    Any,
    /// They take a cycle further, and leave the settings alone.
    Slices,
    /// A stop that is asked for would wait for a long scope, or end pretenuring.
    None,
}

#[derive(Default)]
pub struct Climate {
    /// A call holds it for reading, so that none is left over from the last season.
    pub calls: RwLock<Calls>,
    /// Whether scopes now and then wait halfway, so that the cycle moves on under them.
    pub has_pauses: AtomicBool,
    ballast: Ballast,
}

impl Climate {
    /// What a scope does besides its steps.
    pub fn affect(&self, cx: &Scope<'_>, rng: &mut Rng) {
        self.ballast.add(cx, rng);
    }
}

pub struct Seasons<'a> {
    pub host: &'a Host,
    pub board: &'a Board,
    pub climate: &'a Climate,
    /// The operations so far.
    pub done: &'a AtomicU64,
    pub has_failed: &'a AtomicBool,
    pub rng: Rng,
}

/// It returns whether the heap was seen to do what the season is for.
type Season<'a> = fn(&mut Seasons<'a>) -> bool;

impl<'a> Seasons<'a> {
    /// Goes on until there have been `wanted` operations, and each season has had its effect.
    pub fn run(mut self, wanted: u64) {
        let seasons: [(&str, Season<'a>); 4] = [
            ("a cycle by handshakes", Self::overlap),
            ("a big scope that is tenured in place", Self::big_scope),
            ("pretenuring because of a big mutex", Self::big_mutex),
            ("an evacuation", Self::sparse),
        ];
        for (effect, season) in seasons {
            self.wait_for_ops(wanted.min(LONGEST_CALM) / 10);
            let began = Instant::now();
            while !self.has_failed.load(SeqCst) && !self.pass(season) {
                assert!(began.elapsed() < PATIENCE, "never saw {effect}");
            }
        }
        while self.is_before(wanted) {
            // Often none, so that one season begins in the aftermath of another.
            let calm = if self.rng.bool() { self.rng.u64(..LONGEST_CALM) } else { 0 };
            self.wait_for_ops(calm.min(wanted.saturating_sub(self.done.load(SeqCst))));
            let (_, season) = self.rng.choice(seasons).unwrap();
            _ = self.is_before(wanted) && self.pass(season);
        }
    }

    fn pass(&mut self, season: Season<'a>) -> bool {
        let was_seen = season(self);
        self.allow(Calls::Any);
        was_seen
    }

    fn allow(&self, calls: Calls) {
        *self.climate.calls.write().unwrap() = calls;
    }

    /// Sets random settings, but for those that `change` fixes.
    fn tune(&mut self, change: impl FnOnce(Config) -> Config) {
        let config = change(config(&mut self.rng));
        tolerating_finalizers(|| self.host.heap.tune(config).unwrap());
    }

    /// Calls `work` in a scope, even if a finaliser's panic comes out on the way in.
    fn enter<R>(&mut self, work: impl for<'gc> FnOnce(&'gc Scope<'gc>, &mut Rng) -> R) -> R {
        self.host.enter(|cx| work(cx, &mut self.rng))
    }

    fn is_before(&self, ops: u64) -> bool {
        self.done.load(SeqCst) < ops && !self.has_failed.load(SeqCst)
    }

    fn wait_for_ops(&self, ops: u64) {
        let end = self.done.load(SeqCst) + ops;
        while self.is_before(end) {
            sleep(NAP);
        }
    }
}
