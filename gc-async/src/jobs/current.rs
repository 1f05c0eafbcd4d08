//! The job that the calling code is part of.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use super::{JobId, Scheduler};
use crate::local;
use crate::sync;

sync::thread_local! {
    static CURRENT: RefCell<Option<JobHandle>> = const { RefCell::new(None) };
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
    let is_collected = |JobHandle { scheduler, id }| {
        scheduler.state.lock().record(id).is_some_and(|job| job.is_collected())
    };
    is_collectors_thread() || JobHandle::current().is_some_and(is_collected)
}

#[derive(Clone)]
pub(crate) struct JobHandle {
    pub(super) scheduler: Arc<Scheduler>,
    pub(super) id: JobId,
}

impl JobHandle {
    pub(crate) fn current() -> Option<JobHandle> {
        local::get(&CURRENT)
    }

    /// Makes the handle that is on loan that of another job of the same service.
    #[inline]
    pub(super) fn reassign(id: JobId) {
        local::with(&CURRENT, |handle| handle.id = id);
    }

    /// Runs `body` as part of the handle's job.
    pub(crate) fn scoped<R>(handle: &mut Option<JobHandle>, body: impl FnOnce() -> R) -> R {
        local::scoped(&CURRENT, handle, body)
    }
}

impl Scheduler {
    /// The caller's job, if it is one of these.
    pub(crate) fn current(&self) -> Option<JobId> {
        local::with(&CURRENT, |handle| std::ptr::eq(&*handle.scheduler, self).then_some(handle.id))?
    }
}

/// Lets the next finaliser start before the calling one has ended.
///
/// This matters for [serial](crate::Options::with_serial) jobs, for a job that is about to block,
/// and on a bare [`Heap`](crate::Heap). Outside a finaliser it does nothing.
pub fn finalize_release() {
    gc_core::finalize_release();
    if let Some(JobHandle { scheduler, id }) = JobHandle::current()
        && !scheduler.executor.is_forked()
    {
        scheduler.update(|state| state.pass_turn(id));
    }
}
