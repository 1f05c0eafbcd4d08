//! Cleanup that blocks, kept off tokio's workers.

use std::panic::resume_unwind;

use gc_core::driver::JobSpan;

use crate::jobs::JobHandle;
use crate::monitor::Monitor;
use crate::resource::Deferred;

/// Runs `work` on tokio's blocking pool, as part of the calling job: under its monitor and span.
///
/// A [timeout](crate::Options::with_timeout) ends the wait, but cannot stop the thread.
///
/// # Panics
///
/// If `work` panics, with the same payload, or if the runtime shuts down before it starts.
///
/// ```
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let gc = gc_async::Service::start(Default::default())?;
/// # let file = tempfile::tempfile()?;
/// let file = gc.resource(file, |file| gc_async::blocking(move || file.sync_all()));
/// gc_async::Resource::close(file).await?;
/// # Ok(()) }
/// ```
pub async fn blocking<R: Send + 'static>(work: impl FnOnce() -> R + Send + 'static) -> R {
    let (monitor, span) = (Monitor::current(), JobSpan::current());
    let (handle, mut deferred) = (JobHandle::current(), Deferred::current());
    let thread = tokio::task::spawn_blocking(move || {
        let work = || span.in_scope(|| monitor.within_sync(work));
        // The deferred releases are queued in here too, so that they count as this job's doing.
        JobHandle::scoped(handle, move || Deferred::scoped(&mut deferred, work))
    });
    match thread.await.map_err(|error| error.try_into_panic()) {
        Ok(output) => output,
        Err(Ok(payload)) => resume_unwind(payload),
        Err(Err(_)) => panic!("blocking work did not run: the runtime has shut down"),
    }
}
