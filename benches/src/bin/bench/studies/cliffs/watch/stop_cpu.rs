//! The CPU time that a stop costs the thread that makes it. Time without a core does not count.
//!
//! It is read across the stop's span, which opens before the threads are gathered, and closes after
//! the bookkeeping that follows their release. So it is an upper bound.

use crate::cpu;
use parking_lot::Mutex;
use std::cell::Cell;
use std::time::Duration;
use tracing::field::{Field, Visit};
use tracing::span::{Id, Record};
use tracing::{Metadata, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

static MOST: Mutex<Option<Duration>> = Mutex::new(None);

thread_local! {
    static ENTERED_AT: Cell<Duration> = const { Cell::new(Duration::ZERO) };
    /// A span may find that another thread has done its work, and stop nothing.
    static HAS_STOPPED: Cell<bool> = const { Cell::new(false) };
}

/// Listens for the rest of the process.
pub fn subscribe() -> anyhow::Result<()> {
    Ok(tracing::subscriber::set_global_default(tracing_subscriber::registry().with(StopSpans))?)
}

/// The most for any stop since the last call.
pub fn take_most() -> Option<Duration> {
    MOST.lock().take()
}

struct StopSpans;

impl<S: Subscriber> Layer<S> for StopSpans {
    fn enabled(&self, metadata: &Metadata<'_>, _: Context<'_, S>) -> bool {
        matches!(metadata.name(), "gc.minor" | "gc.compact")
    }

    fn on_enter(&self, _: &Id, _: Context<'_, S>) {
        ENTERED_AT.set(cpu::of_this_thread());
    }

    fn on_record(&self, _: &Id, values: &Record<'_>, _: Context<'_, S>) {
        values.record(&mut StopSpans);
    }

    fn on_exit(&self, _: &Id, _: Context<'_, S>) {
        if HAS_STOPPED.take() {
            let cost = cpu::of_this_thread() - ENTERED_AT.get();
            let most = &mut *MOST.lock();
            *most = Some(cost).max(*most);
        }
    }
}

impl Visit for StopSpans {
    fn record_u64(&mut self, field: &Field, value: u64) {
        if field.name() == "stop_ns" {
            HAS_STOPPED.set(value > 0);
        }
    }

    fn record_debug(&mut self, _: &Field, _: &dyn std::fmt::Debug) {}
}
