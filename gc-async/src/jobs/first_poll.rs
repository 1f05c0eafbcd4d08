//! The first poll of an async finaliser. Most end there, and cost no more than their future.
//!
//! The heap's finalisers are plain closures that return nothing. So the closure polls its future
//! itself, and leaves whatever remains in a thread-local for the dispatcher that called it.

use std::cell::RefCell;
use std::future::ready;
use std::panic::Location;
use std::task::{Context, Poll, Waker};

use gc_core::driver::{Due, JobSpan};

use super::job::{Cleanup, Job, Polled, span_of};
use crate::failure::Cause;
use crate::guarded::catch;
use crate::monitor::Monitor;
use crate::site::Site;
use crate::{local, sync};

sync::thread_local! {
    static CALL: RefCell<Option<Call>> = const { RefCell::new(None) };
}

/// What a dispatcher shares with the finaliser that it is calling.
struct Call {
    /// Where the finaliser was registered, until its job has begun.
    location: Option<&'static Location<'static>>,
    span: JobSpan,
    rest: Option<Box<(Job, Polled)>>,
}

/// Returns the job, unless it has ended well. A plain finaliser's panic is for `monitor`.
#[inline]
pub(super) fn call(due: Due, site: Site, monitor: &Monitor) -> Option<Box<(Job, Polled)>> {
    let span = due.open_span(|parent| span_of(site, parent));
    let mut call = Some(Call { location: site.location(), span: span.clone(), rest: None });
    let result = local::scoped(&CALL, &mut call, || span.in_scope(|| catch(|| due.run())));
    call?.rest.or_else(|| {
        let failed = Poll::Ready(Err(result.err()?));
        Some(Box::new((Job::begun(Box::pin(ready(Ok(()))), monitor.clone(), span, site), failed)))
    })
}

/// Starts the job of the async finaliser that a dispatcher is calling.
#[inline]
pub(crate) fn begin(mut cleanup: Cleanup, monitor: Monitor, site: Site) {
    // A plain finaliser may collect some other heap, whose finalisers are not this call's.
    let is_own = |at: &mut &Location<'_>| site.location().is_some_and(|own| std::ptr::eq(*at, own));
    let claim = |call: &mut Call| call.location.take_if(is_own).map(|_| call.span.clone());
    let Some(span) = local::with(&CALL, claim).flatten() else {
        // No dispatcher called this, so the heap has lost its service.
        return monitor.fail(Cause::TOO_LATE, site);
    };
    span.record("monitor", monitor.name());
    // No waker is needed: a job that waits is spawned, and so polled again.
    let poll = || cleanup.as_mut().poll(&mut Context::from_waker(Waker::noop()));
    let polled = match monitor.within_sync(|| catch(poll)) {
        Ok(Poll::Ready(Ok(()))) => return,
        Ok(poll) => poll.map_err(Cause::Error),
        Err(panic) => Poll::Ready(Err(panic)),
    };
    let rest = Box::new((Job::begun(cleanup, monitor, span, site), polled));
    local::with(&CALL, |call| call.rest = Some(rest));
}
