//! The settings of a heap.

#![forbid(unsafe_code)]

mod builder;
mod error;
mod setting;
mod text;
mod value;

use std::time::Duration;

pub use error::ConfigError;
use setting::SETTINGS;

/// The settings of a heap.
///
/// Start from the defaults, from text or from the environment, and change what you need:
///
/// ```
/// use gc_core::{Config, Policy};
///
/// let built = Config::default().with_minor_heap_size(256 << 10).with_policy(Policy::FirstFit);
/// assert_eq!("s=32k,a=1".parse(), Ok(built.clone()));
/// assert_eq!("minor_heap_size = 256KiB, policy = first-fit".parse(), Ok(built.clone()));
/// assert_eq!(built.to_string().parse(), Ok(built));
/// ```
///
/// The `with_` methods take any value. One that is out of range is refused, with a
/// [`ConfigError`], when a heap is made or tuned.
///
/// # Text
///
/// Text is a list of `name=value` items with commas between them. If a setting comes twice, the
/// last one wins. The letters, and the units of their numbers, are those of `OCAMLRUNPARAM`; its
/// letters `b`, `l`, `p` and `t` are skipped. A word is 8 bytes.
///
/// | Letter | Name | A bare number is | Allowed | Default |
/// |---|---|---|---|---|
/// | `s` | `minor_heap_size` | words | 4 KiB to 16 GiB | 2 MiB |
/// | `h` | `initial_heap_size` | words | up to 4 TiB | 1 MiB |
/// | `i` | `heap_increment` | a percentage up to 1000, then words | 1% to 1000%, or 1 B to 4 TiB | 15% |
/// | `o` | `space_overhead` | a percentage | 1 to 1000000 | 120 |
/// | `O` | `max_overhead` | a percentage | any 32-bit number | 500 |
/// | `a` | `policy` | 0, 1 or 2 | `next-fit`, `first-fit`, `best-fit` | `best-fit` |
/// | `w` | `window` | a count | 1 to 50 | 1 |
/// | `M` | `external_major_ratio` | a percentage | 1 to 1000000 | 44 |
/// | `m` | `external_minor_ratio` | a percentage | 1 to 1000000 | 100 |
/// | `n` | `external_minor_max` | bytes | up to 4 TiB | 8 KiB |
/// | `v` | `verbosity` | itself | any 32-bit number | 0 |
/// | | `heap_limit` | bytes | 1 MiB to 4 TiB, or `none` | `none` |
/// | | `mark_stack_limit` | entries | 1 to 1G | 4k |
/// | | `pause_target` | refused: add `ns`, `us`, `ms` or `s` | 1 us to 60 s | 250 us |
/// | | `manual`, `verify`, `stress` | 0 or 1 | `true`, `false`, `on`, `off`, `yes`, `no`; the name alone means `true` | `false` |
///
/// A number is whole, in decimal or in hex (`0x50`), and may end in `k`, `M`, `G` or `T`: powers of
/// 1024. A size that ends in `B` counts bytes whatever the setting, so `s=32k`, `s=256KiB` and
/// `s=256KB` are the same. Spaces, quotes, empty items and the case of anything but a letter make no
/// difference.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Config {
    pub(crate) minor_heap_size: usize,
    pub(crate) initial_heap_size: usize,
    pub(crate) heap_increment: Increment,
    pub(crate) space_overhead: u32,
    pub(crate) max_overhead: u32,
    pub(crate) policy: Policy,
    pub(crate) window: u32,
    pub(crate) external_major_ratio: u32,
    pub(crate) external_minor_ratio: u32,
    pub(crate) external_minor_max: usize,
    pub(crate) verbosity: u32,
    pub(crate) heap_limit: Option<usize>,
    pub(crate) mark_stack_limit: usize,
    pub(crate) pause_target: Duration,
    pub(crate) manual: bool,
    pub(crate) verify: bool,
    pub(crate) stress: bool,
}

/// How much the major heap grows by when it is full.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Increment {
    /// A percentage of its size.
    Percent(u32),
    /// A number of bytes.
    Bytes(usize),
}

/// Which free block of the major heap takes a new object.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Policy {
    /// The first that fits, going on from the last one used.
    NextFit,
    /// The lowest that fits.
    FirstFit,
    /// The smallest that fits.
    #[default]
    BestFit,
}

impl Default for Config {
    fn default() -> Self {
        Config {
            minor_heap_size: 2 << 20,
            initial_heap_size: 1 << 20,
            heap_increment: Increment::Percent(15),
            space_overhead: 120,
            max_overhead: 500,
            policy: Policy::BestFit,
            window: 1,
            external_major_ratio: 44,
            external_minor_ratio: 100,
            external_minor_max: 8192,
            verbosity: 0,
            heap_limit: None,
            mark_stack_limit: 4 << 10,
            pause_target: Duration::from_micros(250),
            manual: false,
            verify: false,
            stress: false,
        }
    }
}

impl Config {
    /// Checks that every setting is in its range.
    pub(crate) fn validate(&self) -> Result<(), ConfigError> {
        match SETTINGS.iter().find(|setting| !setting.is_in_range(self)) {
            Some(setting) => Err(ConfigError::bad_value(&setting.item(self), setting)),
            None => Ok(()),
        }
    }
}
