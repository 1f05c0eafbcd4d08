//! Leads from a cleanup back to its registration.

use super::TARGET;
use super::entered::{Entered, Held, use_subscriber_of};
use std::cell::RefCell;
use std::fmt;
use std::sync::Arc;
use tracing::level_filters::LevelFilter;
use tracing::{Id, Level, Span};

thread_local! {
    /// The origin of the cleanup that this thread is running in a span.
    static RUNNING: RefCell<Option<Origin>> = const { RefCell::new(None) };
}

/// The tracing span of a cleanup's registration, if it had one. It holds that span open.
#[derive(Clone, Default)]
pub struct Origin(Option<Arc<Captured>>);

struct Captured {
    span: Held,
    /// Whether another cleanup made the registration.
    is_nested: bool,
}

impl Origin {
    /// The origin of a registration that is made now.
    ///
    /// A cleanup may register another, and so on without end. From the third on they share the
    /// origin of the second, so that the depth of their spans is bounded.
    #[inline]
    #[must_use]
    pub fn current() -> Origin {
        if LevelFilter::current() == LevelFilter::OFF { Origin(None) } else { Origin::capture() }
    }

    fn capture() -> Origin {
        let running = running();
        if let Some(Origin(Some(nested))) = &running
            && nested.is_nested
        {
            return Origin(Some(Arc::clone(nested)));
        }
        let origin = Origin::of(Held::new(Span::current), running.is_some());
        let name = origin.held().and_then(|span| span.metadata()).map(|span| span.name());
        // A cleanup has passed its span to a task, where the depth is unknown.
        if running.is_none() && name == Some("gc.finalizer") { origin.link() } else { origin }
    }

    fn of(span: Option<Held>, is_nested: bool) -> Origin {
        Origin(span.map(|span| Arc::new(Captured { span, is_nested })))
    }

    /// An origin that lets the span close: a `gc.origin` span, with no parent, that follows from it.
    ///
    /// The link is made now, since a subscriber forgets a span that has closed.
    #[must_use]
    pub fn link(self) -> Origin {
        let Some(span) = self.held() else { return self };
        let link = Held::beside(Some(span), || {
            let name = span.metadata().map(|span| span.name());
            let id = span.id().map(|id| id.into_u64());
            tracing::info_span!(target: TARGET, parent: None, "gc.origin", span = name, id)
        });
        link.iter().for_each(|link| link.tell(|link| _ = link.follows_from(span.id())));
        Origin::of(link, false)
    }

    /// Opens the span of a cleanup. `make` is given the parent, and makes a `gc.finalizer` span at
    /// `debug`. It is not called if no subscriber could want that.
    #[inline]
    #[must_use]
    pub fn open(self, make: impl FnOnce(Option<Id>) -> Span) -> JobSpan {
        let parent = || self.held().and_then(|span| span.id());
        let is_wanted = tracing::level_enabled!(Level::DEBUG);
        let own = is_wanted.then(|| Held::beside(self.held(), || make(parent()))).flatten();
        own.iter().for_each(|own| own.tell(|own| _ = own.follows_from(parent())));
        JobSpan::of(Some(self), own)
    }

    pub(crate) fn span(&self) -> Span {
        self.held().map_or_else(Span::none, |held| Span::clone(held))
    }

    fn held(&self) -> Option<&Held> {
        self.0.as_ref().map(|captured| &captured.span)
    }
}

fn running() -> Option<Origin> {
    RUNNING.try_with(|running| running.borrow().clone()).ok().flatten()
}

/// The spans that a cleanup runs in: its origin's and, inside that, its own.
///
/// A subscriber's panic in any call here goes no further than the panic hook.
#[derive(Clone, Default)]
pub struct JobSpan(Option<Arc<Open>>);

struct Open {
    /// Dropped first, as a child should be.
    own: Option<Held>,
    /// `None` if this is no part of a cleanup.
    origin: Option<Origin>,
}

impl JobSpan {
    /// The spans of the calling code, for work that it hands to another thread or task.
    #[must_use]
    pub fn current() -> JobSpan {
        if LevelFilter::current() == LevelFilter::OFF {
            return JobSpan(None);
        }
        JobSpan::of(running(), Held::new(Span::current))
    }

    #[inline]
    fn of(origin: Option<Origin>, own: Option<Held>) -> JobSpan {
        let is_any = own.is_some() || origin.as_ref().and_then(Origin::held).is_some();
        JobSpan(is_any.then(|| Arc::new(Open { own, origin })))
    }

    /// Fills in a field of the cleanup's own span.
    #[inline]
    pub fn record(&self, field: &str, value: &str) {
        if let Some(Open { own: Some(own), .. }) = self.0.as_deref() {
            own.tell(|own| _ = own.record(field, value));
        }
    }

    /// Calls `body` in the spans, with their subscriber as the thread's.
    #[inline]
    pub fn in_scope<R>(&self, body: impl FnOnce() -> R) -> R {
        let _entered = self.0.as_deref().map(Open::enter);
        body()
    }
}

impl Open {
    /// The origin is entered too, for a layer whose filter hides the cleanup's own span.
    fn enter(&self) -> impl Sized {
        let (own, origin) = (self.own.as_ref(), self.origin.as_ref().and_then(Origin::held));
        let default = own.or(origin).and_then(|span| use_subscriber_of(span));
        let origin = origin.map(Entered::new);
        (Outer(replace_running(self.origin.clone())), own.map(Entered::new), origin, default)
    }
}

/// Puts back what the thread was running before.
struct Outer(Option<Origin>);

impl Drop for Outer {
    fn drop(&mut self) {
        replace_running(self.0.take());
    }
}

fn replace_running(origin: Option<Origin>) -> Option<Origin> {
    RUNNING.try_with(|running| running.replace(origin)).ok().flatten()
}

impl fmt::Debug for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Origin").field(&self.held().map(|held| &**held)).finish()
    }
}

impl fmt::Debug for JobSpan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let own = self.0.as_ref().and_then(|open| open.own.as_deref());
        f.debug_tuple("JobSpan").field(&own).finish()
    }
}
