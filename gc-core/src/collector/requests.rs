//! The collections that a program asks for. They wait for as long as a scope is in their way.

use crate::cleanup::FirstPanic;
use crate::collector::audit::{layout, verify};
use crate::collector::major::Stage;
use crate::collector::tables::Tables;
use crate::collector::{Collector, Priority, Progress, UNTIL_DONE};
use crate::config::{Config, ConfigError};
use crate::mutator::{Stopped, local};
use crate::stats::Layout;
use crate::sync::sleep;
use crate::telemetry::Cause;
use std::time::Duration;

const NAP: Duration = Duration::from_micros(500);

/// A thread that is in a scope of another heap may be what the scope in its way is waiting for.
const MOST_WAIT_IN_SCOPE: Duration = Duration::from_secs(2);

/// The least that an automatically sized slice does.
const LEAST_SLICE: usize = 64 << 10;

impl Collector {
    pub(crate) fn minor(&self) {
        while !self.collect_minor(Cause::Request, Priority::Required) {
            self.wait_for_scope();
        }
    }

    pub(crate) fn major_slice(&self, bytes: usize) -> usize {
        self.minor();
        let debt = {
            let books = &mut *self.books.lock();
            books.request_any_cycle(Cause::Request);
            let lateness = books.major_pacer.lateness(&books.config, books.totals(&self.shared));
            if bytes == 0 { books.major_pacer.debt(lateness).max(LEAST_SLICE) } else { bytes }
        };
        self.pay(debt, Priority::Required)
    }

    pub(crate) fn major(&self, panics: &mut FirstPanic) {
        let cycle = self.books.lock().request_any_cycle(Cause::Request);
        self.finish(cycle, panics);
    }

    pub(crate) fn full_major(&self, panics: &mut FirstPanic) {
        let cycle = self.books.lock().request_round(Cause::Request);
        self.finish(cycle, panics);
    }

    pub(crate) fn compact(&self, panics: &mut FirstPanic) {
        let cycle = self.books.lock().request_compaction(Cause::Request);
        self.finish(cycle, panics);
    }

    fn finish(&self, cycle: u64, panics: &mut FirstPanic) {
        while self.books.lock().finished() < cycle {
            if self.advance(UNTIL_DONE, Priority::Required) == Progress::HeldUp {
                self.wait_for_scope();
            }
            self.run_destructors(false, panics);
        }
    }

    fn wait_for_scope(&self) {
        if let Some(straggler) = self.stragglers.lasting() {
            if straggler.since.elapsed() >= MOST_WAIT_IN_SCOPE && local::any_open_scope(|_| true) {
                self.withdraw_stop();
                panic!(
                    "a collection was asked for inside a scope of another heap, and the scope at {} \
                 does not end: they may be waiting for each other, so leave `enter` first",
                    straggler.site
                );
            }
            sleep(NAP);
        }
    }

    /// Calls `look` in a stop in which every object is old, and no sweep is in progress.
    pub(crate) fn inspect<R>(&self, mut look: impl FnMut(&Stopped<'_>, &mut Tables) -> R) -> R {
        loop {
            if self.cycle.lock().stage == Stage::Sweep {
                self.advance(UNTIL_DONE, Priority::Required);
                continue;
            }
            let seen = self.watch_pause(Cause::Request, Priority::Required, || {
                let cycle = self.cycle.lock();
                let is_swept = cycle.stage != Stage::Sweep;
                self.pause(Priority::Required, |stopped, tables| {
                    is_swept.then(|| look(stopped, tables))
                })
            });
            match seen.flatten() {
                Some(seen) => return seen,
                None => self.wait_for_scope(),
            }
        }
    }

    pub(crate) fn layout(&self) -> Layout {
        self.inspect(|stopped, _| layout::measure(stopped))
    }

    pub(crate) fn verify(&self) {
        self.inspect(|stopped, tables| verify::check_pointers(stopped, tables));
    }

    pub(crate) fn tune(&self, config: Config) -> Result<(), ConfigError> {
        config.validate()?;
        let is_resized = {
            // Keeps two callers from each applying a part of their settings.
            let _keeper = self.keeper.lock();
            self.shared.spaces.lock().tune(&config);
            let books = &mut *self.books.lock();
            let previous = std::mem::replace(&mut books.config, config);
            self.apply_settings(books);
            previous.minor_heap_size != books.config.minor_heap_size
        };
        // It may have been asleep in manual mode.
        self.shared.signal.touch();
        // In manual mode, the cycle that they wait for would never end.
        self.wake_tasks();
        if is_resized {
            self.minor();
        }
        Ok(())
    }
}
