//! Registering finalisers and alarms.

use super::Heap;
use crate::cleanup::{Alarm, Registered, Registration, Timing};
use crate::handles::Root;
use std::panic::Location;
use std::sync::Arc;

impl Heap {
    /// Calls `finalizer`, once, after a major cycle has found the value unreachable.
    ///
    /// It gets the value back, with all that the value points to, and may keep it. Values that die
    /// together are finalised in reverse order of registration. The closure must not hold a root of
    /// the value, which would then never die.
    ///
    /// # Panics
    ///
    /// If the root belongs to another heap.
    #[track_caller]
    pub fn add_finalizer<T: ?Sized + 'static>(
        &self,
        root: &Root<T>,
        finalizer: impl FnOnce(Root<T>) + Send + 'static,
    ) -> Registration {
        let retype = root.for_finalizer();
        let (site, origin) = (Location::caller(), self.collector().cleanup.finalizers.origin());
        let registration = Registration::new::<T>(site, origin, &root.raw, move |value| {
            let value = value.expect("a first finaliser is given its value");
            finalizer(retype(value));
        });
        self.register(Timing::First, root, registration)
    }

    /// Calls `finalizer`, once, after the value is gone for good.
    ///
    /// It follows the value's other finalisers, and weak pointers to the value are empty by then.
    /// A minor collection finds it if the value is young.
    ///
    /// # Panics
    ///
    /// If the root belongs to another heap.
    #[track_caller]
    pub fn add_finalizer_last<T: ?Sized>(
        &self,
        root: &Root<T>,
        finalizer: impl FnOnce() + Send + 'static,
    ) -> Registration {
        let (site, origin) = (Location::caller(), self.collector().cleanup.finalizers.origin());
        let registration = Registration::new::<T>(site, origin, &root.raw, move |_| finalizer());
        self.register(Timing::Last, root, registration)
    }

    #[track_caller]
    fn register<T: ?Sized>(
        &self,
        timing: Timing,
        root: &Root<T>,
        registration: Registration,
    ) -> Registration {
        root.check_heap(&self.collector().shared.signal);
        self.enter(|cx| {
            let (order, callback) =
                (self.collector().cleanup.counts.register(), Arc::clone(&registration.0));
            cx.mutator.register(timing, Registered { object: root.object(cx), order, callback });
        });
        registration
    }

    /// Calls `alarm` after each major cycle, as a finaliser is called, until it is deleted.
    #[track_caller]
    pub fn add_alarm(&self, alarm: impl Fn() + Send + Sync + 'static) -> Alarm {
        let alarm =
            Alarm::new(Location::caller(), self.collector().cleanup.finalizers.origin(), alarm);
        let _call = self.call();
        self.collector().cleanup.alarms.lock().push(Arc::clone(&alarm.0));
        alarm
    }
}
