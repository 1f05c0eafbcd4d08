//! The handle of a running collector.

use std::sync::{Arc, OnceLock};
use std::time::Duration;
use std::{fmt, io};

use gc_core::driver::Driver;
use gc_core::{Config, Heap, HeapError};
use tokio::runtime::Handle;

use super::hooks::{self, Hooks};
use super::report::ShutdownReport;
use crate::executor::Executor;
use crate::guarded::catch;
use crate::jobs::{Completion, Scheduler, dispatch};
use crate::mailbox::{Mailbox, Request};
use crate::options::Options;
use crate::resource::Registry;
use crate::site::Site;
use crate::stats::ServiceStats;
use crate::{driver, log};

/// A heap, a thread that collects it, and the jobs that clean up after its values.
///
/// Clones share one service. End it with [`shutdown`](Service::shutdown). If the last clone is
/// dropped without that, the service warns of any cleanup that is still owed, collects once more,
/// and leaves the jobs to the runtime.
///
/// Failures that belong to no registration, such as a panic in a destructor or in the collector's
/// thread, go to the monitor that was current at the start.
///
/// The `Drop` of a managed value, or of a resource's, can use the runtime on whatever thread it
/// runs. In the child of a `fork`, calls that need the service panic, and drops clean up nothing.
#[derive(Clone)]
pub struct Service(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub(crate) heap: Heap,
    pub(crate) scheduler: Arc<Scheduler>,
    pub(crate) resources: Arc<Registry>,
    pub(super) hooks: Hooks,
    pub(super) shutdown: Shutdown,
}

/// How far a shutdown has got.
#[derive(Default)]
pub(super) struct Shutdown {
    /// Held by the caller that does the work, with the job that it waits for. If that caller is
    /// cancelled, the next goes on.
    pub(super) leader: tokio::sync::Mutex<Option<Completion>>,
    pub(super) finished_before: OnceLock<u64>,
    pub(super) report: OnceLock<ShutdownReport>,
}

/// A [`Service`] could not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    /// The caller is not in a tokio runtime.
    #[error("a service must be started inside a tokio runtime, which will run its finalisers")]
    NoRuntime,
    /// Jobs have a timeout, and the runtime has no timers.
    #[error("a job timeout needs tokio's timers: call `enable_time` on the runtime's builder")]
    NoTimers,
    /// The named limit in the [`Options`] is zero.
    #[error("the option `{0}` must be at least 1")]
    ZeroLimit(&'static str),
    /// The heap could not be made.
    #[error(transparent)]
    Heap(#[from] HeapError),
    /// The operating system refused the collector's thread.
    #[error("cannot start the collector's thread: {0}")]
    Thread(#[source] io::Error),
}

impl Service {
    /// Makes a heap and starts its collector. Jobs will run on the caller's tokio runtime.
    ///
    /// # Errors
    ///
    /// Outside a runtime, for a bad setting, or if the OS refuses the memory or the thread.
    pub fn start(config: Config) -> Result<Service, StartError> {
        Service::start_with(config, Options::default())
    }

    /// As [`start`](Service::start), with a choice of how jobs run.
    ///
    /// # Errors
    ///
    /// As for `start`, or if the options cannot be met. Under `panic = "abort"`, a timeout on a
    /// runtime with no timers aborts with tokio's message instead.
    pub fn start_with(config: Config, options: Options) -> Result<Service, StartError> {
        let runtime = Handle::try_current().map_err(|_| StartError::NoRuntime)?;
        if let Some(name) = options.zero_limit() {
            return Err(StartError::ZeroLimit(name));
        }
        // tokio has no query for this, and would otherwise panic in each job.
        if options.timeout.is_some() && catch(|| tokio::time::sleep(Duration::ZERO)).is_err() {
            return Err(StartError::NoTimers);
        }
        let (mailbox, requests) = Mailbox::new();
        mailbox.pacing.lock().is_manual = config.manual();
        let executor = Executor::new(runtime);
        let mut driver = Driver::with_executor(config, mailbox.clone().into(), executor.clone())?;
        if options.linked_spans {
            driver.link_spans();
        }
        let heap = driver.heap().clone();
        let scheduler = Scheduler::new(options, mailbox, executor, dispatch);
        driver::spawn(driver, scheduler.clone(), requests).map_err(StartError::Thread)?;
        let resources = Registry::new(scheduler.clone());
        let (hooks, shutdown) = (Hooks::new(), Shutdown::default());
        Ok(Service(Arc::new(Shared { heap, scheduler, resources, hooks, shutdown })))
    }

    /// The heap that this service collects.
    pub fn heap(&self) -> &Heap {
        &self.0.heap
    }

    /// Collects in full, then waits for the jobs that this found, for all earlier ones, and for
    /// the releases that they set off.
    ///
    /// It does not wait for a [stuck](Options::with_stuck_after) job. Called from a job, it waits
    /// for the collection alone. Once the service has stopped, it collects nothing.
    ///
    /// # Panics
    ///
    /// If it is polled inside a scope of this heap.
    pub async fn collect(&self) {
        self.refuse_fork("Service::collect");
        self.refuse_scope("collect");
        // A stopped collector has nothing more to find.
        let _ = self.0.scheduler.mailbox.round().await;
        self.0.scheduler.flush().await;
    }

    /// Waits until the backlog of jobs is under its [limit](Options::with_max_backlog).
    ///
    /// Await this before making something that needs cleanup, and cleanup cannot fall behind
    /// without bound. Called from a job, it does not wait.
    pub async fn ready(&self) {
        self.refuse_fork("Service::ready");
        // A loop that awaits only this must still let the jobs run.
        tokio::task::coop::consume_budget().await;
        self.0.scheduler.has_room().await;
    }

    /// Counts the jobs and resources, and stops nothing. [`Heap::stats`] has the heap's figures.
    #[track_caller]
    pub fn stats(&self) -> ServiceStats {
        self.refuse_fork("Service::stats");
        self.0.scheduler.stats(self.0.resources.len())
    }

    /// The jobs that are [stuck](Options::with_stuck_after) now.
    #[track_caller]
    pub fn stuck_jobs(&self) -> Vec<Site> {
        self.refuse_fork("Service::stuck_jobs");
        self.0.scheduler.stuck()
    }

    #[inline]
    #[track_caller]
    pub(crate) fn refuse_fork(&self, call: &str) {
        self.0.scheduler.executor.refuse_fork(call);
    }

    pub(crate) fn refuse_scope(&self, call: &str) {
        assert!(
            !self.heap().is_entered(),
            "`Service::{call}` was polled inside a scope, which its collection would wait for: \
             leave `enter` first"
        );
    }
}

impl fmt::Debug for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut service = f.debug_struct("Service");
        if !self.0.scheduler.executor.is_forked() {
            service.field("stats", &self.stats());
        }
        service.finish_non_exhaustive()
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        if self.scheduler.executor.is_forked() {
            // The hooks and the waiting jobs are the parent's to run, or to drop.
            let hooks = std::mem::replace(&mut self.hooks, Hooks::new());
            return std::mem::forget((hooks, self.scheduler.clone()));
        }
        if self.shutdown.report.get().is_none() {
            // Said at once, since the process may exit before the last collection ends.
            let stats = self.scheduler.stats(self.resources.len());
            let own = usize::from(self.scheduler.current().is_some());
            let jobs = (stats.jobs_waiting + stats.jobs_running).saturating_sub(own);
            let finalizers = self.heap.stats().finalizers_registered;
            if jobs > 0 || finalizers > 0 || stats.resources > 0 {
                log::warn(format_args!(
                    "a service was dropped without `shutdown`, so cleanup may not finish (jobs: \
                     {jobs}, registered finalisers: {finalizers}, resources: {})",
                    stats.resources
                ));
            }
        }
        for hook in self.hooks.close(&self.scheduler) {
            hooks::abandon(hook, &self.scheduler);
        }
        self.scheduler.mailbox.send(Request::Retire);
    }
}
