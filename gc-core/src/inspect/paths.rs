//! How roots reach objects.

use super::text::{self, Label, Plain};
use super::{Node, Source};
use crate::telemetry::Site;
use hashbrown::HashMap;
use std::cmp::Reverse;
use std::fmt;
use std::panic::Location;

/// A longer path prints without its middle.
const STEPS_AT_EACH_END: usize = 12;

/// Why some values are alive, from [`Heap::path_to`](crate::Heap::path_to) or
/// [`Heap::paths_to_type`](crate::Heap::paths_to_type). It prints as text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Paths {
    /// The path that stands for the most values comes first.
    pub paths: Vec<Path>,
}

/// The shortest way from a root to any of a group of values.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Path {
    /// The number of values in the group.
    pub count: usize,
    /// Where the root was made. Its clones share the place.
    #[cfg_attr(feature = "serde", serde(serialize_with = "text::place"))]
    pub root: &'static Location<'static>,
    /// From the root's own value to the one that was asked about, both included.
    pub steps: Vec<Step>,
}

/// Objects of one type that follow each other on a [`Path`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Step {
    /// As [`std::any::type_name`] gives it.
    pub type_name: &'static str,
    /// The number of objects: more than one along a list.
    pub count: usize,
}

impl Paths {
    pub(crate) fn find(nodes: &[Node], is_target: impl Fn(usize) -> bool) -> Paths {
        // For each object: the place of its root, and the last other type on the way from there.
        let mut ways: Vec<(Site, Option<&str>)> = Vec::with_capacity(nodes.len());
        let (mut groups, mut paths) = (HashMap::new(), Vec::new());
        for (index, node) in nodes.iter().enumerate() {
            let way = match node.source {
                Source::Root(site) => (site, None),
                Source::Object(holder) if nodes[holder].type_name == node.type_name => ways[holder],
                Source::Object(holder) => (ways[holder].0, Some(nodes[holder].type_name)),
            };
            ways.push(way);
            if is_target(index) {
                let group = *groups.entry(way).or_insert_with(|| {
                    paths.push(Path { count: 0, root: way.0, steps: steps_to(nodes, index) });
                    paths.len() - 1
                });
                paths[group].count += 1;
            }
        }
        paths.sort_by_key(|path| Reverse(path.count));
        Paths { paths }
    }

    /// The paths in the DOT language, for Graphviz. Those that begin alike are drawn as a tree.
    #[must_use]
    pub fn to_dot(&self) -> String {
        let mut dot = String::from("digraph paths {\n  node [shape=box];\n");
        let mut drawn = HashMap::new();
        let mut draw = |above: Option<usize>, label: String, style: &'static str| {
            let id = drawn.len();
            *drawn.entry((above, label, style)).or_insert_with_key(|(_, label, _)| {
                dot += &format!("  n{id} [label={}{style}];\n", Label(label));
                dot.extend(above.map(|above| format!("  n{above} -> n{id};\n")));
                id
            })
        };
        for path in &self.paths {
            let root = draw(None, format!("root made at {}", path.root), ", shape=ellipse");
            let last = path.lines().fold(root, |above, line| draw(Some(above), line, ""));
            draw(Some(last), path.values(), ", shape=plaintext");
        }
        dot + "}\n"
    }
}

fn steps_to(nodes: &[Node], target: usize) -> Vec<Step> {
    let holder = |node: &&Node| match node.source {
        Source::Object(holder) => Some(&nodes[holder]),
        Source::Root(_) => None,
    };
    let mut steps: Vec<Step> = Vec::new();
    for &Node { type_name, .. } in std::iter::successors(Some(&nodes[target]), holder) {
        match steps.last_mut().filter(|last| last.type_name == type_name) {
            Some(last) => last.count += 1,
            None => steps.push(Step { type_name, count: 1 }),
        }
    }
    steps.reverse();
    steps
}

impl Path {
    /// The steps as they are printed, but not yet escaped.
    fn lines(&self) -> impl Iterator<Item = String> {
        let line = |step: &Step| match step.count {
            1 => step.type_name.to_owned(),
            count => format!("{} ({count} in a row)", step.type_name),
        };
        let (first, rest) = self.steps.split_at(self.steps.len().min(STEPS_AT_EACH_END));
        let (middle, last) = rest.split_at(rest.len().saturating_sub(STEPS_AT_EACH_END));
        let skipped: usize = middle.iter().map(|step| step.count).sum();
        let gap = (skipped > 0).then(|| format!("({skipped} more)"));
        first.iter().map(line).chain(gap).chain(last.iter().map(line))
    }

    fn values(&self) -> String {
        format!("{} value{}", self.count, if self.count == 1 { "" } else { "s" })
    }
}

impl fmt::Display for Paths {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        text::list(f, &self.paths, "no root reaches such a value")
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, from a root made at {}", self.values(), Plain(self.root))?;
        self.lines().try_for_each(|line| write!(f, "\n  -> {}", Plain(line)))
    }
}
