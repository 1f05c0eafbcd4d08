//! The error that monitors carry.

use std::any::Any;
use std::error::Error;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use crate::outcome::BoxError;
use crate::site::Site;
use crate::unwind::{Payload, contain};

/// The failure of supervised work: what went wrong, in what, and under which monitor.
///
/// Clones share one payload.
#[derive(Clone)]
pub struct Failure(Arc<Details>);

struct Details {
    cause: Cause,
    site: Site,
    monitor: Box<str>,
}

/// How supervised work failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub enum FailureKind {
    /// It panicked.
    Panic,
    /// It returned an error.
    Error,
    /// It was cancelled at the [job timeout](crate::Options::with_timeout).
    TimedOut,
    /// It did not start, or did not end, because the service or the runtime had shut down.
    Abandoned,
}

pub(crate) enum Cause {
    Panic { message: String, payload: Mutex<Option<Payload>> },
    Error(BoxError),
    TimedOut(Duration),
    NotRun { closed_by: ClosedBy, count: usize },
    Interrupted,
}

/// Why no more jobs can start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ClosedBy {
    Service,
    Runtime,
}

impl Cause {
    pub(crate) const TOO_LATE: Cause = Cause::NotRun { closed_by: ClosedBy::Service, count: 1 };

    pub(crate) fn panic(payload: Payload) -> Cause {
        let text = payload.downcast_ref::<&str>().copied();
        let text = text.or_else(|| payload.downcast_ref::<String>().map(String::as_str));
        let message = text.unwrap_or("(the payload is not a string)").to_owned();
        Cause::Panic { message, payload: Mutex::new(Some(payload)) }
    }
}

impl Drop for Cause {
    fn drop(&mut self) {
        // The last clone may be dropped by the dispatcher or the collector.
        let theirs: Payload = match self {
            Cause::Panic { payload, .. } => Box::new(payload.get_mut().take()),
            Cause::Error(error) => Box::new(std::mem::replace(error, fmt::Error.into())),
            _ => return,
        };
        contain(|| drop(theirs));
    }
}

impl Failure {
    pub(crate) fn new(cause: Cause, site: Site, monitor: &str) -> Failure {
        Failure(Arc::new(Details { cause, site, monitor: monitor.into() }))
    }

    /// How the work failed.
    pub fn kind(&self) -> FailureKind {
        match self.0.cause {
            Cause::Panic { .. } => FailureKind::Panic,
            Cause::Error(_) => FailureKind::Error,
            Cause::TimedOut(_) => FailureKind::TimedOut,
            Cause::NotRun { .. } | Cause::Interrupted => FailureKind::Abandoned,
        }
    }

    /// What failed: its kind, the type of its value and the call site of its registration.
    pub fn site(&self) -> Site {
        self.0.site
    }

    /// The name of the monitor under which it failed, however far the failure has climbed since.
    pub fn monitor_name(&self) -> &str {
        &self.0.monitor
    }

    /// The error that the work returned, ready for `downcast_ref`.
    pub fn error(&self) -> Option<&(dyn Error + Send + Sync + 'static)> {
        match &self.0.cause {
            Cause::Error(error) => Some(&**error),
            _ => None,
        }
    }

    /// The message that the work panicked with.
    pub fn panic_message(&self) -> Option<&str> {
        match &self.0.cause {
            Cause::Panic { message, .. } => Some(message),
            _ => None,
        }
    }

    /// Takes the panic's payload, to downcast or resume. Only the first caller gets it.
    pub fn take_panic(&self) -> Option<Box<dyn Any + Send>> {
        match &self.0.cause {
            Cause::Panic { payload, .. } => payload.lock().take(),
            _ => None,
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { cause, site, monitor } = &*self.0;
        write!(f, "monitor {monitor:?}: {site} ")?;
        match cause {
            Cause::Panic { message, .. } => write!(f, "panicked: {message}"),
            Cause::Error(error) => write!(f, "failed: {error}"),
            Cause::TimedOut(limit) => write!(f, "timed out after {limit:?}"),
            Cause::Interrupted => f.write_str("was interrupted: the runtime has shut down"),
            Cause::NotRun { closed_by, count } => {
                if *count > 1 {
                    write!(f, "and {} more like it ", count - 1)?;
                }
                f.write_str(match closed_by {
                    ClosedBy::Service => "did not run: the service has stopped",
                    ClosedBy::Runtime => "did not run: the runtime has shut down",
                })
            }
        }
    }
}

// `unwrap` and a `main` that returns an error both print this.
impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Failure({self})")
    }
}

#[cfg(feature = "serde")]
impl serde::Serialize for Failure {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeStruct;
        let mut failure = serializer.serialize_struct("Failure", 4)?;
        failure.serialize_field("kind", &self.kind())?;
        failure.serialize_field("site", &self.site())?;
        failure.serialize_field("monitor", self.monitor_name())?;
        failure.serialize_field("message", &self.to_string())?;
        failure.end()
    }
}

impl Error for Failure {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        self.error().map(|error| error as _)
    }
}
