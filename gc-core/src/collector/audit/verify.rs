//! The heap verifier. It walks what is reachable, apart from the marker and with none of its code.

use crate::collector::tables::Tables;
use crate::memory::{Region, WORD};
use crate::mutator::Stopped;
use crate::object::{Access, Edges, Kind, Object, Tracer};
use hashbrown::HashSet;
use std::io::Write;

/// A minor collection pays for checking this many objects, and one more for each 16 bytes of load.
const OBJECTS_PER_STOP: usize = 1024;

/// Spaces the checks of a large heap, so that verifying slows a program by a bounded factor.
#[derive(Default)]
pub(crate) struct Verifier {
    debt: usize,
}

impl Verifier {
    pub(crate) fn check_in_turn(
        &mut self,
        stopped: &Stopped<'_>,
        tables: &mut Tables,
        load: usize,
    ) {
        self.debt = self.debt.saturating_sub(OBJECTS_PER_STOP + load / 16);
        if self.debt == 0 {
            self.debt = check_pointers(stopped, tables);
        }
    }
}

/// Checks that every pointer a program could follow leads to an old object. Returns their number.
pub(crate) fn check_pointers(stopped: &Stopped<'_>, tables: &mut Tables) -> usize {
    let is_clearing = stopped.shared.is_clearing();
    tables.adopt_all(stopped.shared);
    let mut walk = Walk::from_roots(tables);
    tables.last_finalizers.iter().for_each(|finalizer| check(finalizer.object.latest(), None));
    while let Some(object) = walk.next(stopped) {
        if matches!(object.shape().kind, Kind::WeakCells | Kind::Ephemeron) {
            for target in object.weak_slots().iter().filter_map(|slot| slot.load()) {
                check(target, Some(object));
                if !is_clearing || !target.is_white() {
                    walk.reach(target, Some(object));
                }
            }
        }
    }
    walk.seen.len()
}

/// Checks, when marking has ended, that it missed nothing.
pub(crate) fn check_marks(stopped: &Stopped<'_>, tables: &mut Tables) {
    tables.adopt_all(stopped.shared);
    let mut walk = Walk::from_roots(tables);
    while let Some(object) = walk.next(stopped) {
        if object.is_white() {
            fail(format_args!("a reachable `{}` was not marked", (object.shape().name)()));
        }
        if object.shape().kind == Kind::Ephemeron
            && let [data, keys @ ..] = object.weak_slots()
            && keys.iter().all(|key| key.load().is_some_and(|key| !key.is_white()))
            && let Some(data) = data.load()
        {
            walk.reach(data, Some(object));
        }
    }
}

#[derive(Default)]
struct Walk {
    seen: HashSet<Object>,
    unvisited: Vec<Object>,
    edges: Option<Box<Edges>>,
}

impl Walk {
    fn from_roots(tables: &Tables) -> Walk {
        let mut walk = Walk::default();
        let roots = tables.roots.iter().filter(|root| root.is_held()).map(|root| root.object());
        let finalized = tables.finalizers.iter().map(|finalizer| finalizer.object.latest());
        roots.chain(finalized).for_each(|object| walk.reach(object, None));
        walk
    }

    fn reach(&mut self, object: Object, holder: Option<Object>) {
        if self.seen.insert(object) {
            check(object, holder);
            self.unvisited.push(object);
        }
    }

    /// The next object, whose strong pointers have been followed.
    fn next(&mut self, stopped: &Stopped<'_>) -> Option<Object> {
        let object = self.unvisited.pop()?;
        let mut edges = self.edges.take().unwrap_or_default();
        follow_strong(stopped, object, &mut edges, |edge| self.reach(edge, Some(object)));
        self.edges = Some(edges);
        Some(object)
    }
}

fn check(object: Object, holder: Option<Object>) {
    let fault = match object.region() {
        _ if !object.value().bits().is_multiple_of(WORD) => "an odd address",
        Region::Outside => "memory outside the heap",
        Region::Young => "the minor heap, after a minor collection",
        _ if !object.has_header() => "freed memory",
        _ => return,
    };
    let holder = holder.map_or("root or finaliser", |holder| (holder.shape().name)());
    fail(format_args!("a `{holder}` points to {fault} ({:?})", object.value()));
}

/// Nothing can safely go on with a corrupt heap, not even unwinding.
fn fail(fault: std::fmt::Arguments<'_>) -> ! {
    let message = format!("gc: the heap is corrupt: {fault}. Check any hand-written `Trace`.\n");
    let _ = std::io::stderr().write_all(message.as_bytes());
    std::process::abort()
}

/// Shows `visit` the target of each strong pointer in `object`.
fn follow_strong(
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
