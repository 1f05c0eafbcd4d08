//! Requests to the collector's thread. It keeps neither the thread nor the heap alive.

use std::future::pending;
use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};
use std::task::Wake;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};
use parking_lot::Mutex;
use tokio::sync::oneshot;

use crate::clock::{self, Hold};
use crate::sync::AtomicBool;

pub(crate) type Reply = oneshot::Sender<()>;

pub(crate) enum Request {
    /// The heap or the watchdog has something new. A paused clock waits until it is dealt with.
    Wake(Option<Hold>),
    /// Collect in full, queue the jobs that this finds, and reply.
    Round(Reply),
    /// Reply at this time.
    Timer(Instant, Reply),
    /// The last handle of the service is gone: collect once more, then exit.
    Retire,
    /// Exit now, and reply.
    Stop(Reply),
}

/// The collector's thread has exited.
pub(crate) struct Stopped;

/// What the thread last said of its heap, for budgets.
#[derive(Clone, Copy, Default)]
pub(crate) struct Pacing {
    pub(crate) is_manual: bool,
    /// How long the last round took.
    pub(crate) round_length: Duration,
}

pub(crate) struct Mailbox {
    requests: Sender<Request>,
    /// Whether a `Wake` is on its way, so that a burst of them sends only one.
    woken: AtomicBool,
    /// Relaxed: the wake that follows each store publishes it.
    round_suggested: AtomicBool,
    pub(crate) pacing: Mutex<Pacing>,
}

impl Mailbox {
    pub(crate) fn new() -> (Arc<Mailbox>, Receiver<Request>) {
        let (requests, receiver) = crossbeam_channel::unbounded();
        let mailbox = Mailbox {
            requests,
            woken: AtomicBool::new(false),
            round_suggested: AtomicBool::new(false),
            pacing: Mutex::default(),
        };
        (Arc::new(mailbox), receiver)
    }

    pub(crate) fn send(&self, request: Request) {
        // If the thread is gone, dropping the request's reply says so.
        let _ = self.requests.send(request);
    }

    /// Called by the thread before it looks for what it was woken for.
    pub(crate) fn rearm(&self) {
        // Acquires from the swap in `wake_by_ref`, so the news of a skipped wake is visible.
        self.woken.swap(false, AcqRel);
    }

    /// Asks for a full collection that nobody waits for. A manual heap ignores it.
    pub(crate) fn suggest_round(self: &Arc<Self>) {
        self.round_suggested.store(true, Relaxed);
        self.wake_by_ref();
    }

    pub(crate) fn take_suggestion(&self) -> bool {
        self.round_suggested.swap(false, Relaxed)
    }

    /// Collects in full. The jobs that this found are queued when it returns.
    pub(crate) async fn round(&self) -> Result<(), Stopped> {
        let _paused_clock = clock::hold();
        self.ask(Request::Round).await
    }

    /// Waits in real time, from now, and needs no timers of tokio's.
    pub(crate) fn try_timer(&self, after: Duration) -> impl Future<Output = Result<(), Stopped>> {
        let end = Instant::now().checked_add(after);
        async move {
            let Some(end) = end else { return pending().await };
            self.ask(|reply| Request::Timer(end, reply)).await
        }
    }

    /// As `try_timer`, but it never ends if the thread has exited.
    pub(crate) fn timer(&self, after: Duration) -> impl Future<Output = ()> {
        let timer = self.try_timer(after);
        async move {
            if timer.await.is_err() {
                pending().await
            }
        }
    }

    /// A pause between collections, which passes on a paused clock too.
    pub(crate) async fn sleep(&self, duration: Duration) {
        match clock::paused_timer(duration) {
            Some(paused) => _ = clock::until(paused, self.timer(duration)).await,
            None => self.timer(duration).await,
        }
    }

    pub(crate) async fn ask(&self, request: impl FnOnce(Reply) -> Request) -> Result<(), Stopped> {
        let (reply, answer) = oneshot::channel();
        self.send(request(reply));
        answer.await.map_err(|_| Stopped)
    }
}

impl Wake for Mailbox {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        // Releases to the swap in `rearm`.
        if !self.woken.swap(true, AcqRel) {
            self.send(Request::Wake(clock::hold()));
        }
    }
}
