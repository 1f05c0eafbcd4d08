//! One run: threads that take turns with the worlds of one heap.

use crate::board::Board;
use crate::collections::collect_or_tune;
use crate::host::{Host, tolerating_finalizers};
use crate::seasons::{Climate, Seasons};
use crate::steps::Steps;
use crate::world::World;
use fastrand::Rng;
use std::sync::Mutex;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;

const THREADS: usize = 3;
const WORLDS: usize = 4;
const SCOPES_IN_A_TURN: usize = 20;
const OPS_BETWEEN_AUDITS: u64 = 40_000;

/// A thread ends after this many turns, with its buffers as they are, and another takes its place.
const TURNS_OF_A_THREAD: usize = 100;

struct Run<'a> {
    host: &'a Host,
    board: Board,
    climate: Climate,
    /// The worlds that no thread has, the longest-waiting first.
    idle: (Sender<World>, Mutex<Receiver<World>>),
    done: AtomicU64,
    /// By the end of the seasons, or by a failure.
    is_over: AtomicBool,
}

/// Ends the run when any of its threads ends.
struct Ending<'a>(&'a AtomicBool);

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}

/// Does at least `wanted` operations, and returns how many.
pub fn run(host: Host, seed: u64, wanted: u64) -> u64 {
    let (mut rng, (sender, receiver)) = (Rng::with_seed(seed), mpsc::channel());
    (0..WORLDS).for_each(|_| sender.send(World::new(rng.fork())).unwrap());
    let run = Run {
        host: &host,
        board: host.heap.enter(Board::new),
        climate: Climate::default(),
        idle: (sender, Mutex::new(receiver)),
        done: 0.into(),
        is_over: false.into(),
    };
    thread::scope(|threads| {
        for mut rng in (0..THREADS).map(|_| rng.fork()) {
            let run = &run;
            threads.spawn(move || run.replace_threads(&mut rng));
        }
        let Run { host, board, climate, done, is_over, .. } = &run;
        let _ending = Ending(is_over);
        Seasons { host, board, climate, done, has_failed: is_over, rng }.run(wanted);
    });

    let (mut worlds, done) =
        (Vec::from_iter(run.idle.1.lock().unwrap().try_iter()), run.done.load(SeqCst));
    drop(run);
    worlds.iter_mut().for_each(|world| world.audit(&host));
    let live: usize = worlds.iter().map(|world| world.model.records.len()).sum();
    println!("seed {seed}: {live} objects were alive at the end\n{}", host.heap.stats());
    for world in &mut worlds {
        // Finalisers revive some each time.
        while !world.model.records.is_empty() {
            world.roots.fill_with(|| None);
            world.audit(&host);
        }
    }
    host.collect();
    assert_eq!(host.heap.layout().live_blocks, 0);
    host.finish();
    done
}

impl Run<'_> {
    fn is_over(&self) -> bool {
        self.is_over.load(SeqCst)
    }

    fn replace_threads(&self, rng: &mut Rng) {
        let _ending = Ending(&self.is_over);
        while !self.is_over() {
            let turns = || {
                for _ in (0..TURNS_OF_A_THREAD).take_while(|_| !self.is_over()) {
                    self.take_turn(rng);
                }
            };
            if let Err(failure) = thread::scope(|threads| threads.spawn(turns).join()) {
                std::panic::resume_unwind(failure);
            }
        }
    }

    fn take_turn(&self, rng: &mut Rng) {
        let (heap, mut world) = (&self.host.heap, self.idle.1.lock().unwrap().recv().unwrap());
        let (began, mut others) = (world.clock, 0);
        for _ in 0..SCOPES_IN_A_TURN {
            let may_pause = self.climate.has_pauses.load(SeqCst);
            self.host.enter(|cx| Steps::run(&mut world, self.host, cx, may_pause));
            tolerating_finalizers(|| {
                heap.enter(|cx| {
                    self.board.step(cx, rng);
                    self.climate.affect(cx, rng);
                    others += 1;
                });
                if rng.u32(..100) == 0 {
                    others += 1;
                    let calls = self.climate.calls.read().unwrap();
                    collect_or_tune(heap, rng, *calls);
                }
            });
        }
        world.take_events();
        if world.clock / OPS_BETWEEN_AUDITS != began / OPS_BETWEEN_AUDITS {
            world.audit(self.host);
        }
        self.done.fetch_add(world.clock - began + others, SeqCst);
        self.idle.0.send(world).unwrap();
    }
}
