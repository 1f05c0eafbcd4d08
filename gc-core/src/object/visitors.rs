//! The two visitors that [`Trace`](super::Trace) methods pass down to their fields.

use super::{Item, Object, Trace};
use crate::memory::{Address, Region, Run};
use std::fmt;

/// Edges are handed on in batches, so that the loads which judge them can overlap.
const BATCH: usize = 256;

/// A bounded tracer goes through this many items of containers, and defers the rest.
const MOST_ITEMS: usize = 2048;

/// A tracer's scratch space.
pub(crate) struct Edges([Object; BATCH]);

impl Default for Edges {
    fn default() -> Edges {
        Edges([Object::PLACEHOLDER; BATCH])
    }
}

/// How a tracer may reach the contents of a `GcMutex`.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Access {
    /// Beside the mutators: under the lock, and once in the cycle with this number.
    Snapshot(u64),
    /// Beside the mutators, under the lock, however long that takes to get.
    Locked,
    /// Directly, because no thread is in a scope.
    Stopped,
}

/// What a tracer does with containers, besides going through them.
#[derive(Clone, Copy, Default)]
pub(crate) struct Mode {
    /// It defers some, so that it takes a bounded time.
    pub(crate) is_bounded: bool,
    /// It tells the sink which item each edge lies in, for an evacuation.
    pub(crate) names_items: bool,
}

/// The visitor of [`Trace::trace`](super::Trace::trace). Pass it on to each field.
pub struct Tracer<'a> {
    edges: &'a mut Edges,
    len: usize,
    sink: &'a mut dyn FnMut(&mut [Object], Option<Item>),
    access: Access,
    mode: Mode,
    /// The one that is being visited, if they are named.
    item: Option<Item>,
    /// The bytes of the value that is being visited, if they will stay as they are. A container
    /// elsewhere may be a temporary of a hand-written `Trace`, so is never deferred or named.
    stable: Run,
    /// Whether that value is inside a `GcMutex` whose lock this thread holds.
    is_under_lock: bool,
    traced: Traced,
}

/// What a tracer leaves behind, besides the edges.
#[derive(Default)]
pub(crate) struct Traced {
    /// How many items of containers it went through.
    pub(crate) items: usize,
    pub(crate) deferred: Vec<Deferred>,
}

/// The rest of a container. It is valid only while the object that owns the container is neither
/// moved nor freed, and, if it was found inside a mutex, only until the stop ends.
pub(crate) struct Deferred {
    pub(crate) items: usize,
    resume: Resume<'static>,
}

type Resume<'a> = Box<dyn FnOnce(&mut Tracer<'_>) + 'a>;

// SAFETY: it is an iterator over shared references to `Trace` values, which are `Sync`.
unsafe impl Send for Deferred {}

impl Deferred {
    pub(crate) fn trace(self, tracer: &mut Tracer<'_>) {
        (self.resume)(tracer);
    }
}

impl Tracer<'_> {
    /// Gives `sink` every edge that `visit` shows to the tracer.
    #[inline]
    pub(crate) fn run(
        access: Access,
        edges: &mut Edges,
        mut sink: impl FnMut(&mut [Object]),
        visit: impl FnOnce(&mut Tracer<'_>),
    ) {
        Tracer::run_in(Mode::default(), access, edges, |edges, _| sink(edges), visit);
    }

    /// The same, but for what it defers.
    #[inline]
    pub(crate) fn run_in(
        mode: Mode,
        access: Access,
        edges: &mut Edges,
        mut sink: impl FnMut(&mut [Object], Option<Item>),
        visit: impl FnOnce(&mut Tracer<'_>),
    ) -> Traced {
        let (len, item, stable, is_under_lock, traced) = Default::default();
        let mut tracer = Tracer {
            edges,
            len,
            sink: &mut sink,
            access,
            mode,
            item,
            stable,
            is_under_lock,
            traced,
        };
        abort_on_panic(|| visit(&mut tracer));
        let Tracer { len, traced, .. } = tracer;
        sink(&mut edges.0[..len], None);
        traced
    }

    /// Says where the value that is visited next lies.
    #[inline]
    pub(crate) fn enter(&mut self, value: Run) {
        self.stable = value;
    }

    /// Visits the contents of a locked mutex. They can change once it is free, so none are deferred.
    #[inline]
    pub(crate) fn under_lock(&mut self, contents: &impl Trace) {
        let outer = (self.mode, self.is_under_lock);
        (self.mode.is_bounded, self.is_under_lock) = (false, true);
        contents.trace(self);
        (self.mode, self.is_under_lock) = outer;
    }

    #[inline]
    pub(crate) fn is_under_lock(&self) -> bool {
        self.is_under_lock
    }

    /// Visits the items of a container.
    #[inline]
    pub(crate) fn items<'i, C, T: Trace + 'i>(
        &mut self,
        container: &'i C,
        items: impl Iterator<Item = &'i T> + 'i,
    ) {
        let (outer, container) = (self.stable, Address::of(container));
        if (self.mode.is_bounded || self.mode.names_items) && outer.contains(container) {
            self.stable_items(self.item.map_or(container, |it| it.holder), items);
            self.stable = outer;
        } else {
            self.traced.items = self.traced.items.saturating_add(items.size_hint().0);
            items.for_each(|item| item.trace(self));
        }
    }

    #[inline]
    fn stable_items<'i, T: Trace + 'i>(
        &mut self,
        holder: Address,
        mut items: impl Iterator<Item = &'i T> + 'i,
    ) {
        if self.mode.names_items && items.size_hint().0 > MOST_ITEMS {
            // If it moved, its items would be forgotten.
            Region::pin(holder);
        }
        while self.traced.items < MOST_ITEMS || !self.mode.is_bounded {
            let Some(item) = items.next() else { return };
            self.traced.items += 1;
            self.stable = Run::at(Address::of(item), size_of::<T>());
            match self.mode.names_items && Region::of(self.stable.start) == Region::Outside {
                true => self.named(item, holder),
                false => item.trace(self),
            }
        }
        let left = items.size_hint().0;
        let resume: Resume<'i> = Box::new(move |tracer| tracer.stable_items(holder, items));
        // SAFETY: only the lifetime changes. The container is part of an object, or of an item that
        // one owns, and `Deferred` says how long its holder may rely on that.
        let resume = unsafe { std::mem::transmute::<Resume<'i>, Resume<'static>>(resume) };
        self.traced.deferred.push(Deferred { items: left, resume });
    }

    #[inline(never)]
    fn named(&mut self, item: &impl Trace, holder: Address) {
        self.flush();
        let outer = self.item.replace(Item::new(item, holder));
        item.trace(self);
        self.flush();
        self.item = outer;
    }

    #[inline]
    pub(crate) fn visit(&mut self, target: Object) {
        self.edges.0[self.len % BATCH] = target;
        self.len += 1;
        if self.len == BATCH {
            self.flush();
        }
    }

    #[inline(never)]
    fn flush(&mut self) {
        if self.len > 0 {
            (self.sink)(&mut self.edges.0[..std::mem::take(&mut self.len)], self.item);
        }
    }

    #[inline]
    pub(crate) fn access(&self) -> Access {
        self.access
    }
}

/// The visitor of [`Trace::relocate`](super::Trace::relocate). Pass it on to each field.
pub struct Relocator<'a>(&'a mut dyn FnMut(Object) -> Object);

impl<'a> Relocator<'a> {
    #[inline]
    pub(crate) fn new(moved: &'a mut dyn FnMut(Object) -> Object) -> Relocator<'a> {
        Relocator(moved)
    }

    #[inline]
    pub(crate) fn visit(&mut self, target: Object) -> Object {
        (self.0)(target)
    }
}

/// Runs work that would leave the heap corrupt if it stopped halfway.
#[inline]
pub(crate) fn abort_on_panic<R>(work: impl FnOnce() -> R) -> R {
    struct Abort;

    impl Drop for Abort {
        #[cold]
        fn drop(&mut self) {
            crate::sync::abort(
                "gc: aborting, because a panic in a `Trace` method or in the collector has left \
                 the heap inconsistent\n",
            );
        }
    }

    let abort = Abort;
    let result = work();
    std::mem::forget(abort);
    result
}

impl fmt::Debug for Tracer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tracer").finish_non_exhaustive()
    }
}

impl fmt::Debug for Relocator<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Relocator").finish_non_exhaustive()
    }
}
