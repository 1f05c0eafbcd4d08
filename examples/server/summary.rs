//! What the collector did during a run, and what the monitor saw.

use crate::faults::Faults;
use futures::StreamExt;
use gc_async::{Errors, Failure, Stats};
use std::fmt;
use tokio::sync::oneshot;

pub struct Summary {
    pub stats: Stats,
    /// How many finalisers ran. Each is the release of one transcript.
    pub jobs: u64,
    pub failures: Failures,
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Summary { stats, jobs, failures } = self;
        let (minor, major) = (stats.minor_collections, stats.major_collections);
        writeln!(f, "collections:  {minor} minor, {major} major")?;
        let [median, p99] = [0.5, 0.99].map(|quantile| stats.stops.quantile(quantile));
        let (count, worst) = (stats.stops.count(), stats.stops.max());
        writeln!(
            f,
            "stops:        {count}; median {median:.0?}, p99 {p99:.1?}, worst {worst:.1?}"
        )?;
        let Failures { on_purpose, unexpected } = failures;
        write!(
            f,
            "finalisers:   {jobs} ran; {on_purpose} failed on purpose, {unexpected} otherwise"
        )
    }
}

#[derive(Debug, Default)]
pub struct Failures {
    pub on_purpose: u64,
    pub unexpected: u64,
}

impl Failures {
    /// Logs and counts a monitor's errors, until it is told to stop and has read them all.
    pub async fn watch(mut errors: Errors, faults: Faults, stop: oneshot::Receiver<()>) -> Self {
        let mut seen = Failures::default();
        let mut until_stopped = errors.by_ref().take_until(stop);
        while let Some(failure) = until_stopped.next().await {
            seen.add(&failure, faults);
        }
        while let Some(failure) = errors.try_recv() {
            seen.add(&failure, faults);
        }
        seen
    }

    fn add(&mut self, failure: &Failure, faults: Faults) {
        if !faults.explains(failure) {
            self.unexpected += 1;
            return eprintln!("error: {failure}");
        }
        self.on_purpose += 1;
        // A soak has thousands, all alike.
        if self.on_purpose == 1 {
            println!("caught:       {failure}");
        }
    }
}
