//! Dropping a heap drops every value, and runs no finaliser.

use crate::cleanup::{Callback, FirstPanic};
use crate::collector::Collector;
use crate::object::{DeadValues, Panic};
use crate::space::{Spaces, reclaim_young};
use std::sync::Arc;

impl Drop for Collector {
    fn drop(&mut self) {
        let mut panics = Vec::new();
        let (mut dead, callbacks) = self.empty_logs_and_tables();
        let cycle = std::mem::take(self.cycle.get_mut());
        let fresh = Spaces::new(&self.books.get_mut().config);
        let mut spaces = std::mem::replace(&mut *self.shared.spaces.lock(), fresh);
        // Threads keep the shared part until they next look, and it must keep nothing else.
        self.shared.shaded.lock().clear();
        self.shared.disband();

        // A handle may outlive the heap, and must not keep its closure.
        for callback in callbacks {
            panics.extend(Panic::catch(|| "finalizer", || _ = callback.cancel()));
        }
        for due in cycle.due.into_iter().flatten().chain(self.finalizers.take_all()) {
            panics.extend(Panic::catch(|| "finalizer", || due.cancel()));
        }
        panics.append(&mut self.destructors.run(false, &*self.executor));
        dead.destroy(&*self.executor, &mut panics);
        for mut old in [cycle.sweeper.unswept, spaces.old.lend_all().0] {
            while old.take_next(&mut dead) {
                dead.destroy(&*self.executor, &mut panics);
            }
        }
        drop(spaces);

        let mut first = FirstPanic::default();
        panics.into_iter().for_each(|panic| first.add(panic));
        first.resume();
    }
}

impl Collector {
    /// Takes the young values that have destructors, and returns every registered closure.
    fn empty_logs_and_tables(&mut self) -> (DeadValues, Vec<Arc<dyn Callback>>) {
        let keeper = self.keeper.get_mut();
        let mut callbacks = std::mem::take(&mut self.books.get_mut().alarms);
        let tables = std::mem::take(&mut keeper.tables);
        let registered = tables.finalizers.iter().chain(tables.last_finalizers.iter());
        callbacks.extend(registered.map(|finalizer| Arc::clone(&finalizer.callback)));

        let stopped =
            keeper.stopper.stop().ok().expect("a scope borrows its heap, so none is open");
        let mut droppables = Vec::new();
        for mut log in stopped.collect_logs().0 {
            let log = std::mem::take(&mut *log);
            let registered = log.finalizers.into_iter().chain(log.last_finalizers);
            callbacks.extend(registered.map(|finalizer| finalizer.callback));
            droppables.extend(log.droppables.iter().map(|it| it.object));
        }
        (reclaim_young(droppables.into_iter(), &[], false), callbacks)
    }
}
