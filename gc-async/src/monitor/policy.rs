//! Where a failure goes that nobody listens for.

use std::fmt;

use crate::failure::Failure;

/// What follows a failure that climbs past the root monitor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum RootPolicy {
    /// It is logged through `tracing`, or to standard error if nothing subscribes.
    #[default]
    Log,
    /// It is logged, and the process exits with status 1.
    Exit,
}

/// Where the failures go that come after [`try_with_later`](crate::try_with_later) has its answer.
#[derive(Default)]
#[non_exhaustive]
pub enum Later {
    /// To the caller's monitor.
    #[default]
    Caller,
    /// To the log.
    Log,
    /// To a function, on the thread that failed. If it panics, the caller's monitor gets both the
    /// panic and the failure.
    Call(Box<dyn Fn(Failure) + Send + Sync>),
}

impl Later {
    /// [`Later::Call`], with the boxing done.
    pub fn call(callback: impl Fn(Failure) + Send + Sync + 'static) -> Later {
        Later::Call(Box::new(callback))
    }
}

impl fmt::Debug for Later {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Later::Caller => "Caller",
            Later::Log => "Log",
            Later::Call(_) => "Call(..)",
        })
    }
}
