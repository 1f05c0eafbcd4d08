//! The collections that a program asks for. They wait for as long as a scope is in their way.

use super::assist::pay;
use crate::cleanup::FirstPanic;
use crate::collector::audit::Snapshot;
use crate::collector::{Audit, Collector, Priority, Progress, Schedule, Tables, UNTIL_DONE};
use crate::config::Config;
use crate::mutator::{Stopped, local};
use crate::sync::sleep;
use crate::telemetry::{Cause, Site};
use std::time::Duration;

const LONGEST_NAP: Duration = Duration::from_millis(1);

/// A thread that is in a scope of another heap may be what the scope in its way is waiting for.
const MOST_WAIT_IN_SCOPE: Duration = Duration::from_secs(2);

/// One call of the program's.
pub(super) struct Request<'a> {
    pub(super) collector: &'a Collector,
    /// Those of the destructors that it has run.
    pub(super) panics: FirstPanic,
}

/// Lets collection go on after an audit, even one that panics.
struct Auditing<'a>(&'a Collector);

impl Drop for Auditing<'_> {
    fn drop(&mut self) {
        self.0.pacer.lock().schedule.audit = Audit::Done;
    }
}

impl Request<'_> {
    pub(super) fn minor(&mut self) {
        while !self.collector.minor(Cause::Request, Priority::Required) {
            self.wait_for_scope();
        }
    }

    /// What became old without being copied may be dead, and only a cycle can tell.
    pub(super) fn minor_or_round(&mut self) {
        self.minor();
        if self.collector.pacer.lock().has_unswept_tenure() {
            self.finish(Schedule::request_round);
        }
    }

    pub(super) fn major_slice(&mut self, bytes: usize) -> usize {
        self.minor();
        let mut pacer = self.collector.pacer.lock();
        pacer.schedule.request_any(Cause::Request);
        let debt = if bytes == 0 { pacer.automatic_slice() } else { bytes };
        drop(pacer);
        pay(self.collector, debt, Priority::Required)
    }

    /// Works until the cycle that `ask` asks for has ended.
    pub(super) fn finish(&mut self, ask: fn(&mut Schedule, Cause) -> u64) {
        let pacer = &self.collector.pacer;
        let cycle = ask(&mut pacer.lock().schedule, Cause::Request);
        self.work_until(|| pacer.lock().schedule.is_over(cycle));
    }

    /// Calls `look` in a stop in which every object is old, and no sweep is in progress.
    pub(super) fn audit<R>(&mut self, look: impl Fn(&Stopped<'_>, &mut Tables) -> R) -> R {
        loop {
            match self.collector.audit(&look) {
                Some(seen) => return seen,
                None => self.wait_for_scope(),
            }
        }
    }

    /// Walks the heap beside the mutators, and gives `study` what it found.
    pub(super) fn snapshot<R>(
        &mut self,
        keeps_pointers: bool,
        site: Site,
        study: impl Fn(Snapshot) -> R,
    ) -> R {
        let collector = self.collector;
        if collector.pacer.lock().is_paused_in_cycle() {
            return self.audit(|stopped, tables| {
                study(Snapshot::take_in_stop(stopped, tables, keeps_pointers))
            });
        }
        let swap = |from, to| {
            let audit = &mut collector.pacer.lock().schedule.audit;
            let is_due = *audit == from;
            *audit = if is_due { to } else { *audit };
            is_due
        };
        self.work_until(|| swap(Audit::None, Audit::Wanted));
        let auditing = Auditing(collector);
        // No destructor runs meanwhile, since one that asked for a cycle would wait for this thread.
        let wait_until_ready = || {
            while !self.step_unless(|| swap(Audit::Ready, Audit::Ready)) {}
        };
        wait_until_ready();
        let result = study(collector.snapshot(keeps_pointers, site, || {
            swap(Audit::Ready, Audit::FlushWanted);
            wait_until_ready();
        }));
        drop(auditing);
        self.work_until(|| !swap(Audit::Done, Audit::Done));
        result
    }

    fn work_until(&mut self, is_done: impl Fn() -> bool) {
        while !self.step_unless(&is_done) {
            self.collector.cleanup.run_destructors(false, &mut self.panics);
        }
    }

    /// `is_done` may claim what it waits for, so it is not asked again once it has said yes.
    fn step_unless(&self, is_done: impl Fn() -> bool) -> bool {
        if is_done() {
            return true;
        }
        if self.collector.major_step(UNTIL_DONE, Priority::Required) == Progress::HeldUp {
            if is_done() {
                return true;
            }
            self.wait_for_scope();
        }
        false
    }

    pub(super) fn tune(&mut self, config: Config) {
        let is_resized =
            config.minor_heap_size != self.collector.tune(config.clone()).minor_heap_size;
        // The driver may have been asleep in manual mode.
        self.collector.shared.signal.touch();
        // In manual mode, the cycle that tasks wait for would never end.
        self.collector.withdraw_stop();
        if is_resized {
            self.minor();
        }
    }

    fn wait_for_scope(&self) {
        if let Some(straggler) = self.collector.stragglers.lasting()
            && straggler.since.elapsed() >= MOST_WAIT_IN_SCOPE
            && local::any_open_scope(|_| true)
        {
            self.collector.withdraw_stop();
            panic!(
                "a collection was asked for inside a scope of another heap, and the scope at {} \
                 does not end: they may be waiting for each other, so leave `enter` first",
                straggler.site
            );
        }
        sleep(self.collector.retry_delay().min(LONGEST_NAP));
    }
}
