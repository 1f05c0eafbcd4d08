//! Stopping the world, or giving up on it.

#![allow(unsafe_code)]

use super::{Log, Mutator, Phase, Shared, local};
use crate::object::Exclusive;
use crate::sync::{Instant, sleep, spin_loop, yield_now};
use crate::telemetry::Site;
use std::cell::RefMut;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

const FIRST_PATIENCE: Duration = Duration::from_millis(1);
const MOST_PATIENCE: Duration = Duration::from_millis(32);

/// A thread that is running leaves a typical scope within this time.
const SPIN_FOR: Duration = Duration::from_micros(10);
/// One that is not needs a core, and then the stopper had better sleep.
const YIELD_FOR: Duration = Duration::from_micros(200);
const NAP: Duration = Duration::from_micros(50);

/// A scope that outlasted a stop's patience.
#[derive(Clone)]
pub(crate) struct Straggler {
    mutator: Arc<Mutator>,
    visit: u64,
    pub(crate) site: Site,
    /// When a stop first waited for this scope.
    pub(crate) since: Instant,
    /// How long the last stop did.
    pub(crate) waited: Duration,
}

impl Straggler {
    /// Whether the scope is still open, so that another try would be in vain.
    pub(crate) fn lasts(&self) -> bool {
        self.mutator.presence.visit() == Some(self.visit)
    }

    pub(crate) fn is_by_this_thread(&self) -> bool {
        local::is_own(&self.mutator)
    }
}

/// The right to stop a heap's world. There is one for each heap.
pub(crate) struct Stopper {
    shared: Arc<Shared>,
    patience: Duration,
}

impl Stopper {
    pub(crate) fn new(shared: Arc<Shared>) -> Stopper {
        Stopper { shared, patience: FIRST_PATIENCE }
    }

    pub(crate) fn stop(&mut self) -> Result<Stopped<'_>, Straggler> {
        let shared = &*self.shared;
        // Those whom the last stop held up go first, or stops in a row could starve them.
        wait_for(|| !shared.gate.has_waiters(), Instant::now(), FIRST_PATIENCE);

        let began = Instant::now();
        // Made first, so that the gate opens again whatever happens.
        let mut stopped = Stopped { shared, members: Vec::new(), began };
        shared.gate.close();
        // A thread that joins after this finds the gate closed.
        stopped.members = shared.members.lock().mutators.clone();
        // The fence waits for every core that runs the process, so a lone mutator does without.
        if !stopped.members.iter().all(|member| local::is_own(member)) {
            shared.gate.fence_entrants();
        }
        for mutator in &stopped.members {
            if !wait_for(|| !mutator.is_inside(), began, self.patience)
                && let Some(visit) = mutator.presence.visit()
            {
                mutator.blocking_visit.store(visit, Relaxed);
                self.patience = MOST_PATIENCE.min(2 * self.patience);
                let (mutator, site) = (Arc::clone(mutator), mutator.site.get());
                return Err(Straggler {
                    mutator,
                    visit,
                    site,
                    since: began,
                    waited: began.elapsed(),
                });
            }
        }
        self.patience = FIRST_PATIENCE;
        Ok(stopped)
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

    /// Takes every thread's block away and hands its shaded objects to the marker. Returns the
    /// logs, and the young load that they add up to.
    pub(crate) fn collect_logs(&self) -> (Vec<RefMut<'_, Log>>, usize) {
        let mut logs = Vec::with_capacity(self.members.len());
        for mutator in &self.members {
            let mut log = mutator.log.borrow_mut();
            mutator.seal_block();
            log.count_slots();
            mutator.publish(&mut log);
            log.published = 0;
            mutator.flush_shaded(&mut log);
            logs.push(log);
        }
        let threads = logs.iter().filter(|log| !log.blocks.is_empty()).count();
        (logs, self.shared.load.reset(threads))
    }

    /// Ends a minor collection, which has emptied the logs, and forgets the threads that are gone.
    pub(crate) fn finish_minor(&self) {
        self.shared.epoch.count_minor();
        self.members.iter().for_each(|mutator| mutator.log.borrow_mut().shrink());
        let members = &mut *self.shared.members.lock();
        for former in members.mutators.extract_if(.., |mutator| mutator.adopt()) {
            members.allocated_by_former += former.allocated.load(Relaxed);
        }
    }

    pub(crate) fn set_phase(&self, phase: Phase) {
        self.shared.epoch.set_phase(phase);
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
