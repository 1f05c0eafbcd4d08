//! What is alive, by type.

use super::Node;
use super::text::Plain;
use crate::telemetry::Bytes;
use hashbrown::HashMap;
use std::cmp::Reverse;
use std::fmt;

/// What the roots reach, by type, from [`Heap::census`](crate::Heap::census). It prints as a table.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Census {
    /// The type with the most bytes comes first.
    pub types: Vec<TypeCount>,
}

/// One row of a [`Census`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct TypeCount {
    /// As [`std::any::type_name`] gives it.
    pub type_name: &'static str,
    /// The number of objects.
    pub count: usize,
    /// Their size in the heap, with headers. It leaves out what they own outside, like the
    /// buffer of a `String`.
    pub bytes: usize,
}

impl Census {
    pub(crate) fn of(nodes: &[Node]) -> Census {
        let mut rows = HashMap::new();
        for &Node { type_name, bytes, .. } in nodes.iter().filter(|node| !node.is_new) {
            let row = rows.entry(type_name).or_insert(TypeCount { type_name, count: 0, bytes: 0 });
            row.count += 1;
            row.bytes += bytes;
        }
        let mut types: Vec<TypeCount> = rows.into_values().collect();
        types.sort_unstable_by_key(|row| (Reverse(row.bytes), row.type_name));
        Census { types }
    }
}

impl fmt::Display for Census {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut all = TypeCount { type_name: "in all", count: 0, bytes: 0 };
        all.count = self.types.iter().map(|row| row.count).sum();
        all.bytes = self.types.iter().map(|row| row.bytes).sum();
        write!(f, "{:>10} {:>10}  type", "size", "count")?;
        self.types.iter().chain([&all]).try_for_each(|row| {
            let size = Bytes::of(row.bytes).to_string();
            write!(f, "\n{size:>10} {:>10}  {}", row.count, Plain(row.type_name))
        })
    }
}
