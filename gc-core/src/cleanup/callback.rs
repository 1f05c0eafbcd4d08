//! The closures of finalisers and alarms, and the handles that cancel them.

use crate::memory::scan_value;
use crate::object::Object;
use crate::root::RawRoot;
use crate::sync::Mutex;
use crate::sync::atomic::AtomicBool;
use crate::telemetry::{Origin, Site, TARGET};
use std::fmt;
use std::num::NonZeroU32;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// When a finaliser becomes due.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Timing {
    /// When its value is first found unreachable. It gets the value.
    First,
    /// When its value is gone for good.
    Last,
}

/// A closure, with its type erased.
pub(crate) trait Callback: Send + Sync {
    fn site(&self) -> Site;

    fn type_name(&self) -> &'static str;

    /// Whether it can no longer run. Once true, dropping the callback runs no user code.
    fn is_spent(&self) -> bool;

    /// Where it was registered, unless it is spent.
    fn origin(&self) -> Option<Origin>;

    /// Runs it, unless it is spent.
    fn call(&self, value: Option<RawRoot>, opens_span: bool);

    /// Makes it spent, and returns whether it was not before.
    fn cancel(&self) -> bool;

    /// Shows the words of what it has captured, unless it is spent. Runs no user code.
    fn scan(&self, visit: &mut dyn FnMut(usize));
}

/// An entry of a finaliser table.
pub(crate) struct Registered {
    pub(crate) object: Object,
    /// Its place among all the heap's registrations.
    pub(crate) order: u64,
    pub(crate) callback: Arc<dyn Callback>,
}

struct Closure<F> {
    site: Site,
    type_name: fn() -> &'static str,
    /// Spares the collector a lock. Relaxed: the lock decides who gets the closure.
    is_spent: AtomicBool,
    /// The stamp of a root whose one holder the registration borrowed. The closure cannot have
    /// captured that root, though its unused bytes often hold a copy.
    not_captured: Option<NonZeroU32>,
    pending: Mutex<Option<F>>,
}

impl<F> Closure<F> {
    fn new(
        site: Site,
        type_name: fn() -> &'static str,
        not_captured: Option<NonZeroU32>,
        pending: F,
    ) -> Arc<Closure<F>> {
        let (is_spent, pending) = (AtomicBool::new(false), Mutex::new(Some(pending)));
        Arc::new(Closure { site, type_name, is_spent, not_captured, pending })
    }

    fn take(&self) -> Option<F> {
        let pending = self.pending.lock().take();
        self.is_spent.store(true, Relaxed);
        pending
    }

    /// Calls `body`, in a span under `origin` unless the executor has opened one.
    #[inline]
    fn run(&self, origin: Option<&Origin>, body: impl FnOnce()) {
        let span = origin.map(|origin| {
            origin.clone().open(|parent| {
                tracing::debug_span!(
                    target: TARGET, parent: parent, "gc.finalizer",
                    type_name = (self.type_name)(), location = %self.site
                )
            })
        });
        span.unwrap_or_default().in_scope(body);
    }
}

/// What differs between a finaliser and an alarm.
trait Body: Send + Sized {
    fn origin(&self) -> &Origin;

    fn call(closure: &Closure<Self>, value: Option<RawRoot>, opens_span: bool);
}

struct Once<F>(F, Origin);

impl<F: FnOnce(Option<RawRoot>) + Send> Body for Once<F> {
    fn origin(&self) -> &Origin {
        &self.1
    }

    fn call(closure: &Closure<Self>, value: Option<RawRoot>, opens_span: bool) {
        if let Some(Once(finalizer, origin)) = closure.take() {
            closure.run(opens_span.then_some(&origin), || finalizer(value));
        }
    }
}

struct Repeated(Arc<(Box<dyn Fn() + Send + Sync>, Origin)>);

impl Body for Repeated {
    fn origin(&self) -> &Origin {
        &self.0.1
    }

    fn call(closure: &Closure<Self>, _: Option<RawRoot>, opens_span: bool) {
        // Not under the lock, since the alarm may delete itself.
        let shared = closure.pending.lock().as_ref().map(|alarm| Arc::clone(&alarm.0));
        if let Some((alarm, origin)) = shared.as_deref() {
            closure.run(opens_span.then_some(origin), alarm);
        }
    }
}

impl<F: Body> Callback for Closure<F> {
    fn site(&self) -> Site {
        self.site
    }

    fn type_name(&self) -> &'static str {
        (self.type_name)()
    }

    fn is_spent(&self) -> bool {
        self.is_spent.load(Relaxed)
    }

    fn origin(&self) -> Option<Origin> {
        self.pending.lock().as_ref().map(|pending| pending.origin().clone())
    }

    fn call(&self, value: Option<RawRoot>, opens_span: bool) {
        F::call(self, value, opens_span);
    }

    fn cancel(&self) -> bool {
        self.take().is_some()
    }

    fn scan(&self, visit: &mut dyn FnMut(usize)) {
        if let Some(pending) = &mut *self.pending.lock() {
            scan_value(pending, |word| {
                if self.not_captured.is_none_or(|stamp| stamp.get() != word as u32) {
                    visit(word);
                }
            });
        }
    }
}

/// A finaliser that has been registered. Dropping this cancels nothing.
#[derive(Clone)]
pub struct Registration(pub(crate) Arc<dyn Callback>);

impl Registration {
    pub(crate) fn new<T: ?Sized>(
        site: Site,
        origin: Origin,
        root: &RawRoot,
        finalizer: impl FnOnce(Option<RawRoot>) + Send + 'static,
    ) -> Registration {
        let pending = Once(finalizer, origin);
        Registration(Closure::new(site, std::any::type_name::<T>, root.stamp_if_alone(), pending))
    }

    /// Drops the finaliser without running it. Returns `false` if it is too late, because the
    /// finaliser has started, or was cancelled already.
    pub fn cancel(&self) -> bool {
        self.0.cancel()
    }
}

/// A function that is called after each major cycle. Dropping this deletes nothing.
#[derive(Clone)]
pub struct Alarm(pub(crate) Arc<dyn Callback>);

impl Alarm {
    pub(crate) fn new(
        site: Site,
        origin: Origin,
        alarm: impl Fn() + Send + Sync + 'static,
    ) -> Alarm {
        let pending = Repeated(Arc::new((Box::new(alarm), origin)));
        Alarm(Closure::new(site, || "alarm", None, pending))
    }

    /// Stops the calls. One that has started goes on. Deleting twice is harmless.
    pub fn delete(&self) {
        self.0.cancel();
    }
}

impl fmt::Debug for Registration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Registration({} at {})", self.0.type_name(), self.0.site())
    }
}

impl fmt::Debug for Alarm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Alarm(at {})", self.0.site())
    }
}
