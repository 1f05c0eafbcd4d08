//! What a shutdown did, and what it left undone.

use std::fmt;

use crate::failure::Failure;
use crate::site::Site;

/// How many failures, and how many unfinished jobs, `Display` spells out.
const MOST_SHOWN: usize = 10;

/// The result of [`Service::shutdown`](crate::Service::shutdown).
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct ShutdownReport {
    /// How many jobs ended during the shutdown, well or badly.
    pub finished: u64,
    /// The first 1024 failures during the shutdown. Their monitors have had them too.
    pub failures: Vec<Failure>,
    /// The cleanups that did not run, or did not end.
    pub unfinished: Vec<Unfinished>,
    /// How many finalisers are still registered. Their values were alive at the last collection.
    pub live_finalizers: u64,
    /// Whether the deadline cut the shutdown short.
    pub timed_out: bool,
}

/// A cleanup that a shutdown left undone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Unfinished {
    /// What it is, and where it was registered.
    pub site: Site,
    /// How far it got.
    pub stage: Stage,
}

/// How far an [`Unfinished`] cleanup got.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub enum Stage {
    /// It is the owning release of a resource that still has a handle. It will not run: the value
    /// is dropped with the last handle.
    Held,
    /// It had not started by the deadline, and will not run.
    Waiting,
    /// It had not ended by the deadline, and runs on for as long as the runtime does.
    Running,
}

impl ShutdownReport {
    /// Whether the shutdown ended in time, with nothing failed and nothing unfinished.
    pub fn is_clean(&self) -> bool {
        !self.timed_out && self.failures.is_empty() && self.unfinished.is_empty()
    }
}

impl fmt::Display for Unfinished {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let stage = match self.stage {
            Stage::Held => "did not run: the resource still has a handle",
            Stage::Waiting => "did not start in time",
            Stage::Running => "did not end in time",
        };
        write!(f, "{} {stage}", self.site)
    }
}

impl fmt::Display for ShutdownReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "shutdown {}: {} finished, {} failed, {} unfinished",
            if self.timed_out { "missed its deadline" } else { "ended" },
            self.finished,
            self.failures.len(),
            self.unfinished.len()
        )?;
        list(f, &self.failures)?;
        list(f, &self.unfinished)
    }
}

fn list(f: &mut fmt::Formatter<'_>, items: &[impl fmt::Display]) -> fmt::Result {
    for item in items.iter().take(MOST_SHOWN) {
        write!(f, "\n  {item}")?;
    }
    match items.len().saturating_sub(MOST_SHOWN) {
        0 => Ok(()),
        more => write!(f, "\n  and {more} more"),
    }
}
