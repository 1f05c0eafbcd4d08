//! The timers of a shutdown, which ring even if the collector's thread is blocked.

use std::convert::Infallible;
use std::time::Duration;

use crossbeam_channel::{RecvTimeoutError, bounded};
use tokio::sync::oneshot;

use crate::clock;
use crate::guarded::catch;
use crate::mailbox::Mailbox;

/// Waits from now, in real time and on tokio's clock if that is paused.
pub(super) fn deadline(after: Duration, mailbox: &Mailbox) -> impl Future<Output = ()> + Send {
    let (paused, real) = (clock::paused_timer(after), real_deadline(after, mailbox));
    async move {
        let Some(timer) = paused else { return real.await };
        timer.await;
        clock::catch_up(after, real).await;
    }
}

/// Waits from now, even if the runtime has no timers, is blocked or is gone.
///
/// Each call costs a thread. If the OS refuses it, tokio's timers serve or, failing those, the
/// collector's.
pub(super) fn real_deadline(after: Duration, mailbox: &Mailbox) -> impl Future<Output = ()> + Send {
    let (ring, rung) = oneshot::channel();
    let (cancel, cancelled) = bounded::<Infallible>(0);
    let timer = move || {
        if cancelled.recv_timeout(after) == Err(RecvTimeoutError::Timeout) {
            let _ = ring.send(());
        }
    };
    let thread = std::thread::Builder::new().name("gc-deadline".into()).spawn(timer);
    let on_tokio = thread.is_err().then(|| catch(|| tokio::time::sleep(after)));
    async move {
        let _cancel_on_drop = cancel;
        match on_tokio {
            Some(Ok(sleep)) => sleep.await,
            Some(Err(_)) => mailbox.timer(after).await,
            None => drop(rung.await),
        }
    }
}
