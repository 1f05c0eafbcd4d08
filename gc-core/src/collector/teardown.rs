//! Dropping a heap drops every value, and runs no finaliser.

use super::major::Cycle;
use super::stop::StopLock;
use crate::cleanup::{Cleanup, FirstPanic};
use crate::config::Config;
use crate::mutator::Shared;
use crate::object::{DeadValues, Panic};
use crate::space::Spaces;
use std::time::Duration;

pub(super) fn drop_everything(
    shared: &Shared,
    config: &Config,
    cycle: Cycle,
    stop_lock: &StopLock,
    cleanup: &Cleanup,
) {
    let tables = {
        let (stopper, tables) = &mut *stop_lock.lock();
        let stopped =
            stopper.stop(Duration::ZERO).ok().expect("a scope borrows its heap, so none is open");
        stopped.tenure(&mut stopped.collect_logs());
        tables.adopt_all(shared);
        std::mem::take(tables)
    };
    // Threads keep the shared part until they next look, and it must keep nothing else.
    let mut spaces = std::mem::replace(&mut *shared.spaces.lock(), Spaces::new(config));
    shared.grey.reset();
    shared.disband();

    // A handle may outlive the heap, and must not keep its closure.
    let (alarms, (due, unswept)) = (std::mem::take(&mut *cleanup.alarms.lock()), cycle.abandon());
    let registered = tables.finalizers.iter().chain(tables.last_finalizers.iter());
    let mut panics = Vec::new();
    for callback in alarms.iter().chain(registered.map(|it| &it.callback)) {
        panics.extend(Panic::catch(|| "finalizer", || _ = callback.cancel()));
    }
    for due in due.into_iter().chain(cleanup.finalizers.take_all()) {
        panics.extend(Panic::catch(|| "finalizer", || due.cancel()));
    }

    let executor = &*cleanup.executor;
    panics.append(&mut cleanup.destructors.run(false, executor));
    let mut dead = DeadValues::default();
    for mut old in [unswept, spaces.old.lend_all().0] {
        while old.take_next(&mut dead) {
            dead.destroy(executor, &mut panics);
        }
    }
    drop(spaces);
    let mut first = FirstPanic::default();
    panics.into_iter().for_each(|panic| first.add(panic));
    first.resume();
}
