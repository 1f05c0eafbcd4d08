//! The two visitors that [`Trace`](super::Trace) methods pass down to their fields.

#![forbid(unsafe_code)]

use crate::object::Object;
use std::fmt;

/// Edges are handed on in batches, so that the loads which judge them can overlap.
const BATCH: usize = 256;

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
    /// Directly, because no thread is in a scope.
    Stopped,
}

/// The visitor of [`Trace::trace`](super::Trace::trace). Pass it on to each field.
pub struct Tracer<'a> {
    edges: &'a mut Edges,
    len: usize,
    sink: &'a mut dyn FnMut(&mut [Object]),
    access: Access,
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
        let mut tracer = Tracer { edges, len: 0, sink: &mut sink, access };
        abort_on_panic(|| visit(&mut tracer));
        let len = tracer.len;
        sink(&mut edges.0[..len]);
    }

    #[inline]
    pub(crate) fn visit(&mut self, target: Object) {
        self.edges.0[self.len % BATCH] = target;
        self.len += 1;
        if self.len == BATCH {
            self.flush();
        }
    }

    #[cold]
    fn flush(&mut self) {
        (self.sink)(&mut self.edges.0);
        self.len = 0;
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
