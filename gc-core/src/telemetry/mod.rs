//! Spans, warnings and verbose messages.
//!
//! A subscriber is users' code. So nothing here is called in a stop or under a lock, and every
//! call to one goes through [`tell`].

#![forbid(unsafe_code)]

mod cycle;
mod entered;
mod origin;
mod step;
mod warning;

pub(crate) use cycle::{CycleFigures, CycleSpan};
pub use origin::{JobSpan, Origin};
pub(crate) use step::{Kind, StepFigures, StepSpan};
pub(crate) use warning::Warning;

use crate::object::Panic;
use std::cell::{Cell, RefCell};
use std::fmt;
use std::io::Write;
use tracing::subscriber::NoSubscriber;

pub(crate) const TARGET: &str = "gc";

/// A place in a program's source.
pub(crate) type Site = &'static std::panic::Location<'static>;

/// Why a collection began.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Cause {
    #[default]
    Allocation,
    /// The program asked.
    Request,
    /// Something may have died, and the driver had time.
    Idle,
    /// An allocation was refused.
    Refusal,
    Stress,
    /// A major cycle needed a stop.
    Cycle,
}

impl Cause {
    fn name(self) -> &'static str {
        match self {
            Cause::Allocation => "allocation",
            Cause::Request => "request",
            Cause::Idle => "idle",
            Cause::Refusal => "refusal",
            Cause::Stress => "stress",
            Cause::Cycle => "cycle",
        }
    }
}

thread_local! {
    static IS_TELLING: Cell<bool> = const { Cell::new(false) };
    /// Calls that wait for the subscriber to return.
    static POSTPONED: RefCell<Vec<Box<dyn FnOnce()>>> = const { RefCell::new(Vec::new()) };
}

/// Whether this thread is in a subscriber that the collector called.
pub(crate) fn is_telling() -> bool {
    IS_TELLING.get()
}

/// A thread with no subscriber keeps away from call sites. If it reached one first, tracing could
/// take its lack of interest for that of another thread's subscriber, for good.
fn has_subscriber() -> bool {
    tracing::dispatcher::get_default(|current| !current.is::<NoSubscriber>())
}

/// Calls a subscriber, unless it is the caller. Its panic goes no further than the panic hook.
fn tell<R>(subscriber_call: impl FnOnce() -> R) -> Option<R> {
    if IS_TELLING.replace(true) {
        return None;
    }
    let mut result = None;
    contain(|| result = Some(subscriber_call()));
    while let Ok(calls) = POSTPONED.try_with(RefCell::take)
        && !calls.is_empty()
    {
        calls.into_iter().for_each(contain);
    }
    IS_TELLING.set(false);
    result
}

/// Like [`tell`], for the end of a span, which a subscriber must hear even if it brought it about.
fn tell_soon(subscriber_call: impl FnOnce() + 'static) {
    if is_telling() {
        let _ = POSTPONED.try_with(|calls| calls.borrow_mut().push(Box::new(subscriber_call)));
    } else {
        tell(subscriber_call);
    }
}

fn contain(subscriber_call: impl FnOnce()) {
    if let Some(panic) = Panic::catch(|| "subscriber", subscriber_call) {
        panic.discard();
    }
}

/// Unlike `eprintln!`, it does not panic if standard error is closed.
fn print(message: fmt::Arguments<'_>) {
    let _ = std::io::stderr().write_all(format!("gc: {message}\n").as_bytes());
}

/// Prints a size in a unit that suits it.
pub(crate) struct Bytes(pub(crate) u64);

impl Bytes {
    pub(crate) fn of(bytes: usize) -> Bytes {
        Bytes(bytes as u64)
    }
}

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units = [(40, "TiB"), (30, "GiB"), (20, "MiB"), (10, "KiB")];
        match units.into_iter().find(|(bits, _)| self.0 >> bits != 0) {
            Some((bits, unit)) => write!(f, "{:.1} {unit}", self.0 as f64 / (1u64 << bits) as f64),
            None => write!(f, "{} B", self.0),
        }
    }
}
