//! The span of one stop, or of one slice of a major cycle.

use super::entered::{Entered, Held};
use super::{Bytes, Cause, CycleSpan, TARGET, has_subscriber, print};
use std::time::Duration;
use tracing::field::Empty;
use tracing::{Id, Level, Span, debug_span};

/// The bit of the verbosity that asks for a line about each stop and slice, as in OCaml.
const VERBOSE_STEPS: u32 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Minor(Cause),
    Mark,
    Sweep,
    Compact,
}

/// What a stop or a slice did.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct StepFigures {
    pub(crate) cycle: u64,
    pub(crate) promoted: usize,
    pub(crate) marked: usize,
    pub(crate) freed: usize,
    pub(crate) heap_before: usize,
    pub(crate) heap_after: usize,
    pub(crate) stop: Duration,
    pub(crate) is_abandoned: bool,
}

/// An open span. If another thread does the work first, it is dropped, and says `skipped`.
pub(crate) struct StepSpan {
    kind: Kind,
    entered: Option<Entered>,
}

impl StepSpan {
    /// The span lies inside the current one, so that a request shows the work that it was made to
    /// do. Where there is none, it lies inside that of `cycle`.
    pub(crate) fn open(kind: Kind, cycle: Option<&CycleSpan>) -> StepSpan {
        if !tracing::level_enabled!(Level::DEBUG) || !has_subscriber() {
            return StepSpan { kind, entered: None };
        }
        let current = Held::new(Span::current);
        let parent = current.as_ref().or_else(|| cycle?.span());
        let span = Held::beside(parent, || span_of(kind, parent.and_then(|span| span.id())));
        StepSpan { kind, entered: span.map(Entered::new) }
    }

    pub(crate) fn close(mut self, figures: &StepFigures, verbosity: u32) {
        if let Some(entered) = self.entered.take() {
            entered.span.tell(|span| record(span, figures));
        }
        if verbosity & VERBOSE_STEPS != 0 {
            let (StepFigures { cycle, stop, .. }, bytes) = (figures, Bytes::of);
            match self.kind {
                _ if figures.is_abandoned => print(format_args!("a stop gave up after {stop:.1?}")),
                Kind::Minor(cause) => {
                    let (cause, promoted) = (cause.name(), bytes(figures.promoted));
                    print(format_args!(
                        "minor collection ({cause}): promoted {promoted} in {stop:.1?}"
                    ));
                }
                Kind::Mark => {
                    print(format_args!("cycle {cycle}: marked {}", bytes(figures.marked)))
                }
                Kind::Sweep => print(format_args!("cycle {cycle}: swept {}", bytes(figures.freed))),
                Kind::Compact => print(format_args!("cycle {cycle}: compacted in {stop:.1?}")),
            }
        }
    }
}

impl Drop for StepSpan {
    fn drop(&mut self) {
        if let Some(entered) = &self.entered {
            entered.span.tell(|span| _ = span.record("skipped", true));
        }
    }
}

fn span_of(kind: Kind, parent: Option<Id>) -> Span {
    macro_rules! span {
        ($name:literal, $($field:ident $(= $value:expr)?),+) => {
            debug_span!(
                target: TARGET, parent: parent, $name, cycle = Empty, skipped = Empty,
                $($field = span!(@or_empty $($value)?)),+
            )
        };
        (@or_empty) => { Empty };
        (@or_empty $value:expr) => { $value };
    }
    match kind {
        Kind::Minor(cause) => span!(
            "gc.minor",
            cause = cause.name(),
            promoted_bytes,
            marked_bytes,
            heap_bytes_before,
            heap_bytes_after,
            stop_ns,
            abandoned
        ),
        Kind::Mark => span!("gc.mark", marked_bytes),
        Kind::Sweep => span!("gc.sweep", freed_bytes),
        Kind::Compact => span!(
            "gc.compact",
            promoted_bytes,
            heap_bytes_before,
            heap_bytes_after,
            stop_ns,
            abandoned
        ),
    }
}

/// A span ignores the fields that it does not have.
fn record(span: &Span, figures: &StepFigures) {
    span.record("stop_ns", figures.stop.as_nanos() as u64);
    if figures.is_abandoned {
        span.record("abandoned", true);
        return;
    }
    span.record("cycle", figures.cycle)
        .record("promoted_bytes", figures.promoted)
        .record("marked_bytes", figures.marked)
        .record("freed_bytes", figures.freed)
        .record("heap_bytes_before", figures.heap_before)
        .record("heap_bytes_after", figures.heap_after);
}
