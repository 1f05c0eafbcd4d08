//! The line that one run prints: `seconds=0.41 checksum=68332206 max_us=120.5 ...`.

use anyhow::Context;
use std::{collections::BTreeMap, fmt, str::FromStr, time::Instant};

/// What one run of a workload computed and measured.
#[derive(Clone, Debug, PartialEq)]
pub struct Outcome {
    /// The time of the measured part, without set-up.
    pub seconds: f64,
    /// Proof that the work was done.
    pub checksum: u64,
    /// Further measurements. Each name ends in its unit, if it has one.
    pub figures: BTreeMap<String, f64>,
}

impl Outcome {
    /// An outcome with no further figures.
    pub fn new(seconds: f64, checksum: u64) -> Self {
        Outcome { seconds, checksum, figures: BTreeMap::new() }
    }

    /// Adds a figure.
    pub fn record(&mut self, name: &str, value: f64) {
        self.figures.insert(name.to_owned(), value);
    }

    /// The figure of this name, which may be `seconds`.
    pub fn figure(&self, name: &str) -> Option<f64> {
        if name == "seconds" { Some(self.seconds) } else { self.figures.get(name).copied() }
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "seconds={:.6} checksum={}", self.seconds, self.checksum)?;
        for (name, value) in &self.figures {
            write!(f, " {name}={}", (value * 1e3).round() / 1e3)?;
        }
        Ok(())
    }
}

impl FromStr for Outcome {
    type Err = anyhow::Error;

    /// Reads the `name=value` words of a line, and skips the others.
    fn from_str(line: &str) -> anyhow::Result<Self> {
        let mut words: BTreeMap<&str, &str> =
            line.split_whitespace().filter_map(|word| word.split_once('=')).collect();
        let mut take = |name| words.remove(name).with_context(|| format!("no {name} in {line:?}"));
        let mut outcome = Outcome::new(take("seconds")?.parse()?, take("checksum")?.parse()?);
        for (name, value) in words {
            outcome.record(name, value.parse().with_context(|| format!("{name} in {line:?}"))?);
        }
        Ok(outcome)
    }
}

/// The seconds that `work` takes, and its result.
pub fn timed<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let start = Instant::now();
    let value = work();
    (start.elapsed().as_secs_f64(), value)
}

/// The middle value, or `None` if there are none.
pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    let upper = values.get(values.len() / 2)?;
    Some((values[(values.len() - 1) / 2] + upper) / 2.0)
}
