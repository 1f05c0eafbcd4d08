//! Releasing a resource now, and waiting for the result.

use std::sync::Arc;

use super::Resource;
use crate::failure::Failure;
use crate::jobs::{Job, Scheduler};
use crate::monitor::{Errors, Later};

/// [`Resource::close`] did not release the resource cleanly.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CloseError {
    /// There are other handles. The remaining releases will follow the last of them.
    #[error("cannot close a resource that has other handles: it is released after the last one")]
    InUse,
    /// A release failed, or could not run.
    #[error(transparent)]
    Failed(#[from] Failure),
}

impl<T: Send + Sync + 'static> Resource<T> {
    /// Gives up the last handle, runs the releases now, newest first, and waits for them.
    ///
    /// If the caller is cancelled, the releases go on as if the handle had been dropped.
    ///
    /// # Errors
    ///
    /// There are other handles, perhaps in dead objects that are not yet collected, or a release
    /// failed. The rest still run after a failure, and any further one goes to its monitor.
    pub async fn close(this: Self) -> Result<(), CloseError> {
        let scheduler = this.scheduler_for("Resource::close").clone();
        // Whatever is left unread in these climbs to the releases' own monitors.
        let mut outcomes = Vec::new();
        let mut handle = this;
        let is_released = loop {
            let Some(life) = Arc::into_inner(handle.0) else { break false };
            let mut body = life.into_body();
            if body.stack.get_mut().borrowing.is_empty() {
                outcomes.extend(run(&scheduler, body.into_last_job().map(|(job, _)| job)).await);
                break true;
            }
            handle = body.into_handle();
            let job = handle.next_job(|_| true).map(|(job, _)| job);
            outcomes.extend(run(&scheduler, job).await);
        };
        match outcomes.iter_mut().find_map(Errors::try_recv) {
            Some(failure) => Err(failure.into()),
            None if is_released => Ok(()),
            None => Err(CloseError::InUse),
        }
    }
}

/// Runs a job to its end, and returns its failures if it had any.
async fn run(scheduler: &Arc<Scheduler>, job: Option<Job>) -> Option<Errors> {
    let mut job = job?;
    let monitor = job.monitor.child(job.monitor.name().to_owned().into(), Later::Caller);
    let errors = monitor.errors();
    job.monitor = monitor.clone();
    let _ = scheduler.start(job).await;
    monitor.has_seen_error().then_some(errors)
}
