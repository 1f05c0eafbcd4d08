//! The monitor and the tracing span that were current at a registration.

use std::cell::RefCell;

use gc_core::driver;

use crate::local;
use crate::monitor::Monitor;
use crate::options::Options;
use crate::sync;

sync::thread_local! {
    static FIRST_DROPPED: RefCell<Option<Option<Monitor>>> = const { RefCell::new(None) };
}

pub(crate) struct Origin {
    pub(crate) monitor: Monitor,
    pub(crate) span: driver::Origin,
}

impl Origin {
    pub(crate) fn current(options: &Options) -> Origin {
        Origin::holding_span().registered(options)
    }

    /// For work that will most likely end before the span does.
    pub(crate) fn holding_span() -> Origin {
        Origin { monitor: Monitor::current(), span: driver::Origin::current() }
    }

    /// Lets go of the span, if the options say so.
    pub(crate) fn registered(self, options: &Options) -> Origin {
        if options.linked_spans { Origin { span: self.span.link(), ..self } } else { self }
    }
}

/// The monitor inside a finaliser's closure. The heap itself keeps the span.
pub(crate) struct CapturedMonitor(Monitor);

impl CapturedMonitor {
    #[inline]
    pub(crate) fn current() -> CapturedMonitor {
        CapturedMonitor(Monitor::current())
    }

    #[inline]
    pub(crate) fn into_monitor(self) -> Monitor {
        std::mem::replace(&mut std::mem::ManuallyDrop::new(self).0, Monitor::root())
    }

    /// Finds the monitor of an opaque closure, by watching for one while it is dropped.
    pub(crate) fn dropped_by(drop_closure: impl FnOnce()) -> Option<Monitor> {
        let mut found = Some(None);
        local::scoped(&FIRST_DROPPED, &mut found, drop_closure);
        found.flatten()
    }
}

impl Drop for CapturedMonitor {
    fn drop(&mut self) {
        local::with(&FIRST_DROPPED, |found| {
            found.get_or_insert_with(|| self.0.clone());
        });
    }
}
