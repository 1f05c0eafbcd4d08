//! A copy of the reachable heap. It names objects by index, so it stays valid after the audit.

use crate::telemetry::Site;

pub(crate) struct Node {
    pub(crate) type_name: &'static str,
    pub(crate) bytes: usize,
    pub(crate) source: Source,
    /// Whether it was allocated during the walk. It may lie on a path, and is not counted.
    pub(crate) is_new: bool,
}

/// The last step of a shortest path to an object.
#[derive(Clone, Copy)]
pub(crate) enum Source {
    Root(Site),
    /// Always an earlier one.
    Object(usize),
}

pub(crate) struct Graph {
    pub(crate) nodes: Vec<Node>,
    pub(crate) pointers: Vec<(usize, usize)>,
    pub(crate) ties: Vec<Tie>,
    pub(crate) holdings: Vec<Holding>,
    /// The targets of the roots that have some holder besides `holdings`.
    pub(crate) anchors: Vec<usize>,
}

/// The data of an ephemeron lives while it and its keys all do.
pub(crate) struct Tie {
    pub(crate) needs: Vec<usize>,
    pub(crate) data: usize,
}

/// A root that is dropped only after `holder` has died.
pub(crate) struct Holding {
    pub(crate) holder: usize,
    /// Where the finaliser that has the root was registered. `None` if the object itself has it.
    pub(crate) finalizer: Option<Site>,
    pub(crate) target: usize,
    pub(crate) root: Site,
}
