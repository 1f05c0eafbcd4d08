//! Warnings, which are rate-limited.

use super::{TARGET, has_subscriber, print, tell};
use crate::telemetry::Site;
use parking_lot::Mutex;
use std::fmt;
use std::time::{Duration, Instant};
use tracing::level_filters::LevelFilter;

const QUIET_FOR: Duration = Duration::from_secs(10);

/// One kind of warning, for one heap.
#[derive(Default)]
pub(crate) struct Warning {
    last_given: Mutex<Option<Instant>>,
}

impl Warning {
    pub(crate) fn give(&self, site: Site, verbosity: u32, message: fmt::Arguments<'_>) {
        {
            let mut last_given = self.last_given.lock();
            if last_given.is_some_and(|last| last.elapsed() < QUIET_FOR) {
                return;
            }
            *last_given = Some(Instant::now());
        }
        // With no subscriber on any thread, tracing may pass the event to the `log` crate.
        if has_subscriber() || LevelFilter::current() == LevelFilter::OFF {
            tell(|| tracing::warn!(target: TARGET, location = %site, "{message}"));
        }
        if verbosity != 0 {
            print(format_args!("warning: {message} ({site})"));
        }
    }
}
