//! The kinds of value that settings take, and how each is written.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::time::Duration;

use super::{Increment, Policy};

const WORD: u64 = 8;

/// A bare increment up to this is a percentage, as in OCaml.
const MAX_INCREMENT_PERCENT: u32 = 1000;

const BYTE_UNITS: [(&str, u128); 5] =
    [("TiB", 1 << 40), ("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10), ("B", 1)];
const TIME_UNITS: [(&str, u128); 4] =
    [("s", 1_000_000_000), ("ms", 1_000_000), ("us", 1_000), ("ns", 1)];
const POLICIES: [(Policy, &str, u64); 3] = [
    (Policy::NextFit, "next-fit", 0),
    (Policy::FirstFit, "first-fit", 1),
    (Policy::BestFit, "best-fit", 2),
];

/// A set of values with a written form. `parse` reads back whatever `show` writes.
pub(super) trait Kind {
    type Value: Copy;

    /// What the setting's name means on its own.
    const WHEN_BARE: Option<Self::Value> = None;

    /// Reads trimmed, lower-case text.
    fn parse(&self, text: &str) -> Option<Self::Value>;
    fn admits(&self, value: Self::Value) -> bool;
    fn show(&self, value: Self::Value) -> String;
    /// Ends the sentence "it must be".
    fn allowed(&self) -> String;
}

pub(super) struct Count<N>(pub(super) RangeInclusive<N>);

impl<N: Copy + Display + PartialOrd + TryFrom<u64>> Kind for Count<N> {
    type Value = N;

    fn parse(&self, text: &str) -> Option<N> {
        bare_number(text)?.try_into().ok()
    }

    fn admits(&self, value: N) -> bool {
        self.0.contains(&value)
    }

    fn show(&self, value: N) -> String {
        value.to_string()
    }

    fn allowed(&self) -> String {
        format!("a whole number from {} to {}", self.0.start(), self.0.end())
    }
}

pub(super) struct Percent(pub(super) RangeInclusive<u32>);

impl Kind for Percent {
    type Value = u32;

    fn parse(&self, text: &str) -> Option<u32> {
        bare_number(text.strip_suffix('%').unwrap_or(text))?.try_into().ok()
    }

    fn admits(&self, value: u32) -> bool {
        self.0.contains(&value)
    }

    fn show(&self, value: u32) -> String {
        value.to_string()
    }

    fn allowed(&self) -> String {
        format!("a whole percentage from {} to {}", self.0.start(), self.0.end())
    }
}

/// What a size with no `B` counts.
pub(super) enum Unit {
    Words,
    Bytes,
}

/// A number of bytes. It is always shown with its unit, since it need not be whole words.
pub(super) struct Size(pub(super) RangeInclusive<u64>, pub(super) Unit);

impl Kind for Size {
    type Value = usize;

    fn parse(&self, text: &str) -> Option<usize> {
        let (number, suffix) = split_number(text)?;
        let (scale, unit) = split_scale(suffix);
        let unit = match (unit, &self.1) {
            ("i" | "ib", _) if scale > 1 => 1,
            ("b" | "byte" | "bytes", _) | ("", Unit::Bytes) => 1,
            ("w" | "word" | "words", _) | ("", Unit::Words) => WORD,
            _ => return None,
        };
        number.checked_mul(scale * unit)?.try_into().ok()
    }

    fn admits(&self, bytes: usize) -> bool {
        self.0.contains(&(bytes as u64))
    }

    fn show(&self, bytes: usize) -> String {
        in_largest_unit(bytes as u128, &BYTE_UNITS)
    }

    fn allowed(&self) -> String {
        let [min, max] =
            [self.0.start(), self.0.end()].map(|&end| in_largest_unit(end.into(), &BYTE_UNITS));
        let bare = match self.1 {
            Unit::Words => "words of 8 bytes",
            Unit::Bytes => "bytes",
        };
        format!("a size from {min} to {max} (a whole number; with no B it counts {bare})")
    }
}

pub(super) struct Limit(pub(super) Size);

impl Kind for Limit {
    type Value = Option<usize>;

    fn parse(&self, text: &str) -> Option<Option<usize>> {
        match text {
            "none" | "off" | "unlimited" => Some(None),
            _ => self.0.parse(text).map(Some),
        }
    }

    fn admits(&self, limit: Option<usize>) -> bool {
        limit.is_none_or(|bytes| self.0.admits(bytes))
    }

    fn show(&self, limit: Option<usize>) -> String {
        limit.map_or_else(|| "none".to_owned(), |bytes| self.0.show(bytes))
    }

    fn allowed(&self) -> String {
        format!("`none`, or {}", self.0.allowed())
    }
}

pub(super) struct Growth(pub(super) Size);

impl Growth {
    const PERCENT: Percent = Percent(1..=MAX_INCREMENT_PERCENT);
}

impl Kind for Growth {
    type Value = Increment;

    fn parse(&self, text: &str) -> Option<Increment> {
        match Self::PERCENT.parse(text) {
            Some(percent) if percent <= MAX_INCREMENT_PERCENT => Some(Increment::Percent(percent)),
            _ => self.0.parse(text).map(Increment::Bytes),
        }
    }

    fn admits(&self, increment: Increment) -> bool {
        match increment {
            Increment::Percent(percent) => Self::PERCENT.admits(percent),
            Increment::Bytes(bytes) => self.0.admits(bytes),
        }
    }

    fn show(&self, increment: Increment) -> String {
        match increment {
            Increment::Percent(percent) => format!("{percent}%"),
            Increment::Bytes(bytes) => self.0.show(bytes),
        }
    }

    fn allowed(&self) -> String {
        format!("{}, or {}", Self::PERCENT.allowed(), self.0.allowed())
    }
}

pub(super) struct Placement;

impl Kind for Placement {
    type Value = Policy;

    fn parse(&self, text: &str) -> Option<Policy> {
        let squeeze = |name: &str| name.replace(['-', '_', ' '], "");
        let (wanted_name, wanted_number) = (squeeze(text), bare_number(text));
        POLICIES
            .into_iter()
            .find(|&(_, name, number)| {
                squeeze(name) == wanted_name || Some(number) == wanted_number
            })
            .map(|(policy, ..)| policy)
    }

    fn admits(&self, _: Policy) -> bool {
        true
    }

    fn show(&self, policy: Policy) -> String {
        POLICIES.iter().filter(|row| row.0 == policy).map(|row| row.1).collect()
    }

    fn allowed(&self) -> String {
        let choices = POLICIES.map(|(_, name, number)| format!("{name} ({number})"));
        format!("one of {}", choices.join(", "))
    }
}

pub(super) struct Time(pub(super) RangeInclusive<Duration>);

impl Kind for Time {
    type Value = Duration;

    fn parse(&self, text: &str) -> Option<Duration> {
        let (number, unit) = split_number(text)?;
        // The micro sign and the Greek letter look alike; `Duration` prints the first.
        let unit = unit.replace(['\u{b5}', '\u{3bc}'], "u");
        let (_, nanos) = TIME_UNITS.into_iter().find(|&(name, _)| name == unit)?;
        (u128::from(number) * nanos).try_into().ok().map(Duration::from_nanos)
    }

    fn admits(&self, time: Duration) -> bool {
        self.0.contains(&time)
    }

    fn show(&self, time: Duration) -> String {
        in_largest_unit(time.as_nanos(), &TIME_UNITS)
    }

    fn allowed(&self) -> String {
        let (min, max) = (self.show(*self.0.start()), self.show(*self.0.end()));
        format!("a time from {min} to {max} (a whole number of ns, us, ms or s)")
    }
}

pub(super) struct Flag;

impl Kind for Flag {
    type Value = bool;

    const WHEN_BARE: Option<bool> = Some(true);

    fn parse(&self, text: &str) -> Option<bool> {
        match text {
            "1" | "true" | "on" | "yes" => Some(true),
            "0" | "false" | "off" | "no" => Some(false),
            _ => None,
        }
    }

    fn admits(&self, _: bool) -> bool {
        true
    }

    fn show(&self, value: bool) -> String {
        value.to_string()
    }

    fn allowed(&self) -> String {
        "true (1, on, yes) or false (0, off, no)".to_owned()
    }
}

/// A number with no unit, though perhaps with a scale.
fn bare_number(text: &str) -> Option<u64> {
    let (number, suffix) = split_number(text)?;
    match split_scale(suffix) {
        (scale, "") => number.checked_mul(scale),
        _ => None,
    }
}

/// Splits off a leading number, in decimal or hex, whose digits may be grouped with `_`.
fn split_number(text: &str) -> Option<(u64, &str)> {
    let (radix, text) = text.strip_prefix("0x").map_or((10, text), |hex| (16, hex));
    let end = text.find(|char: char| !char.is_digit(radix) && char != '_').unwrap_or(text.len());
    let (digits, suffix) = text.split_at(end);
    Some((u64::from_str_radix(&digits.replace('_', ""), radix).ok()?, suffix.trim()))
}

fn split_scale(suffix: &str) -> (u64, &str) {
    [('k', 10), ('m', 20), ('g', 30), ('t', 40)]
        .into_iter()
        .find_map(|(letter, expunger)| {
            Some((1 << expunger, suffix.strip_prefix(letter)?.trim_start()))
        })
        .unwrap_or((1, suffix))
}

/// Writes an amount in the largest unit that loses nothing. The last unit is 1.
fn in_largest_unit(amount: u128, units: &[(&str, u128)]) -> String {
    let exact = units.iter().find(|&&(_, size)| amount >= size && amount.is_multiple_of(size));
    let (name, size) = exact.unwrap_or(&units[units.len() - 1]);
    format!("{}{name}", amount / size)
}
