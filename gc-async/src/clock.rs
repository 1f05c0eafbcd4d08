//! Waits that end the same way under a paused tokio clock as under a running one.
//!
//! A paused clock jumps to the next timer whenever the runtime is idle, and the runtime knows
//! nothing of other threads. So work on the collector's thread holds the clock, and each wait of
//! ours sets a timer on it, which keeps it from jumping past the wait to a caller's timeout.

use std::convert::Infallible;
use std::future::pending;
use std::pin::pin;
use std::time::{Duration, Instant};

use crossbeam_channel::{Sender, bounded};
use futures::future::{Either, select};
use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::task::unconstrained;
use tokio::time::Sleep;

use crate::guarded::catch;

/// The longest that a paused clock is held, so that timeouts still fire if a round never ends.
pub(crate) const LONGEST_HOLD: Duration = Duration::from_secs(10);

/// Runs `future` until `limit` is ready. Returns `None` if that comes first.
pub(crate) async fn until<T>(limit: impl Future, future: impl Future<Output = T>) -> Option<T> {
    // A busy future leaves none of the task's cooperative budget for the limit.
    match select(pin!(future), pin!(unconstrained(limit))).await {
        Either::Left((output, _)) => Some(output),
        Either::Right(_) => None,
    }
}

/// The time on tokio's clock. Unlike tokio's own call, it does not panic in a thread that exits.
pub(crate) fn now() -> Instant {
    if can_pause() { tokio::time::Instant::now().into_std() } else { Instant::now() }
}

fn can_pause() -> bool {
    Handle::try_current().is_ok_and(|it| it.runtime_flavor() == RuntimeFlavor::CurrentThread)
}

pub(crate) fn is_paused() -> bool {
    if !can_pause() {
        return false;
    }
    // tokio has no query for this, so see whether its clock moves when the real one does.
    let before = tokio::time::Instant::now();
    let real = Instant::now();
    while Instant::now() == real {
        std::hint::spin_loop();
    }
    tokio::time::Instant::now() == before
}

/// A timer on tokio's clock, if that is paused.
pub(crate) fn paused_timer(after: Duration) -> Option<Sleep> {
    is_paused().then(|| catch(|| tokio::time::sleep(after)).ok()).flatten()
}

/// Ends with `real`, a wait of `after` in real time, which a paused clock does not overtake.
pub(crate) async fn in_real_time(after: Duration, real: impl Future<Output = ()>) {
    let Some(timer) = paused_timer(after) else { return real.await };
    let stop_the_clock = async {
        timer.await;
        catch_up(after, pending()).await;
    };
    until(stop_the_clock, real).await;
}

/// Holds a paused clock, which has advanced by `ahead`, until `real` says that real time has too.
/// A job may be waiting for a socket or a thread. Too long a wait is skipped.
pub(crate) async fn catch_up(ahead: Duration, real: impl Future<Output = ()>) {
    if ahead < LONGEST_HOLD {
        let _hold = hold();
        real.await;
    }
}

/// Keeps a paused clock from jumping until it is dropped.
pub(crate) struct Hold {
    _ends_the_task: Sender<Infallible>,
}

pub(crate) fn hold() -> Option<Hold> {
    // A paused clock stands still while a blocking task runs.
    is_paused().then(|| {
        let (sender, receiver) = bounded(0);
        tokio::task::spawn_blocking(move || receiver.recv_timeout(LONGEST_HOLD));
        Hold { _ends_the_task: sender }
    })
}
