//! Copies the graph of what the roots reach, in one stop, for the reports to study after it.

use super::graph::{Graph, Holding, Node, Source, Tie};
use crate::collector::tables::{EphemeronIndex, Tables};
use crate::memory::scan_value;
use crate::mutator::Stopped;
use crate::object::{Access, Edges, Kind, Object, Tracer};
use crate::root::{RawRoot, RootSlot};
use crate::telemetry::Site;
use hashbrown::HashMap;
use std::sync::Arc;

/// Every reachable object, the nearest to a root first.
pub(crate) fn nodes(stopped: &Stopped<'_>, tables: &Tables) -> Vec<Node> {
    Snapshot::take(stopped, tables, |_, _| ()).nodes
}

/// The same, and which of them the weak cell that `cell` keeps points to.
pub(crate) fn nodes_with_target(
    stopped: &Stopped<'_>,
    tables: &Tables,
    cell: &RawRoot,
) -> (Vec<Node>, Option<usize>) {
    let snapshot = Snapshot::take(stopped, tables, |_, _| ());
    let target = cell.slot().object().weak_slots()[0].load();
    let target = target.and_then(|target| snapshot.index_of(target));
    (snapshot.nodes, target)
}

/// The same, with every pointer, and with the roots that objects and their finalisers hold.
pub(crate) fn graph(stopped: &Stopped<'_>, tables: &Tables) -> Graph {
    // Roots are cloned, and finalisers cancelled, during a stop too. But nothing enters an
    // object or a closure in one, so a holder that is seen later is among those counted now.
    let mut roots: HashMap<[usize; 2], Counted<'_>> =
        tables.roots.iter().filter_map(Counted::if_held).collect();
    let mut pointers = Vec::new();
    let snapshot = Snapshot::take(stopped, tables, |from, to| pointers.push((from, to)));
    let (mut holdings, mut previous) = (Vec::new(), 0);
    snapshot.scan(stopped, tables, |holder, finalizer, word| {
        if let Some(root) = roots.get_mut(&[std::mem::replace(&mut previous, word), word])
            && let Some(target) = snapshot.index_of(root.slot.object())
        {
            root.unseen_holders = root.unseen_holders.saturating_sub(1);
            holdings.push(Holding { holder, finalizer, target, root: root.slot.site() });
        }
    });
    let outside = roots.values().filter(|root| root.unseen_holders > 0);
    let anchors = outside.filter_map(|root| snapshot.index_of(root.slot.object())).collect();
    Graph { ties: snapshot.ties(), nodes: snapshot.nodes, pointers, holdings, anchors }
}

struct Counted<'a> {
    slot: &'a RootSlot,
    unseen_holders: usize,
}

impl Counted<'_> {
    /// Also returns the words that each holder of the root consists of.
    fn if_held(slot: &Arc<RootSlot>) -> Option<([usize; 2], Counted<'_>)> {
        let (holders, mut address) = (slot.holders(), 0);
        scan_value(&mut Arc::clone(slot), |word| address = word);
        let bits = [address, slot.stamp() as usize];
        (holders > 0).then_some((bits, Counted { slot, unseen_holders: holders }))
    }
}

/// A breadth-first walk. An object has the same index in both lists.
#[derive(Default)]
struct Snapshot {
    nodes: Vec<Node>,
    objects: Vec<Object>,
    indices: HashMap<Object, usize>,
    waiters: EphemeronIndex,
}

impl Snapshot {
    fn take(
        stopped: &Stopped<'_>,
        tables: &Tables,
        mut pointer: impl FnMut(usize, usize),
    ) -> Snapshot {
        let (mut snapshot, mut buffer, mut next) = (Snapshot::default(), Edges::default(), 0);
        for root in tables.roots.iter().filter(|root| root.is_held()) {
            snapshot.reach(root.object(), Source::Root(root.site()));
        }
        while let Some(&object) = snapshot.objects.get(next) {
            follow_strong(stopped, object, &mut buffer, |target| {
                pointer(next, snapshot.reach(target, Source::Object(next)));
            });
            if object.shape().kind == Kind::Ephemeron {
                snapshot.waiters.add(object);
            }
            snapshot.reach_ephemeron_data();
            next += 1;
        }
        snapshot
    }

    fn reach(&mut self, object: Object, source: Source) -> usize {
        *self.indices.entry(object).or_insert_with(|| {
            let (type_name, bytes) = ((object.shape().name)(), object.footprint().bytes);
            self.nodes.push(Node { type_name, bytes, source });
            self.objects.push(object);
            self.waiters.wake(object);
            self.nodes.len() - 1
        })
    }

    fn reach_ephemeron_data(&mut self) {
        while self.waiters.has_ready() {
            if let Some(complete) = self.waiters.examine(|key| !self.indices.contains_key(&key))
                && let Some(data) = complete.data
            {
                self.reach(data, Source::Object(self.indices[&complete.ephemeron]));
            }
        }
    }

    fn index_of(&self, object: Object) -> Option<usize> {
        self.indices.get(&object).copied()
    }

    /// The ephemerons whose keys have all been reached.
    fn ties(&self) -> Vec<Tie> {
        let tie = |(index, ephemeron): (usize, &Object)| {
            let mut slots = ephemeron.weak_slots().iter().map(|slot| self.index_of(slot.load()?));
            let data = slots.next()??;
            Some(Tie { needs: slots.chain([Some(index)]).collect::<Option<_>>()?, data })
        };
        let objects = self.objects.iter().enumerate();
        objects
            .filter(|(_, object)| object.shape().kind == Kind::Ephemeron)
            .filter_map(tie)
            .collect()
    }

    /// Shows each word that may be part of a root, with the object that owns it, and the place of the
    /// registration if it lies in one of that object's finalisers.
    fn scan(
        &self,
        stopped: &Stopped<'_>,
        tables: &Tables,
        mut visit: impl FnMut(usize, Option<Site>, usize),
    ) {
        // A root has a destructor, and so has whatever owns one.
        for (index, object) in self.objects.iter().enumerate() {
            if object.shape().has_destructor() {
                object.scan_words(stopped.exclusive(), |word| visit(index, None, word));
            }
        }
        for finalizer in tables.finalizers.iter().chain(tables.last_finalizers.iter()) {
            if let Some(index) = self.index_of(finalizer.object) {
                let site = Some(finalizer.callback.site());
                finalizer.callback.scan(&mut |word| visit(index, site, word));
            }
        }
    }
}

/// Shows `visit` the target of each strong pointer in `object`.
pub(crate) fn follow_strong(
    _: &Stopped<'_>,
    object: Object,
    buffer: &mut Edges,
    mut visit: impl FnMut(Object),
) {
    if object.shape().kind == Kind::Strong {
        let sink = |targets: &mut [Object]| targets.iter().copied().for_each(&mut visit);
        Tracer::run(Access::Stopped, buffer, sink, |tracer| object.trace(0..object.len(), tracer));
    }
}
