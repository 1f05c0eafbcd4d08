//! A finaliser or alarm that waits to be run.

use super::{Callback, Registered};
use crate::root::RawRoot;
use crate::telemetry::JobSpan;
use std::cmp::Reverse;
use std::fmt;
use std::panic::Location;
use std::sync::Arc;
use tracing::level_filters::LevelFilter;
use tracing::{Id, Span};

/// An order that no registration reaches.
const ALARM: u64 = u64::MAX;

/// A finaliser or alarm that is ready to run. It keeps its value alive.
pub struct Due {
    order: u64,
    callback: Arc<dyn Callback>,
    value: Option<RawRoot>,
}

impl Due {
    #[inline]
    pub(crate) fn finalizer(registered: Registered, value: Option<RawRoot>) -> Due {
        Due { order: registered.order, callback: registered.callback, value }
    }

    pub(crate) fn alarm(callback: Arc<dyn Callback>) -> Due {
        Due { order: ALARM, callback, value: None }
    }

    /// Puts finalisers that were found together in the order in which they run: newest first.
    pub(crate) fn sort(batch: &mut [Due]) {
        batch.sort_unstable_by_key(|due| Reverse(due.order));
    }

    /// Calls it, unless it has been cancelled. The executor supplies the `gc.finalizer` span.
    ///
    /// # Panics
    ///
    /// If the closure does.
    #[inline]
    pub fn run(self) {
        self.callback.call(self.value, false);
    }

    pub(super) fn run_in_span(self) {
        self.callback.call(self.value, true);
    }

    /// The span that was current when it was registered.
    #[must_use]
    pub fn origin(&self) -> Span {
        self.callback.origin().unwrap_or_default().span()
    }

    /// Opens the span to run it in, as [`Origin::open`](crate::driver::Origin::open) does.
    #[inline]
    #[must_use]
    pub fn open_span(&self, make: impl FnOnce(Option<Id>) -> Span) -> JobSpan {
        if LevelFilter::current() == LevelFilter::OFF {
            return JobSpan::default();
        }
        self.callback.origin().map_or_else(JobSpan::default, |origin| origin.open(make))
    }

    /// Where it was registered.
    #[inline]
    #[must_use]
    pub fn location(&self) -> &'static Location<'static> {
        self.callback.site()
    }

    /// The name of its value's type, or `alarm`.
    #[inline]
    #[must_use]
    pub fn type_name(&self) -> &'static str {
        self.callback.type_name()
    }

    /// Whether it is a call of an alarm, which [`Running`](super::Running) should not count.
    #[inline]
    #[must_use]
    pub fn is_alarm(&self) -> bool {
        self.order == ALARM
    }

    /// Whether [`run`](Self::run) would do nothing.
    #[inline]
    #[must_use]
    pub fn is_cancelled(&self) -> bool {
        self.callback.is_spent()
    }

    pub(crate) fn cancel(self) {
        self.callback.cancel();
    }
}

impl fmt::Debug for Due {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Due({} at {})", self.type_name(), self.location())
    }
}
