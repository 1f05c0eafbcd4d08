//! Dropping a heap drops every value, and runs no finaliser.

use crate::cleanup::{Callback, FirstPanic};
use crate::collector::Collector;
use crate::executor::Executor;
use crate::memory::{Bitmap, WORD};
use crate::object::{DeadValues, Object, Panic};
use crate::space::{Spaces, Unswept};
use std::sync::Arc;

impl Drop for Collector {
    fn drop(&mut self) {
        let (mut dead, mut panics) = (DeadValues::default(), Vec::new());
        let callbacks = self.empty_logs_and_tables(&mut dead);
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
        for old in [cycle.sweeper.into_unswept(), spaces.old.lend_all().0] {
            destroy_all(old, &mut dead, &*self.executor, &mut panics);
        }
        drop(spaces);

        let mut first = FirstPanic::default();
        panics.into_iter().for_each(|panic| first.add(panic));
        first.resume();
    }
}

impl Collector {
    /// Takes the young values that have destructors, and returns every registered closure.
    fn empty_logs_and_tables(&mut self, dead: &mut DeadValues) -> Vec<Arc<dyn Callback>> {
        let keeper = self.keeper.get_mut();
        let mut callbacks = std::mem::take(&mut self.books.get_mut().alarms);
        let tables = std::mem::take(&mut keeper.tables);
        let registered = tables.finalizers.iter().chain(tables.last_finalizers.iter());
        callbacks.extend(registered.map(|finalizer| Arc::clone(&finalizer.callback)));

        let stopped =
            keeper.stopper.stop().ok().expect("a scope borrows its heap, so none is open");
        for mut log in stopped.collect_logs().0 {
            let log = std::mem::take(&mut *log);
            let registered = log.finalizers.into_iter().chain(log.last_finalizers);
            callbacks.extend(registered.map(|finalizer| finalizer.callback));
            // SAFETY: no scope can open again, and the log that knew of the value is gone.
            log.droppables.iter().for_each(|droppable| unsafe { dead.take(droppable.object) });
        }
        callbacks
    }
}

fn destroy_all(
    old: Unswept,
    dead: &mut DeadValues,
    executor: &dyn Executor,
    panics: &mut Vec<Panic>,
) {
    let none_kept = Bitmap::boxed();
    for chunk in old.chunks {
        chunk.header().drops.drain_except(&none_kept, chunk.start(), |header| {
            // SAFETY: the bit was an object's, no scope can open again, and draining forgets it.
            unsafe { dead.take(Object::at(header + WORD)) };
        });
        dead.destroy(executor, panics);
    }
    // SAFETY: likewise, and each has just left the only list that it was on.
    old.large.into_iter().for_each(|large| unsafe { dead.take_large(large.chunk, large.object) });
    dead.destroy(executor, panics);
}
