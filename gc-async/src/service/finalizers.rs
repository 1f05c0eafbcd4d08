//! Async finalisers and alarms.

use std::panic::Location;
use std::sync::Arc;

use gc_core::{Alarm, Pointee, Registration, Root};

use super::handle::Service;
use crate::jobs::{begin, cleanup};
use crate::monitor::Monitor;
use crate::origin::CapturedMonitor;
use crate::outcome::Outcome;
use crate::outcome::sealed::IntoResult;
use crate::site::{Site, SiteKind};

impl Service {
    /// Runs `finalizer` as a job, once, after the value has become unreachable.
    ///
    /// The job gets the value back, and keeps it alive until it ends. It runs under the monitor
    /// and the tracing span that are current now. Values that die together are finalised in
    /// reverse order of registration, each job starting once the one before has ended or awaited,
    /// or has [blocked its thread](crate::Options::with_stuck_after).
    ///
    /// The closure must not hold a root of the value, which would then never die.
    ///
    /// # Panics
    ///
    /// If the root belongs to another heap.
    #[track_caller]
    pub fn add_finalizer<T, F, Fut>(&self, root: &Root<T>, finalizer: F) -> Registration
    where
        T: ?Sized + Pointee + 'static,
        F: FnOnce(Root<T>) -> Fut + Send + 'static,
        Fut: Future<Output: Outcome> + Send + 'static,
    {
        let (monitor, location) = (CapturedMonitor::current(), Location::caller());
        self.heap().add_finalizer(root, move |root| {
            let job = Box::pin(async move {
                let _keeps_the_value = root.clone();
                finalizer(root).await.into_result()
            });
            begin(job, monitor.into_monitor(), site_of::<T>(location));
        })
    }

    /// Runs `finalizer` as a job, once, after the value is gone for good.
    ///
    /// It gets nothing, so it cannot revive the value. It follows the value's other finalisers,
    /// and weak pointers to the value are empty by then.
    ///
    /// # Panics
    ///
    /// If the root belongs to another heap.
    #[track_caller]
    pub fn add_finalizer_last<T, F, Fut>(&self, root: &Root<T>, finalizer: F) -> Registration
    where
        T: ?Sized + Pointee + 'static,
        F: FnOnce() -> Fut + Send + 'static,
        Fut: Future<Output: Outcome> + Send + 'static,
    {
        let (monitor, location) = (CapturedMonitor::current(), Location::caller());
        self.heap().add_finalizer_last(root, move || {
            begin(cleanup(finalizer), monitor.into_monitor(), site_of::<T>(location));
        })
    }

    /// Runs `alarm` as a job after each major cycle, until it is deleted.
    #[track_caller]
    pub fn add_alarm<F, Fut>(&self, alarm: F) -> Alarm
    where
        F: Fn() -> Fut + Send + Sync + 'static,
        Fut: Future<Output: Outcome> + Send + 'static,
    {
        self.refuse_fork("Service::add_alarm");
        let (monitor, site) = (Monitor::current(), Site::here(SiteKind::Alarm));
        let alarm = Arc::new(alarm);
        self.heap().add_alarm(move || {
            let alarm = alarm.clone();
            begin(cleanup(move || alarm()), monitor.clone(), site);
        })
    }
}

/// Built only when it is needed, to keep a registration small.
fn site_of<T: ?Sized>(location: &'static Location<'static>) -> Site {
    Site::new(SiteKind::Finalizer, Some(std::any::type_name::<T>()), Some(location))
}
