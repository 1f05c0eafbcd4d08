//! How large a workload is.

use std::{fmt, str::FromStr, time::Duration};

/// A factor on both the work and the live data of a workload.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scale(f64);

impl Scale {
    /// The size at which the peers run.
    pub const USUAL: Scale = Scale(1.0);

    /// Ten times this size.
    pub fn tenfold(self) -> Scale {
        Scale(self.0 * 10.0)
    }

    /// A count, given its usual value.
    pub fn of(self, usual: usize) -> usize {
        (usual as f64 * self.0).round().max(1.0) as usize
    }

    /// A time to run for, given its usual value. It only shrinks, so that tests are quick.
    pub fn time(self, usual: Duration) -> Duration {
        usual.mul_f64(self.0.min(1.0))
    }

    /// The depth of a binary tree, given its usual one. It only shrinks: larger scales take more
    /// trees instead, since no depth is ten times another.
    pub(crate) fn depth(self, usual: u32) -> u32 {
        usual.saturating_add_signed(self.0.log2().min(0.0).floor() as i32)
    }
}

impl FromStr for Scale {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.parse() {
            Ok(factor) if (0.001..=100.0).contains(&factor) => Ok(Scale(factor)),
            _ => Err("the scale must be a number from 0.001 to 100"),
        }
    }
}

impl fmt::Display for Scale {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
