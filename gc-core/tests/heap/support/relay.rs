//! Scopes that stay open on other threads, and a cycle that they take through its handshakes.

use super::{PATIENCE, manual};
use gc_core::driver::{Driver, Next, Round};
use gc_core::{Config, Heap, Scope};
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Mutex};
use std::task::Waker;
use std::thread::{self, JoinHandle};
use std::time::Duration;

/// After stops have failed for this long, the collector does without them.
pub const STUCK_AFTER: Duration = Duration::from_millis(11);

/// Runs a scope on a new thread, and waits for it.
pub fn elsewhere<R: Send>(
    heap: &Heap,
    work: impl for<'gc> FnOnce(&'gc Scope<'gc>) -> R + Send,
) -> R {
    thread::scope(|threads| threads.spawn(|| heap.enter(work)).join().unwrap())
}

/// A thread that waits in a scope. Dropping this lets it do its work, and waits for it to leave.
pub struct Parked(Option<(Sender<()>, JoinHandle<()>)>);

impl Parked {
    pub fn idle(heap: &Heap) -> Parked {
        Parked::before(heap, |_| ())
    }

    pub fn before(
        heap: &Heap,
        work: impl for<'gc> FnOnce(&'gc Scope<'gc>) + Send + 'static,
    ) -> Parked {
        let ((entered, has_entered), (stay, leave)) = (mpsc::channel(), mpsc::channel());
        let heap = heap.clone();
        let thread = thread::spawn(move || {
            heap.enter(|cx| {
                entered.send(()).unwrap();
                assert_eq!(leave.recv_timeout(PATIENCE), Err(mpsc::RecvTimeoutError::Disconnected));
                work(cx);
            });
        });
        has_entered.recv().unwrap();
        Parked(Some((stay, thread)))
    }
}

impl Drop for Parked {
    fn drop(&mut self) {
        let (stay, thread) = self.0.take().unwrap();
        drop(stay);
        assert!(thread.join().is_ok() || thread::panicking());
    }
}

/// The epochs of a cycle that has no stop, in order.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Epoch {
    /// Scopes with no barriers may still be open.
    Arm,
    /// Scopes of `Arm` may still be open, and the marker waits for them.
    Mark,
    /// The marker has been through all that the roots reach, and has yet to end.
    Finish,
    /// Marking has ended, and no weak cell has been cleared.
    Clear,
    /// The sweep is next.
    Rest,
}

pub const EPOCHS: [Epoch; 5] = [Epoch::Arm, Epoch::Mark, Epoch::Finish, Epoch::Clear, Epoch::Rest];

/// A manual heap on which some scope is always open during a cycle. Its methods may be called inside
/// a scope, which then holds the cycle up too.
#[derive(Clone)]
pub struct Relay {
    pub heap: Heap,
    state: Arc<Mutex<State>>,
}

struct State {
    driver: Driver,
    round: Option<Round>,
    runner: Option<Parked>,
}

impl Relay {
    pub fn new() -> Relay {
        Relay::with(manual())
    }

    pub fn with(config: Config) -> Relay {
        let driver = Driver::new(config, Waker::noop().clone()).unwrap();
        let heap = driver.heap().clone();
        Relay { heap, state: Arc::new(Mutex::new(State { driver, round: None, runner: None })) }
    }

    /// Begins a cycle, and takes it on until new scopes are in `epoch`.
    pub fn begin(&self, epoch: Epoch) {
        let state = &mut *self.state.lock().unwrap();
        state.round = Some(state.driver.request_round());
        (0..=epoch as usize).for_each(|_| state.advance());
    }

    /// Takes the cycle on to its next epoch, unless a scope of the last one is open.
    pub fn advance(&self) {
        self.state.lock().unwrap().advance();
    }

    /// Leaves the cycle as it is, with no scope open.
    pub fn pause(&self) {
        self.state.lock().unwrap().runner = None;
    }

    /// Ends the cycle with no stop, and runs its destructors and finalisers.
    pub fn finish(&self) {
        let state = &mut *self.state.lock().unwrap();
        let stops = || self.heap.stats().stops.count() - self.heap.stats().abandoned_stops;
        let (round, before) = (state.round.take().unwrap(), stops());
        for _ in 0..=EPOCHS.len() {
            if !state.driver.is_finished(round) {
                state.advance();
            }
        }
        assert!(state.driver.is_finished(round), "the cycle is stuck");
        assert_eq!(stops(), before);
        state.runner = None;
        state.driver.take_due().into_iter().for_each(|due| due.run());
    }
}

impl State {
    fn advance(&mut self) {
        self.runner = Some(Parked::idle(self.driver.heap()));
        let mut work = || {
            while self.driver.work() == Next::Now {}
            // What held it up may have been a stop. The next try is a handshake.
            thread::sleep(STUCK_AFTER);
            while self.driver.work() == Next::Now {}
        };
        thread::scope(|threads| _ = threads.spawn(&mut work));
    }
}
