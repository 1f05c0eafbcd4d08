//! Messages that must be seen: through `tracing`, or on standard error if nothing subscribes.

use std::cell::Cell;
use std::fmt::{self, Display};
use std::io::Write;
use std::panic::Location;
use std::time::{Duration, Instant};

use tracing::subscriber::NoSubscriber;
use tracing::{Dispatch, field};

use crate::failure::Failure;
use crate::guarded::catch;
use crate::unwind::contain;

/// The heap's spans have the same target, so one filter covers both.
pub(crate) const TARGET: &str = "gc";

/// The subscriber of this thread, if there is one.
pub(crate) fn subscriber() -> Option<Dispatch> {
    tracing::dispatcher::get_default(|current| {
        (!current.is::<NoSubscriber>()).then(|| current.clone())
    })
}

/// Logs a failure that no listener took. Neither a filter nor a broken subscriber can hide it.
pub(crate) fn failure(failure: &Failure) {
    // A subscriber may accept an event that each of its layers then turns down, so only the
    // formatting of the message shows that it went anywhere.
    let is_formatted = Cell::new(false);
    let message = fmt::from_fn(|f| {
        is_formatted.set(true);
        failure.fmt(f)
    });
    let mut is_logged = false;
    if subscriber().is_some() {
        contain(|| {
            let location = failure.site().location().map(field::display);
            tracing::error!(target: TARGET, location, "{message}");
            is_logged = is_formatted.get();
        });
    }
    if !is_logged && catch(|| print("error", failure)).is_err() {
        print("error", format_args!("{} failed, and its error cannot be shown", failure.site()));
    }
}

pub(crate) fn warn(message: impl Display) {
    warn_at(None, message);
}

/// Warns of work that was registered at `location`.
pub(crate) fn warn_at(location: Option<&Location<'_>>, message: impl Display) {
    let location = location.map(field::display);
    contain(|| match subscriber() {
        Some(_) => tracing::warn!(target: TARGET, location, "{message}"),
        None => print("warning", message),
    });
}

fn print(level: &str, message: impl Display) {
    let line = format!("gc-async: {level}: {message}\n");
    // Unlike `eprintln!`, this does not panic if standard error is closed.
    let _ = std::io::stderr().write_all(line.as_bytes());
}

/// Lets a few warnings through in each period.
#[derive(Debug)]
pub(crate) struct RateLimit {
    burst: u32,
    left: u32,
    since: Instant,
}

impl RateLimit {
    const PERIOD: Duration = Duration::from_secs(10);

    pub(crate) fn new(burst: u32) -> RateLimit {
        RateLimit { burst, left: burst, since: Instant::now() }
    }

    pub(crate) fn allows(&mut self) -> bool {
        if self.since.elapsed() >= Self::PERIOD {
            *self = RateLimit::new(self.burst);
        }
        let allowed = self.left > 0;
        self.left -= u32::from(allowed);
        allowed
    }
}
