//! Random programs on several threads, checked against a simple model with the verifier on.
//!
//! A *world* is a graph of objects and its model. Threads take turns with the worlds, all on one
//! heap, and between turns they race on a shared *board*, collect, and change the settings.
//! Another thread brings *seasons* of long scopes, big ones, big mutexes and sparse chunks.
//!
//! `GC_MODEL_OPS` sets the operations of each test, and `GC_MODEL_SEED` the first seed. A seed fixes
//! the random choices, but not how the threads interleave.

mod audits;
mod board;
mod collections;
mod host;
mod model;
mod moves;
mod nest;
mod object;
mod run;
mod seasons;
mod steps;
mod world;

use gc_async::Config;
use host::Host;
use std::io::Write;

/// A long test is many runs, each with a new heap and the next seed.
const MOST_OPS_IN_A_RUN: u64 = 2_000_000;

fn setting(name: &str, default: u64) -> u64 {
    let parse = |text: String| text.parse().unwrap_or_else(|_| panic!("{name} must be a number"));
    std::env::var(name).map_or(default, parse)
}

fn run_programs(name: &str, start: fn(Config) -> Host) {
    let (wanted, mut done) = (setting("GC_MODEL_OPS", 300_000), 0);
    let mut seed = setting("GC_MODEL_SEED", 1);
    while done < wanted {
        // Beforehand, and past the harness's capture, because the verifier aborts the process.
        let notice = format!("{name}: GC_MODEL_SEED={seed}, after {done} operations\n");
        std::io::stderr().write_all(notice.as_bytes()).unwrap();
        let host = start(Config::default().with_verify(true));
        done += run::run(host, seed, (wanted - done).min(MOST_OPS_IN_A_RUN));
        seed += 1;
    }
    println!("{name}: {done} operations agreed with the model");
}

#[test]
fn random_programs_on_a_bare_heap_agree_with_the_model() {
    run_programs("bare heap", Host::bare);
}

#[test]
fn random_programs_on_a_service_agree_with_the_model() {
    run_programs("service", Host::served);
}
