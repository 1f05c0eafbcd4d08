//! The first poll of an async finaliser. Most end there, and cost no more than their future.
//!
//! The heap's finalisers are plain closures that return nothing. So the closure polls its future
//! itself, and leaves whatever remains in a thread-local for the dispatcher that called it.

use std::cell::Cell;
use std::panic::Location;
use std::task::{Context, Poll, Waker};

use gc_core::driver::{Due, JobSpan};

use super::job::span_of;
use super::{Cleanup, Job};
use crate::failure::Cause;
use crate::guarded::catch;
use crate::monitor::Monitor;
use crate::site::Site;
use crate::sync;

sync::thread_local! {
    static CALL: Cell<Option<Box<Call>>> = const { Cell::new(None) };
}

/// What a dispatcher shares with the finaliser that it is calling.
#[derive(Default)]
struct Call {
    /// Where the finaliser was registered, until its job has begun.
    location: Option<&'static Location<'static>>,
    span: JobSpan,
    rest: Option<(Cleanup, Monitor, Polled)>,
}

impl Call {
    /// A plain finaliser may collect some other heap, whose finalisers are not this call's.
    #[inline]
    fn claim(&mut self, site: Site) -> bool {
        let location = site.location().map(std::ptr::from_ref);
        self.location.take_if(|called| Some(std::ptr::from_ref(*called)) == location).is_some()
    }
}

pub(super) type Polled = Poll<Result<(), Cause>>;

/// Calls finalisers, for one dispatcher.
#[derive(Default)]
pub(super) struct Caller(Option<Box<Call>>);

impl Caller {
    /// Returns the job, unless it has ended well. A plain finaliser's panic is for `monitor`.
    #[inline(always)]
    pub(super) fn call(
        &mut self,
        due: Due,
        site: Site,
        monitor: &Monitor,
    ) -> Option<(Box<Job>, Polled)> {
        let mut call = self.0.take().unwrap_or_default();
        call.location = site.location();
        let span = due.open_span(|parent| span_of(site, parent));
        call.span = span.clone();
        let outer = replace(Some(call));
        let result = span.in_scope(|| catch(|| due.run()));
        let call = self.0.insert(replace(outer).unwrap_or_default());
        call.span = JobSpan::default();

        let (cleanup, monitor, polled) = match (call.rest.take(), result) {
            (Some(rest), _) => rest,
            (None, Ok(())) => return None,
            (None, Err(cause)) => (nothing(), monitor.clone(), Poll::Ready(Err(cause))),
        };
        Some((Box::new(Job::begun(cleanup, monitor, span, site)), polled))
    }
}

/// Starts the job of the async finaliser that a dispatcher is calling.
#[inline]
pub(crate) fn begin(mut cleanup: Cleanup, monitor: Monitor, site: Site) {
    let mut current = replace(None);
    let Some(mut call) = current.take_if(|call| call.claim(site)) else {
        // No dispatcher called this, so the heap has lost its service.
        replace(current);
        return monitor.fail(Cause::TOO_LATE, site);
    };
    call.span.record("monitor", monitor.name());
    // No waker is needed: a job that waits is spawned, and so polled again.
    let poll = || cleanup.as_mut().poll(&mut Context::from_waker(Waker::noop()));
    match monitor.within_sync(|| catch(poll)) {
        Ok(Poll::Ready(Ok(()))) => {}
        Ok(poll) => call.rest = Some((cleanup, monitor, poll.map_err(Cause::Error))),
        Err(panic) => call.rest = Some((cleanup, monitor, Poll::Ready(Err(panic)))),
    }
    replace(Some(call));
}

#[inline]
fn replace(call: Option<Box<Call>>) -> Option<Box<Call>> {
    CALL.try_with(|slot| slot.replace(call)).ok().flatten()
}

fn nothing() -> Cleanup {
    Box::pin(std::future::ready(Ok(())))
}
