//! Values that keep themselves alive.
//!
//! A root that an object or its finaliser holds goes only once the object has died, so it acts as
//! a pointer that the collector cannot see. A leak is such a root on a cycle that no other root
//! reaches. One that is on no cycle is no leak: enough collections will free its holder.

use super::digraph::Digraph;
use super::text::{self, Plain};
use super::{Graph, Holding};
use crate::telemetry::Bytes;
use hashbrown::{HashMap, HashSet};
use std::cmp::Reverse;
use std::fmt;
use std::panic::Location;

/// Values that can never die, from [`Heap::leaks`](crate::Heap::leaks). It prints as text.
///
/// It finds a root that lies *inline* in a finaliser's closure or in a managed value, as in an
/// `Option`, a `Mutex` or a `OnceLock`, and that leads back to that value through any pointers,
/// ephemerons and other such roots.
///
/// It takes every other root as meant. So it misses one behind a `Box`, a `Vec` or an `Arc`, and
/// one of which a dead value still holds a clone. [`Paths`](super::Paths) shows where those were
/// made.
///
/// It knows a root by its bits. Unused bytes, like those of a `None`, can hold a stale copy of a
/// root that is still held elsewhere, and a value that is rightly alive may then be reported. So
/// check a finding against the code at its places.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Leaks {
    /// The leak that keeps the most bytes comes first.
    pub leaks: Vec<Leak>,
}

/// Values of one type that leak for one reason.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Leak {
    /// The type of the values that the roots point to.
    pub type_name: &'static str,
    /// The number of those values.
    pub count: usize,
    /// The size of all that they keep in the heap. What several leaks share counts for one.
    pub bytes: usize,
    /// Where the roots were made.
    #[cfg_attr(feature = "serde", serde(serialize_with = "text::place"))]
    pub root: &'static Location<'static>,
    /// The type of the values that hold the roots, in a field or in a finaliser.
    pub holder_type_name: &'static str,
    /// Where the finalisers that hold the roots were registered. `None` if a field holds them.
    #[cfg_attr(feature = "serde", serde(serialize_with = "text::optional_place"))]
    pub finalizer: Option<&'static Location<'static>>,
}

impl Leaks {
    pub(crate) fn find(mut graph: Graph) -> Leaks {
        let (digraph, mut missing) = join(&mut graph);
        // Keeps `start` alive, and returns the bytes that this adds to what is kept already.
        let keep = |missing: &mut [usize], start| {
            let mut bytes = 0;
            digraph.flood(start, |vertex| {
                let is_kept_now = missing[vertex] == 1;
                missing[vertex] = missing[vertex].saturating_sub(1);
                bytes += graph.nodes.get(vertex).filter(|_| is_kept_now).map_or(0, |n| n.bytes);
                is_kept_now
            });
            bytes
        };
        graph.anchors.iter().for_each(|&anchor| _ = keep(&mut missing, anchor));

        let components = digraph.components();
        graph.holdings.retain(|&Holding { holder, target, .. }| {
            missing[target] > 0 && components[holder] == components[target]
        });
        let (mut groups, mut counted) = (HashMap::new(), HashSet::new());
        for &Holding { holder, finalizer, target, root } in &graph.holdings {
            let [type_name, holder_type_name] =
                [target, holder].map(|at| graph.nodes[at].type_name);
            let cause = (root, finalizer, type_name, holder_type_name);
            let none = Leak { type_name, count: 0, bytes: 0, root, holder_type_name, finalizer };
            let leak = groups.entry(cause).or_insert(none);
            leak.count += usize::from(counted.insert((cause, target)));
            leak.bytes += keep(&mut missing, target);
        }
        let mut leaks: Vec<Leak> = groups.into_values().collect();
        leaks.sort_by_key(|leak| (Reverse(leak.bytes), leak.root, leak.finalizer, leak.type_name));
        Leaks { leaks }
    }
}

/// Makes one graph of pointers, held roots and ephemerons, and says by how many edges each vertex
/// must be reached to live. The vertices are the objects, and then the ties.
fn join(graph: &mut Graph) -> (Digraph, Vec<usize>) {
    let mut edges = std::mem::take(&mut graph.pointers);
    edges.extend(graph.holdings.iter().map(|holding| (holding.holder, holding.target)));
    let mut missing = vec![1; graph.nodes.len()];
    for tie in &graph.ties {
        let vertex = missing.len();
        missing.push(tie.needs.len());
        edges.extend(tie.needs.iter().map(|&needed| (needed, vertex)));
        edges.push((vertex, tie.data));
    }
    (Digraph::new(missing.len(), edges), missing)
}

impl fmt::Display for Leaks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        text::list(f, &self.leaks, "no leak found")
    }
}

impl fmt::Display for Leak {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, holder) = (Plain(self.type_name), Plain(self.holder_type_name));
        writeln!(f, "{} of {name}, keeping {}", self.count, Bytes::of(self.bytes))?;
        writeln!(f, "  alive only through a root made at {}", Plain(self.root))?;
        match self.finalizer {
            Some(site) => {
                write!(f, "  held by the finaliser of {holder}, added at {}", Plain(site))
            }
            None => write!(f, "  held by a field of {holder}"),
        }
    }
}
