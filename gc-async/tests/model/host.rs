//! A bare heap or a service, behind one interface.

use gc_async::{
    Config, Errors, Heap, Monitor, Pointee, Registration, Resource, Root, Scope, Service,
};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;
use tokio::runtime::{Builder, Runtime};

/// Only a hang or a leak lasts this long.
pub const PATIENCE: Duration = Duration::from_secs(120);

pub struct Host {
    pub heap: Heap,
    served: Option<Served>,
    /// The finalisers that have panicked.
    panics: Arc<AtomicU64>,
}

struct Served {
    service: Service,
    monitor: Monitor,
    errors: Errors,
    runtime: Runtime,
}

/// The payload of a finaliser that panics on purpose.
struct Deliberate;

/// Runs a call out of which, on a bare heap, any finaliser's panic may come.
pub fn tolerating_finalizers(call: impl FnOnce()) {
    match catch_unwind(AssertUnwindSafe(call)) {
        Err(payload) if !payload.is::<Deliberate>() => resume_unwind(payload),
        _ => {}
    }
}

impl Host {
    pub fn bare(config: Config) -> Host {
        Host { heap: Heap::new(config).unwrap(), served: None, panics: Arc::default() }
    }

    pub fn served(config: Config) -> Host {
        let runtime = Builder::new_multi_thread().worker_threads(2).enable_time().build().unwrap();
        let service = runtime.block_on(async { Service::start(config) }).unwrap();
        let (heap, monitor) = (service.heap().clone(), Monitor::new("model"));
        let errors = monitor.errors_with_capacity(1 << 20);
        Host {
            heap,
            served: Some(Served { service, monitor, errors, runtime }),
            panics: Arc::default(),
        }
    }

    /// Calls `work` in a scope, whatever finalisers panic on the way in or out.
    pub fn enter<R>(&self, work: impl for<'gc> FnOnce(&'gc Scope<'gc>) -> R) -> R {
        let (mut work, mut result) = (Some(work), None);
        while work.is_some() {
            tolerating_finalizers(|| self.heap.enter(|cx| result = work.take().map(|it| it(cx))));
        }
        result.unwrap()
    }

    pub fn add_finalizer<T: Pointee + 'static>(
        &self,
        root: &Root<T>,
        panics: bool,
        finalizer: impl FnOnce(Root<T>) + Send + 'static,
    ) -> Registration {
        let count = panics.then(|| Arc::clone(&self.panics));
        let finalizer = move |value| {
            finalizer(value);
            if let Some(count) = count {
                count.fetch_add(1, SeqCst);
                resume_unwind(Box::new(Deliberate));
            }
        };
        let Some(Served { service, monitor, .. }) = &self.served else {
            return self.heap.add_finalizer(root, finalizer);
        };
        monitor.within_sync(|| {
            service.add_finalizer(root, |value| async {
                tokio::task::yield_now().await;
                finalizer(value);
            })
        })
    }

    pub fn add_finalizer_last<T: Pointee + 'static>(
        &self,
        root: &Root<T>,
        finalizer: impl FnOnce() + Send + 'static,
    ) -> Registration {
        match &self.served {
            Some(served) => served.service.add_finalizer_last(root, || async { finalizer() }),
            None => self.heap.add_finalizer_last(root, finalizer),
        }
    }

    /// `None` on a bare heap.
    pub fn resource(
        &self,
        id: u64,
        release: impl FnOnce(u64) + Send + 'static,
    ) -> Option<Resource<u64>> {
        Some(self.served.as_ref()?.service.resource(id, |id| async move { release(id) }))
    }

    /// A round, and its finalisers.
    pub fn collect(&self) {
        match &self.served {
            Some(served) => served.runtime.block_on(served.service.collect()),
            None => tolerating_finalizers(|| self.heap.full_major()),
        }
    }

    /// Checks that no finaliser's failure was lost, and drops the heap.
    pub fn finish(self) {
        let Host { heap, served, panics } = self;
        if let Some(Served { service, mut errors, runtime, .. }) = served {
            let report = runtime.block_on(service.shutdown(PATIENCE));
            assert!(report.is_clean(), "{report:?}");
            assert_eq!(
                std::iter::from_fn(|| errors.try_recv()).count() as u64,
                panics.load(SeqCst)
            );
        }
        assert_eq!(heap.stats().finalizers_failed, panics.load(SeqCst));
    }
}
