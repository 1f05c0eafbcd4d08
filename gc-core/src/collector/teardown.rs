//! Dropping a heap drops every value, and runs no finaliser.

use super::major::Cycle;
use super::stop::StopLock;
use crate::cleanup::{Cleanup, FirstPanic};
use crate::config::Config;
use crate::mutator::Shared;
use crate::object::Panic;
use crate::space::{Spaces, reclaim_young};

pub(super) fn drop_everything(
    shared: &Shared,
    config: &Config,
    cycle: Cycle,
    stop_lock: &StopLock,
    cleanup: &Cleanup,
) {
    let (tables, logs) = {
        let (stopper, tables) = &mut *stop_lock.lock();
        let stopped = stopper.stop().ok().expect("a scope borrows its heap, so none is open");
        let logs = stopped.collect_logs().0.into_iter().map(|mut log| std::mem::take(&mut *log));
        (std::mem::take(tables), Vec::from_iter(logs))
    };
    let young = logs.iter().flat_map(|log| &log.droppables).map(|it| it.object);
    let mut dead = reclaim_young(young, &[], false);
    // Threads keep the shared part until they next look, and it must keep nothing else.
    let mut spaces = std::mem::replace(&mut *shared.spaces.lock(), Spaces::new(config));
    shared.shaded.lock().clear();
    shared.disband();

    // A handle may outlive the heap, and must not keep its closure.
    let (alarms, (due, unswept)) = (std::mem::take(&mut *cleanup.alarms.lock()), cycle.abandon());
    let logged = logs.iter().flat_map(|log| log.finalizers.iter().chain(&log.last_finalizers));
    let registered = tables.finalizers.iter().chain(tables.last_finalizers.iter()).chain(logged);
    let mut panics = Vec::new();
    for callback in alarms.iter().chain(registered.map(|it| &it.callback)) {
        panics.extend(Panic::catch(|| "finalizer", || _ = callback.cancel()));
    }
    for due in due.into_iter().chain(cleanup.finalizers.take_all()) {
        panics.extend(Panic::catch(|| "finalizer", || due.cancel()));
    }

    let executor = &*cleanup.executor;
    panics.append(&mut cleanup.destructors.run(false, executor));
    dead.destroy(executor, &mut panics);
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
