//! Runs the pacers against a model of a program, at sizes that no test could allocate.

use super::major::{MajorPacer, Totals};
use super::minor::MinorPacer;
use crate::config::Config;
use std::time::Duration;

const MIB: usize = 1 << 20;
const GIB: usize = 1 << 30;

/// A program that promotes at a steady rate.
#[derive(Clone, Copy, Debug)]
struct Program {
    live: usize,
    /// How much of what it promotes stays alive, besides.
    growth: f64,
    /// By all its threads, in each minor collection.
    promoted: usize,
    /// The work that a driver does for each byte promoted, if there is a driver.
    driver_speed: Option<f64>,
}

#[derive(Debug, Default)]
struct Outcome {
    /// The most that the heap held, as a multiple of what was alive.
    peak: f64,
    longest_slice: usize,
    /// Cycles whose end the scopes had to wait for.
    stalls: usize,
}

fn simulate(config: &Config, program: Program) -> Outcome {
    let Program { mut live, growth, promoted, driver_speed } = program;
    let (mut pacer, mut totals) = (MajorPacer::default(), Totals::default());
    pacer.add_work(live);
    pacer.end_cycle(live);
    let (mut outcome, mut held) = (Outcome::default(), live);
    let mut promote = |totals: &mut Totals, live: &mut usize, held: &mut usize| {
        totals.old += promoted as u64;
        *live += (promoted as f64 * growth) as usize;
        *held += promoted;
        outcome.peak = outcome.peak.max(*held as f64 / *live as f64);
    };
    let (mut longest_slice, mut stalls) = (0, 0);
    for _ in 0..4 {
        while !pacer.is_cycle_due(config, totals) {
            promote(&mut totals, &mut live, &mut held);
        }
        pacer.begin_cycle(totals);
        let (marked, garbage) = (live, held - live);
        while pacer.work < marked {
            promote(&mut totals, &mut live, &mut held);
            pacer.add_work((promoted as f64 * driver_speed.unwrap_or(0.0)) as usize);
            if pacer.is_far_behind(config, totals) {
                stalls += 1;
                pacer.add_work(marked.saturating_sub(pacer.work));
            } else {
                let slice = pacer.next_slice(config, totals, driver_speed.is_some());
                longest_slice = longest_slice.max(slice);
                pacer.add_work(slice);
            }
        }
        pacer.end_cycle(marked);
        held -= garbage;
    }
    Outcome { longest_slice, stalls, ..outcome }
}

/// From a laptop's to a large server's, with a driver that is fast, slow, stalled or absent.
fn programs() -> impl Iterator<Item = Program> {
    let machines = [(64 * MIB, 1), (GIB, 2), (16 * GIB, 32), (1024 * GIB, 256)];
    machines.into_iter().flat_map(|(live, threads)| {
        [None, Some(0.0), Some(1.0), Some(20.0)].into_iter().flat_map(move |driver_speed| {
            [0.0, 0.5, 1.0].map(|growth| Program {
                live,
                growth,
                promoted: threads * MIB / 4,
                driver_speed,
            })
        })
    })
}

#[test]
fn the_heap_stays_near_the_space_overhead_and_no_scope_waits() {
    for overhead in [40, 120, 400] {
        let config = Config::default().with_space_overhead(overhead);
        for program in programs() {
            let outcome = simulate(&config, program);
            // What is promoted during a cycle is kept by it, which adds a third at most.
            let most = 1.0 + f64::from(overhead) / 100.0 * 1.5;
            assert!(outcome.peak <= most && outcome.stalls == 0, "{program:?} {outcome:?}");
        }
    }
}

#[test]
fn a_slice_follows_what_was_promoted_and_not_the_size_of_the_heap() {
    for program in programs() {
        let outcome = simulate(&Config::default(), program);
        assert!(outcome.longest_slice <= 20 * program.promoted, "{program:?} {outcome:?}");
    }
}

#[test]
fn a_fast_driver_leaves_the_mutators_nothing() {
    for program in programs().filter(|program| program.driver_speed == Some(20.0)) {
        assert_eq!(simulate(&Config::default(), program).longest_slice, 0, "{program:?}");
    }
}

#[test]
fn minor_collections_settle_at_the_pause_target_however_many_threads_there_are() {
    let config = Config::default().with_minor_heap_size(64 * MIB);
    for (threads, nanos_per_byte) in [(1, 0.02), (2, 1.5), (64, 0.3), (1024, 0.1)] {
        let (mut pacer, mut took) = (MinorPacer::default(), Duration::ZERO);
        for _ in 0..40 {
            let load = pacer.budget(&config, threads);
            took = Duration::from_nanos((load as f64 * nanos_per_byte) as u64);
            pacer.observe(load, took);
        }
        assert!(took.abs_diff(config.pause_target) < config.pause_target / 20, "{took:?}");
    }
}
