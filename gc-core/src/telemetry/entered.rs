//! Spans whose every call goes through [`tell`], and to the subscriber that made them.

use super::{has_subscriber, tell, tell_soon};
use std::borrow::Borrow;
use std::marker::PhantomData;
use std::ops::Deref;
use tracing::Span;
use tracing::dispatcher::{self, DefaultGuard};

/// Makes the subscriber of `span` this thread's. An id means nothing to any other, and tracing
/// sends new children, events and even the closing of a span's parent to the thread's.
pub(super) fn use_subscriber_of(span: &Span) -> Option<DefaultGuard> {
    // tracing panics if the subscriber changes during a call to it. Only this tells of such a call.
    tracing_core::dispatcher::get_current(|_| ())?;
    span.with_subscriber(|(_, subscriber)| dispatcher::set_default(subscriber))
}

/// A handle of a span. Dropping the last one calls the subscriber.
pub(super) struct Held(Span);

impl Held {
    /// The span that `make` returns, if a subscriber wants it.
    pub(super) fn new(make: impl FnOnce() -> Span) -> Option<Held> {
        tell(make).filter(|span| !span.is_disabled()).map(Held)
    }

    /// As `new`, for a span that belongs with `relative`, if there is one: to the same subscriber.
    pub(super) fn beside(relative: Option<&Held>, make: impl FnOnce() -> Span) -> Option<Held> {
        Held::new(|| {
            let _default = relative.and_then(|span| use_subscriber_of(span));
            if has_subscriber() { make() } else { Span::none() }
        })
    }

    pub(super) fn tell(&self, subscriber_call: impl FnOnce(&Span)) {
        tell(|| {
            let _default = use_subscriber_of(self);
            subscriber_call(self);
        });
    }
}

impl Deref for Held {
    type Target = Span;

    fn deref(&self) -> &Span {
        &self.0
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        let span = std::mem::replace(&mut self.0, Span::none());
        tell_soon(move || {
            let _default = use_subscriber_of(&span);
            drop(span);
        });
    }
}

/// Unlike tracing's own guard, it leaves the span and closes it in separate calls: a subscriber
/// that panicked in both would abort the process. It also leaves a span whose entry panicked.
pub(super) struct Entered<H: Borrow<Held> = Held> {
    pub(super) span: H,
    /// A span is left on the thread that entered it.
    thread: PhantomData<*const ()>,
}

impl<H: Borrow<Held>> Entered<H> {
    pub(super) fn new(span: H) -> Entered<H> {
        span.borrow().tell(|span| _ = span.with_subscriber(|(id, its)| its.enter(id)));
        Entered { span, thread: PhantomData }
    }
}

impl<H: Borrow<Held>> Drop for Entered<H> {
    fn drop(&mut self) {
        self.span.borrow().tell(|span| _ = span.with_subscriber(|(id, its)| its.exit(id)));
    }
}
