//! The job that the calling code is part of.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use super::{JobId, Jobs};
use crate::local;
use crate::sync;

sync::thread_local! {
    static CURRENT: RefCell<Option<Ticket>> = const { RefCell::new(None) };
}

thread_local!(static IS_COLLECTORS: Cell<bool> = const { Cell::new(false) });

pub(crate) fn mark_collectors_thread() {
    IS_COLLECTORS.set(true);
}

pub(super) fn is_collectors_thread() -> bool {
    IS_COLLECTORS.get()
}

/// Whether the caller is a destructor or a job that would not have run without a collection.
pub(crate) fn is_cleaning_up_after_collection() -> bool {
    let is_collected =
        |Ticket { jobs, id }| jobs.ledger.lock().record(id).is_some_and(|job| job.is_collected());
    is_collectors_thread() || Ticket::current().is_some_and(is_collected)
}

#[derive(Clone)]
pub(crate) struct Ticket {
    pub(super) jobs: Arc<Jobs>,
    pub(super) id: JobId,
}

impl Ticket {
    pub(crate) fn current() -> Option<Ticket> {
        local::get(&CURRENT)
    }

    /// Makes the ticket that is on loan that of another job of the same service.
    #[inline]
    pub(super) fn reassign(id: JobId) {
        local::with(&CURRENT, |ticket| ticket.id = id);
    }

    /// Runs `body` as part of the ticket's job.
    pub(crate) fn lend<R>(ticket: &mut Option<Ticket>, body: impl FnOnce() -> R) -> R {
        local::lend(&CURRENT, ticket, body)
    }
}

impl Jobs {
    /// The caller's job, if it is one of these.
    pub(crate) fn current(&self) -> Option<JobId> {
        local::with(&CURRENT, |ticket| std::ptr::eq(&*ticket.jobs, self).then_some(ticket.id))?
    }
}

/// Lets the next finaliser start before the calling one has ended.
///
/// This matters for [serial](crate::Options::with_serial) jobs, for a job that is about to block,
/// and on a bare [`Heap`](crate::Heap). Outside a finaliser it does nothing.
pub fn finalize_release() {
    gc_core::finalize_release();
    if let Some(Ticket { jobs, id }) = Ticket::current()
        && !jobs.executor.is_forked()
    {
        jobs.update(|ledger| ledger.pass_turn(id));
    }
}
