//! Copies the graph of what the roots reach, beside the mutators, for the reports to study.
//!
//! It takes the marker's place in a cycle that frees nothing. The heap pretenures meanwhile, so no
//! object moves, and the barriers show it whatever is unlinked before it gets there.

use super::graph::{Graph, Holding, Node, Source, Tie};
use crate::cleanup::{Callback, Registered};
use crate::collector::stop::StopLock;
use crate::collector::tables::{EphemeronIndex, Table, Tables};
use crate::memory::scan_value;
use crate::mutator::{Batch, Shared, Stopped};
use crate::object::{Access, Edges, Kind, Object, Tracer};
use crate::root::{RawRoot, RootSlot};
use crate::telemetry::Site;
use hashbrown::{HashMap, HashSet};
use std::sync::Arc;

/// A program that keeps reviving objects from weak cells is followed no further.
const MOST_FLUSHES: usize = 8;

/// A breadth-first walk. An object has the same index in both lists.
#[derive(Default)]
pub(crate) struct Snapshot {
    nodes: Vec<Node>,
    objects: Vec<Object>,
    indices: HashMap<Object, usize>,
    waiters: EphemeronIndex,
    /// How many have been followed.
    followed: usize,
    pointers: Option<Vec<(usize, usize)>>,
    /// Each with the number of its holders.
    roots: Vec<(Arc<RootSlot>, usize)>,
    /// Only if the pointers are kept.
    finalizers: Vec<(Object, Arc<dyn Callback>)>,
    /// The objects that the program has had in its hands meanwhile.
    shaded: HashSet<Object>,
}

impl Snapshot {
    /// `flush` has the threads pass on what they have shaded. What only they led to is put down to a
    /// root at `site`.
    pub(in crate::collector) fn take(
        shared: &Shared,
        stop_lock: &StopLock,
        keeps_pointers: bool,
        site: Site,
        mut flush: impl FnMut(),
    ) -> Snapshot {
        let roots = copy_table(stop_lock, |it| &mut it.roots, copy_root);
        let mut this = Snapshot::from_roots(roots, keeps_pointers);
        for flushes in 0.. {
            this.follow();
            let marked =
                Vec::from_iter((0..this.followed).filter(|&it| !this.objects[it].is_white()));
            flush();
            let shaded = this.take_shaded(shared);
            if flushes == MOST_FLUSHES || shaded.iter().all(|it| this.indices.contains_key(it)) {
                // What was allocated meanwhile is marked, and was never shaded.
                for index in marked {
                    this.nodes[index].is_new = !this.shaded.contains(&this.objects[index]);
                }
                break;
            }
            shaded.into_iter().for_each(|object| _ = this.reach(object, Source::Root(site)));
        }
        if keeps_pointers {
            this.finalizers = copy_table(stop_lock, |it| &mut it.finalizers, copy_finalizer);
            this.finalizers.extend(copy_table(
                stop_lock,
                |it| &mut it.last_finalizers,
                copy_finalizer,
            ));
        }
        this
    }

    /// For when the marker's place is taken, by a cycle that must be left as it is.
    pub(crate) fn take_in_stop(
        stopped: &Stopped<'_>,
        tables: &mut Tables,
        keeps_pointers: bool,
    ) -> Snapshot {
        tables.adopt_all(stopped.shared);
        let mut this =
            Snapshot::from_roots(tables.roots.iter().map(copy_root).collect(), keeps_pointers);
        this.follow();
        let finalizers = tables.finalizers.iter().chain(tables.last_finalizers.iter());
        this.finalizers.extend(finalizers.filter(|_| keeps_pointers).map(copy_finalizer));
        this
    }

    fn from_roots(roots: Vec<(Arc<RootSlot>, usize)>, keeps_pointers: bool) -> Snapshot {
        let mut this = Snapshot { pointers: keeps_pointers.then(Vec::new), ..Snapshot::default() };
        for (root, _) in roots.iter().filter(|(_, holders)| *holders > 0) {
            this.reach(root.object(), Source::Root(root.site()));
        }
        Snapshot { roots, ..this }
    }

    fn take_shaded(&mut self, shared: &Shared) -> Vec<Object> {
        let mut all = Vec::new();
        while let Some(batch) = shared.grey.pop() {
            match batch {
                Batch::Marked(objects) => all.extend(objects),
                Batch::Unchecked(objects) => {
                    all.extend(objects.into_iter().filter(|it| it.is_white()))
                }
                Batch::Items(_) => unreachable!("no evacuation follows an audit"),
            }
        }
        self.shaded.extend(&all);
        all
    }

    fn follow(&mut self) {
        let (mut edges, mut targets) = (Edges::default(), Vec::new());
        while let Some(&object) = self.objects.get(self.followed) {
            match object.shape().kind {
                // Only copied here, since a mutex may be locked meanwhile.
                Kind::Strong => Tracer::run(
                    Access::Locked,
                    &mut edges,
                    |it| targets.extend_from_slice(it),
                    |tracer| object.trace(0..object.len(), tracer),
                ),
                Kind::Ephemeron => self.waiters.add(object),
                Kind::Leaf | Kind::WeakCells => {}
            }
            for target in targets.drain(..) {
                let pointer = (self.followed, self.reach(target, Source::Object(self.followed)));
                self.pointers.iter_mut().for_each(|pointers| pointers.push(pointer));
            }
            self.reach_ephemeron_data();
            self.followed += 1;
        }
    }

    fn reach(&mut self, object: Object, source: Source) -> usize {
        *self.indices.entry(object).or_insert_with(|| {
            let (type_name, bytes) = ((object.shape().name)(), object.footprint().bytes);
            self.nodes.push(Node { type_name, bytes, source, is_new: false });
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

    /// Every reachable object, the nearest to a root first.
    pub(crate) fn into_nodes(self) -> Vec<Node> {
        self.nodes
    }

    /// Which of them the weak cell that `cell` keeps points to.
    pub(crate) fn target_of(&self, cell: &RawRoot) -> Option<usize> {
        self.index_of(cell.slot().object().weak_slots()[0].load()?)
    }

    /// With every pointer, and with the roots that objects and their finalisers hold.
    pub(crate) fn into_graph(mut self) -> Graph {
        let mut roots = HashMap::new();
        for (slot, holders) in self.roots.iter().filter(|(_, holders)| *holders > 0) {
            // Each holder consists of these two words.
            scan_value(&mut Arc::clone(slot), |it| {
                _ = roots.insert([it, slot.stamp() as usize], (slot, *holders, 0))
            });
        }
        let (mut holdings, mut previous) = (Vec::new(), 0);
        self.scan(|holder, finalizer, word| {
            if let Some((slot, _, seen)) =
                roots.get_mut(&[std::mem::replace(&mut previous, word), word])
                && let Some(target) = self.index_of(slot.object())
            {
                *seen += 1;
                holdings.push(Holding { holder, finalizer, target, root: slot.site() });
            }
        });
        // A clone may have been made during the walk, and put in an object.
        let outside =
            roots.values().filter(|(slot, before, seen)| slot.holders().max(*before) > *seen);
        let anchors = outside.map(|(slot, ..)| slot.object()).chain(self.shaded.iter().copied());
        let anchors = anchors.filter_map(|object| self.index_of(object)).collect();
        let pointers = self.pointers.take().unwrap_or_default();
        Graph { ties: self.ties(), nodes: self.nodes, pointers, holdings, anchors }
    }

    /// Shows each word that may be part of a root, with the object that owns it, and the place of the
    /// registration if it lies in one of that object's finalisers.
    fn scan(&self, mut visit: impl FnMut(usize, Option<Site>, usize)) {
        // A root has a destructor, and so has whatever owns one.
        for (index, object) in self.objects.iter().enumerate() {
            if object.shape().has_destructor() {
                object.scan_words(|word| visit(index, None, word));
            }
        }
        for (object, callback) in &self.finalizers {
            if let Some(index) = self.index_of(*object) {
                callback.scan(&mut |word| visit(index, Some(callback.site()), word));
            }
        }
    }
}

fn copy_root(root: &Arc<RootSlot>) -> (Arc<RootSlot>, usize) {
    (Arc::clone(root), root.holders())
}

fn copy_finalizer(finalizer: &Registered) -> (Object, Arc<dyn Callback>) {
    (finalizer.object, Arc::clone(&finalizer.callback))
}

/// It takes the tables for a segment at a time.
fn copy_table<T, C>(
    stop_lock: &StopLock,
    table: fn(&mut Tables) -> &mut Table<T>,
    copy: impl Fn(&T) -> C,
) -> Vec<C> {
    let (mut copies, mut segment) = (Vec::new(), Vec::new());
    stop_lock.with_tables(|tables| table(tables).begin_scan());
    let scan = |segment: &mut Vec<C>| {
        stop_lock.with_tables(|tables| {
            table(tables).scan_some(|it| Some(it).inspect(|it| segment.push(copy(it))))
        })
    };
    while scan(&mut segment).is_some() {
        copies.append(&mut segment);
    }
    copies
}
