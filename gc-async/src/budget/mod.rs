//! Limits on things that run out long before memory does.

mod backoff;

use std::fmt;
use std::future::pending;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use futures::future::{Either, select};
use parking_lot::Mutex;
use tokio::sync::{Semaphore, SemaphorePermit};

use crate::clock::{self, until};
use crate::jobs::{Scheduler, is_after_collection};
use crate::log::{self, RateLimit};
use crate::service::Service;
use backoff::{Backoff, LONGEST_PAUSE, PAUSE_PER_ROUND, Return, SHORTEST_PAUSE};

/// How long a waiter lets the jobs in hand give permits back before it collects.
const GRACE: Duration = Duration::from_millis(5);

/// A number of permits for something scarce, such as file descriptors.
///
/// Keep each [`Permit`] with the thing that it pays for. As permits run short the service
/// collects, and callers wait for the releases instead of failing. Clones share the permits.
///
/// ```
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let gc = gc_async::Service::start(Default::default())?;
/// let files = gc.budget("files", 16);
/// for _ in 0..100 {
///     let permit = files.acquire().await;
///     gc.resource(tempfile::tempfile()?, |file| async move {
///         drop(file);
///         drop(permit);
///     });
/// }
/// # gc.shutdown(std::time::Duration::from_secs(5)).await;
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Budget(Arc<Shared>);

struct Shared {
    name: Arc<str>,
    limit: usize,
    permits: Semaphore,
    scheduler: Arc<Scheduler>,
    /// Permits taken since a collection was last asked for. Relaxed: it is only a hint.
    taken: AtomicUsize,
    /// Held by the one waiter that collects for all.
    reclaimer: tokio::sync::Mutex<RateLimit>,
    backoff: Mutex<Backoff>,
}

/// One unit of a [`Budget`], given back on drop.
#[must_use = "the permit is given back when it is dropped"]
pub struct Permit {
    budget: Arc<Shared>,
    cleanups_before: u64,
}

/// A [`Budget`] had no permit to give in time.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("budget {name:?} is exhausted: all {limit} permits are held")]
pub struct BudgetError {
    name: Arc<str>,
    limit: usize,
}

impl Service {
    /// Makes a budget of `limit` permits. The name appears in its warnings and errors.
    ///
    /// # Panics
    ///
    /// If `limit` is 0, since every wait would be endless.
    #[track_caller]
    pub fn budget(&self, name: impl Into<String>, limit: usize) -> Budget {
        self.refuse_fork("Service::budget");
        let name: Arc<str> = name.into().into();
        assert!(limit > 0, "budget {name:?} needs a limit of at least 1");
        let limit = limit.min(Semaphore::MAX_PERMITS);
        Budget(Arc::new(Shared {
            name,
            limit,
            permits: Semaphore::new(limit),
            scheduler: self.0.scheduler.clone(),
            taken: AtomicUsize::new(0),
            reclaimer: tokio::sync::Mutex::new(RateLimit::new(1)),
            backoff: Mutex::new(Backoff::new(clock::now())),
        }))
    }
}

impl Budget {
    /// Takes a permit, first come first served. If there is none it collects, even on a manual
    /// heap, and waits.
    ///
    /// If collections free nothing, because every holder is alive, it warns with the budget's
    /// name and goes on waiting. After eight such collections in a row, whoever asked for them, the
    /// budget slows to about one a second. Cancelling it loses no permit.
    pub async fn acquire(&self) -> Permit {
        self.0.scheduler.executor.refuse_fork("Budget::acquire");
        // Not `until`: a task that has merely used up its cooperative budget must not collect.
        match select(pin!(self.0.permits.acquire()), pin!(self.reclaim())).await {
            Either::Left((Ok(permit), _)) => self.issue(permit),
            _ => unreachable!("neither the reclaimer nor a budget ends"),
        }
    }

    /// Takes a permit if one is free now. If not, it starts a collection for later callers.
    ///
    /// # Errors
    ///
    /// Every permit is held.
    #[track_caller]
    pub fn try_acquire(&self) -> Result<Permit, BudgetError> {
        self.0.scheduler.executor.refuse_fork("Budget::try_acquire");
        let permit = self.0.permits.try_acquire().map_err(|_| {
            self.suggest_round();
            self.exhausted()
        })?;
        Ok(self.issue(permit))
    }

    /// As [`acquire`](Budget::acquire), but gives up after `timeout` on tokio's clock.
    ///
    /// # Errors
    ///
    /// No permit came back in time.
    ///
    /// # Panics
    ///
    /// If the runtime has no timers.
    pub async fn acquire_timeout(&self, timeout: Duration) -> Result<Permit, BudgetError> {
        self.0.scheduler.executor.refuse_fork("Budget::acquire_timeout");
        tokio::time::timeout(timeout, self.acquire()).await.map_err(|_| self.exhausted())
    }

    /// The name that the budget was made with.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// How many permits there are in all.
    pub fn limit(&self) -> usize {
        self.0.limit
    }

    /// How many permits are free now.
    pub fn available(&self) -> usize {
        self.0.permits.available_permits()
    }

    /// Collects ahead of need when a quarter is left, at most once for each half that is taken.
    fn issue(&self, permit: SemaphorePermit<'_>) -> Permit {
        let Shared { limit, taken, .. } = &*self.0;
        if taken.fetch_add(1, Relaxed) >= limit / 2 && self.available() < limit / 4 {
            taken.store(0, Relaxed);
            self.suggest_round();
        }
        permit.forget();
        Permit { budget: self.0.clone(), cleanups_before: self.0.scheduler.executor.cleanups() }
    }

    fn suggest_round(&self) {
        let Shared { scheduler, backoff, .. } = &*self.0;
        let pacing = *scheduler.mailbox.pacing.lock();
        if !pacing.is_manual
            && backoff.lock().try_unawaited_round(clock::now(), pacing.round_length)
        {
            scheduler.mailbox.suggest_round();
        }
    }

    /// Collects again and again, ever less often, until the caller has its permit and drops this.
    async fn reclaim(&self) {
        let Shared { name, limit, scheduler, taken, reclaimer, backoff, .. } = &*self.0;
        let mut warnings = reclaimer.lock().await;
        until(scheduler.mailbox.sleep(GRACE), scheduler.flush()).await;
        let round_length = || scheduler.mailbox.pacing.lock().round_length;
        let try_round = || backoff.lock().try_round(clock::now(), round_length());
        let (since, mut pause) = (clock::now(), SHORTEST_PAUSE);
        loop {
            while let Err(wait) = try_round() {
                scheduler.mailbox.sleep(wait).await;
            }
            taken.store(0, Relaxed);
            if scheduler.mailbox.round().await.is_err() {
                break;
            }
            scheduler.mailbox.sleep(pause.max(round_length() * PAUSE_PER_ROUND)).await;
            pause = (pause * 2).min(LONGEST_PAUSE);
            let waited = clock::now() - since;
            if waited >= scheduler.options.stuck_after.min(LONGEST_PAUSE) && warnings.allows() {
                log::warn(format_args!(
                    "budget {name:?} has given no permit for {waited:.1?}: full collections found \
                     all {limit} holders alive or still being released"
                ));
            }
        }
        if warnings.allows() {
            log::warn(format_args!("{}, and the service has stopped collecting", self.exhausted()));
        }
        pending().await
    }

    fn exhausted(&self) -> BudgetError {
        BudgetError { name: self.0.name.clone(), limit: self.0.limit }
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let Shared { permits, scheduler, backoff, .. } = &*self.budget;
        if !scheduler.executor.is_forked() {
            let cause = match scheduler.executor.cleanups() {
                cleanups if cleanups == self.cleanups_before => Return::ByHand,
                _ if is_after_collection() => Return::Collected,
                _ => Return::Unknown,
            };
            backoff.lock().note_return(clock::now(), cause);
            permits.add_permits(1);
        }
    }
}

// It gives no access to what it shares.
impl UnwindSafe for Permit {}
impl RefUnwindSafe for Permit {}

impl fmt::Debug for Permit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Permit").field(&self.budget.name).finish()
    }
}

impl fmt::Debug for Budget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Budget")
            .field("name", &self.name())
            .field("limit", &self.limit())
            .field("available", &self.available())
            .finish()
    }
}
