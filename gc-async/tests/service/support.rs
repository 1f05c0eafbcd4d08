//! What the tests share.

use std::future::Ready;
use std::sync::Arc;
use std::time::Duration;

use gc_async::{Config, Errors, Failure, Monitor, Options, Root, Service, Trace};
use parking_lot::Mutex;
use tokio::runtime::{Builder, Runtime};

/// Far longer than anything takes. It only turns a hang into a failure.
pub const PATIENCE: Duration = Duration::from_secs(60);
/// A limit that a test means to run into.
pub const BRIEFLY: Duration = Duration::from_millis(30);

/// A service that collects only when asked, and under which no job counts as stuck.
pub fn manual() -> Service {
    manual_with(patient())
}

pub fn patient() -> Options {
    Options::default().with_stuck_after(PATIENCE)
}

pub fn manual_with(options: Options) -> Service {
    Service::start_with(Config::default().with_manual(true).with_verify(true), options).unwrap()
}

pub fn runtime() -> Runtime {
    Builder::new_multi_thread().worker_threads(2).enable_all().build().unwrap()
}

pub fn number(gc: &Service, value: u32) -> Root<u32> {
    gc.heap().enter(|cx| cx.root(cx.alloc(value)))
}

pub fn read(gc: &Service, root: &Root<u32>) -> u32 {
    gc.heap().enter(|cx| *root.get(cx))
}

/// Makes `job` the finaliser of a value that is already dead.
#[track_caller]
pub fn doom(gc: &Service, job: impl Future<Output = ()> + Send + 'static) {
    gc.add_finalizer(&number(gc, 0), |_| job);
}

pub fn watched(name: &str) -> (Monitor, Errors) {
    let monitor = Monitor::new(name);
    let errors = monitor.errors();
    (monitor, errors)
}

/// The message of the panic or of the error.
pub fn message(failure: &Failure) -> String {
    let error = || failure.error().map(ToString::to_string);
    failure.panic_message().map(str::to_owned).or_else(error).unwrap_or_else(|| failure.to_string())
}

/// The messages of the failures that have arrived.
pub fn messages(errors: &mut Errors) -> Vec<String> {
    std::iter::from_fn(|| errors.try_recv()).map(|failure| message(&failure)).collect()
}

pub async fn eventually(mut holds: impl FnMut() -> bool) {
    let wait = async {
        while !holds() {
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
    };
    tokio::time::timeout(PATIENCE, wait).await.expect("the condition never came to hold");
}

/// Lets every task that is ready on a `current_thread` runtime run as far as it can.
pub async fn let_others_run() {
    for _ in 0..50 {
        tokio::task::yield_now().await;
    }
}

/// What has happened, in order.
#[derive(Clone, Default)]
pub struct Events(Arc<Mutex<Vec<String>>>);

impl Events {
    pub fn push(&self, event: impl ToString) {
        self.0.lock().push(event.to_string());
    }

    pub fn all(&self) -> Vec<String> {
        self.0.lock().clone()
    }

    /// A future that records `event`.
    pub fn note<E: ToString>(&self, event: E) -> impl Future<Output = ()> + Send + use<E> {
        let (events, event) = (self.clone(), event.to_string());
        async move { events.push(event) }
    }

    /// A future that records `name(`, lets others run, and records `)name`.
    pub fn span(&self, name: &'static str) -> impl Future<Output = ()> + Send + use<> {
        let events = self.clone();
        async move {
            events.push(format!("{name}("));
            let_others_run().await;
            events.push(format!("){name}"));
        }
    }

    /// A release, of either kind, that records `event`.
    pub fn release<A>(
        &self,
        event: &'static str,
    ) -> impl Fn(A) -> Ready<()> + Send + Sync + use<A> {
        let events = self.clone();
        move |_| {
            events.push(event);
            std::future::ready(())
        }
    }

    /// A value that records `event` when it is dropped.
    pub fn on_drop(&self, event: &'static str) -> OnDrop {
        let events = self.clone();
        OnDrop::new(move || events.push(event))
    }
}

pub struct OnDrop(Option<Box<dyn FnOnce() + Send + Sync>>);

impl OnDrop {
    pub fn new(action: impl FnOnce() + Send + Sync + 'static) -> OnDrop {
        OnDrop(Some(Box::new(action)))
    }
}

impl Drop for OnDrop {
    fn drop(&mut self) {
        self.0.take().unwrap()();
    }
}

#[derive(Trace)]
pub struct Holder(#[trace(skip)] pub OnDrop);

/// The body of a retainer or deallocator that does nothing, and succeeds.
pub fn succeed<T>(_: &T) -> Result<(), String> {
    Ok(())
}
