//! The two ways to begin an epoch.
//!
//! A *stop* waits until no thread is in a scope, and may give up. A *handshake* waits for nobody:
//! each thread joins the epoch as it next enters, and the stopper joins those that stay outside.

#![allow(unsafe_code)]

use super::{Epoch, Log, Mutator, Phase, Shared, local};
use crate::object::Exclusive;
use crate::sync::{Instant, sleep, spin_loop, yield_now};
use crate::telemetry::Site;
use std::cell::RefMut;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// A stop lets those whom the last one held up go first, for this long at most.
const QUEUE_PATIENCE: Duration = Duration::from_millis(1);

/// Busy threads answer a handshake within this time.
const ANSWER_PATIENCE: Duration = Duration::from_micros(50);

/// A thread that is running leaves a typical scope within this time.
const SPIN_FOR: Duration = Duration::from_micros(10);
/// One that is not needs a core, and then the stopper had better sleep.
const YIELD_FOR: Duration = Duration::from_micros(200);
const NAP: Duration = Duration::from_micros(50);

/// A scope that a stop or a handshake has had to wait for.
#[derive(Clone)]
pub(crate) struct Straggler {
    mutator: Arc<Mutator>,
    visit: u64,
    pub(crate) site: Site,
    /// When the collector first waited for this scope.
    pub(crate) since: Instant,
}

impl Straggler {
    fn of(mutator: &Arc<Mutator>, since: Instant) -> Option<Straggler> {
        let visit = mutator.presence.visit()?;
        mutator.blocking_visit.store(visit, Relaxed);
        Some(Straggler { mutator: Arc::clone(mutator), visit, site: mutator.site.get(), since })
    }

    /// Whether the scope is still open, so that another try would be in vain.
    pub(crate) fn lasts(&self) -> bool {
        self.mutator.presence.visit() == Some(self.visit)
    }

    pub(crate) fn is_same(&self, other: &Straggler) -> bool {
        Arc::ptr_eq(&self.mutator, &other.mutator) && self.visit == other.visit
    }

    pub(crate) fn is_by_this_thread(&self) -> bool {
        local::is_own(&self.mutator)
    }
}

/// The right to begin an epoch. There is one for each heap.
pub(crate) struct Stopper(Arc<Shared>);

impl Stopper {
    pub(crate) fn new(shared: Arc<Shared>) -> Stopper {
        Stopper(shared)
    }

    /// Gives up after `patience`, and returns the scopes that were in its way.
    pub(crate) fn stop(&mut self, patience: Duration) -> Result<Stopped<'_>, Vec<Straggler>> {
        // Stops in a row could otherwise starve them.
        wait_for(|| !self.0.gate.has_waiters(), Instant::now(), QUEUE_PATIENCE);
        let stopped = self.close_gate();
        for (index, mutator) in stopped.members.iter().enumerate() {
            if !wait_for(|| !mutator.is_inside(), stopped.began, patience)
                && let Some(first) = Straggler::of(mutator, stopped.began)
            {
                let others = stopped.members[index + 1..].iter();
                let others = others.filter_map(|other| Straggler::of(other, stopped.began));
                return Err([first].into_iter().chain(others).collect());
            }
        }
        Ok(stopped)
    }

    pub(crate) fn open_scopes(&self) -> Vec<Straggler> {
        let now = Instant::now();
        self.0.members.lock().mutators.iter().filter_map(|it| Straggler::of(it, now)).collect()
    }

    /// From now on, a member that is seen outside stays there until the result is dropped.
    fn close_gate(&self) -> Stopped<'_> {
        let shared = &*self.0;
        // Made first, so that the gate opens again whatever happens.
        let mut closed = Stopped { shared, members: Vec::new(), began: Instant::now() };
        shared.gate.close();
        // A thread that joins after this finds the gate closed.
        closed.members = shared.members.lock().mutators.clone();
        // The fence waits for every core that runs the process, so a lone mutator does without.
        if !closed.members.iter().all(|member| local::is_own(member)) {
            shared.gate.fence_entrants();
        }
        closed
    }

    /// Begins an epoch with no stop. Young objects cannot be copied without one, so it pretenures.
    pub(crate) fn begin_handshake(&mut self, phase: Phase) {
        self.0.gate.advance(self.0.gate.epoch().next(phase, true));
    }

    /// Succeeds once every thread has joined the epoch. The young objects are tenured then. It may
    /// fail with no stragglers, if a thread is just going in or out.
    pub(crate) fn poll_handshake(&mut self) -> Result<(), Vec<Straggler>> {
        let (epoch, began) = (self.0.gate.epoch(), Instant::now());
        // A thread that becomes a member after this sees the epoch.
        let mut late = self.0.members.lock().mutators.clone();
        late.retain(|mutator| {
            wait_for(|| mutator.has_joined(epoch) || !mutator.is_inside(), began, ANSWER_PATIENCE);
            !mutator.has_joined(epoch)
        });
        if late.iter().any(|mutator| !mutator.is_inside()) {
            let _closed = self.close_gate();
            for idle in late.iter().filter(|it| !it.is_inside() && !it.has_joined(epoch)) {
                idle.answer_handshake(epoch);
            }
        }
        late.retain(|mutator| !mutator.has_joined(epoch));
        if !late.is_empty() {
            // The visit is read first: a scope that began after it has joined.
            let stragglers = late.iter().filter_map(|it| Straggler::of(it, began));
            return Err(stragglers.filter(|it| !it.mutator.has_joined(epoch)).collect());
        }
        // A stop may have come since the handshake began, and let the threads have blocks again.
        if epoch.pretenures() {
            self.0.spaces.lock().tenure();
        }
        Ok(())
    }
}

/// Returns whether `is_done` held within `patience` of `began`.
fn wait_for(is_done: impl Fn() -> bool, began: Instant, patience: Duration) -> bool {
    while !is_done() {
        match began.elapsed() {
            waited if waited >= patience => return false,
            waited if waited >= YIELD_FOR => sleep(NAP),
            waited if waited >= SPIN_FOR => yield_now(),
            _ => spin_loop(),
        }
    }
    true
}

/// Proof that no thread is in a scope. Dropping it lets them in again.
pub(crate) struct Stopped<'a> {
    pub(crate) shared: &'a Shared,
    members: Vec<Arc<Mutator>>,
    began: Instant,
}

impl Stopped<'_> {
    pub(crate) fn exclusive(&self) -> Exclusive<'_> {
        // SAFETY: `stop` hands this value out only once every thread is outside.
        unsafe { Exclusive::assume() }
    }

    /// Takes every thread's block away and hands its shaded objects to the marker.
    pub(crate) fn collect_logs(&self) -> Vec<RefMut<'_, Log>> {
        let mut logs = Vec::from_iter(self.members.iter().map(|it| it.log.borrow_mut()));
        self.members.iter().zip(&mut logs).for_each(|(mutator, log)| mutator.flush(log));
        logs
    }

    /// Makes the young objects of the logs old where they lie.
    pub(crate) fn tenure(&self, logs: &mut [RefMut<'_, Log>]) {
        self.members.iter().zip(logs).for_each(|(mutator, log)| mutator.hand_over(log));
        self.shared.spaces.lock().tenure();
    }

    /// Ends a minor collection, which has emptied the logs, and forgets the threads that are gone.
    /// Returns memory to free after the stop, since `free` may wait for the OS.
    pub(crate) fn finish_minor(&self, pretenures: bool) -> Vec<Log> {
        self.begin_epoch(self.shared.gate.epoch().phase(), pretenures);
        let oversized =
            self.members.iter().map(|it| it.log.borrow_mut().take_oversized()).collect();
        let members = &mut *self.shared.members.lock();
        for former in members.mutators.extract_if(.., |mutator| mutator.adopt()) {
            members.allocated_by_former += former.allocated.load(Relaxed);
        }
        oversized
    }

    /// It follows the minor collection.
    pub(crate) fn set_phase(&self, phase: Phase) {
        self.begin_epoch(phase, self.shared.gate.epoch().pretenures());
    }

    pub(crate) fn begin_epoch(&self, phase: Phase, pretenures: bool) {
        let epoch: Epoch = self.shared.gate.epoch().next(phase, pretenures);
        self.shared.gate.advance(epoch);
        self.members.iter().for_each(|mutator| mutator.join(epoch));
    }

    /// The time since the gate closed.
    pub(crate) fn elapsed(&self) -> Duration {
        self.began.elapsed()
    }
}

impl Drop for Stopped<'_> {
    fn drop(&mut self) {
        self.shared.gate.open();
    }
}
