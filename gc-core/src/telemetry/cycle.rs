//! The span of a whole major cycle.

use super::entered::{Held, use_subscriber_of};
use super::{Bytes, Cause, TARGET, print, tell_soon};
use std::sync::OnceLock;
use std::time::{Duration, Instant};
use tracing::field::Empty;

/// One thread may begin a cycle and another end it, in either order as far as a slow subscriber is
/// concerned. So each adds its part, and the last to drop it records the end.
pub(crate) struct CycleSpan {
    pub(crate) cycle: u64,
    pub(crate) cause: Cause,
    heap_before: usize,
    verbosity: u32,
    began: Instant,
    span: OnceLock<Held>,
    ending: OnceLock<CycleFigures>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CycleFigures {
    pub(crate) marked: usize,
    pub(crate) freed: usize,
    pub(crate) heap_after: usize,
    pub(crate) finalizers: usize,
    /// The cycle's own stops, added up.
    pub(crate) stop: Duration,
    /// The time that its steps took.
    pub(crate) cost: Duration,
    /// The free bytes that it left between objects.
    pub(crate) holes: usize,
    /// Those of them that an evacuation could free.
    pub(crate) movable_holes: usize,
    /// The bytes that it evacuated.
    pub(crate) moved: usize,
    pub(crate) is_compacted: bool,
}

impl CycleSpan {
    /// Calls no subscriber.
    pub(crate) fn new(cycle: u64, cause: Cause, heap_before: usize, verbosity: u32) -> CycleSpan {
        let (span, ending) = (OnceLock::new(), OnceLock::new());
        CycleSpan { cycle, cause, heap_before, verbosity, began: Instant::now(), span, ending }
    }

    pub(crate) fn open(&self) {
        let (cycle, cause) = (self.cycle, self.cause.name());
        let span = Held::beside(None, || {
            tracing::debug_span!(
                target: TARGET, parent: None, "gc.major", cycle, cause,
                heap_bytes_before = self.heap_before, heap_bytes_after = Empty,
                marked_bytes = Empty, freed_bytes = Empty, finalizers = Empty, stop_ns = Empty
            )
        });
        if let Some(span) = span {
            self.span.get_or_init(|| span);
        }
        if self.verbosity != 0 {
            print(format_args!(
                "cycle {cycle} begins ({cause}): heap {}",
                Bytes::of(self.heap_before)
            ));
        }
    }

    pub(super) fn span(&self) -> Option<&Held> {
        self.span.get()
    }

    /// Calls no subscriber.
    pub(crate) fn end(&self, ending: CycleFigures) {
        self.ending.set(ending).expect("a cycle ends once");
    }

    fn summary(&self, ending: CycleFigures) -> String {
        let CycleFigures { finalizers, stop, .. } = ending;
        let [marked, freed, heap] = [ending.marked, ending.freed, ending.heap_after].map(Bytes::of);
        let (cycle, lasted) = (self.cycle, self.began.elapsed());
        let compacted = if ending.is_compacted { " after compaction" } else { "" };
        format!(
            "cycle {cycle} ends after {lasted:.1?}, {stop:.1?} of it stopped: {marked} live, \
             {freed} freed, {finalizers} finalisers due; heap {heap}{compacted}"
        )
    }
}

impl Drop for CycleSpan {
    fn drop(&mut self) {
        let Some(ending) = self.ending.take() else { return };
        if self.verbosity != 0 {
            print(format_args!("{}", self.summary(ending)));
        }
        // A cycle that a subscriber began has no span, and is not told: it might begin another.
        if let Some(span) = self.span.take() {
            let summary = self.summary(ending);
            tell_soon(move || {
                let _default = use_subscriber_of(&span);
                span.record("heap_bytes_after", ending.heap_after)
                    .record("marked_bytes", ending.marked)
                    .record("freed_bytes", ending.freed)
                    .record("finalizers", ending.finalizers)
                    .record("stop_ns", ending.stop.as_nanos() as u64);
                tracing::debug!(target: TARGET, parent: &*span, "{summary}");
            });
        }
    }
}
