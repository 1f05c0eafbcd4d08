//! The way into a scope, and out of it.

use super::Heap;
use super::assist::{awaited_cycle, awaited_stop};
use crate::cleanup::FirstPanic;
use crate::collector::{Until, Wait};
use crate::handles::Scope;
use crate::mutator::{Mutator, OpenScope, Queued, local};
use crate::object::abort_on_panic;
use crate::sync::sleep;
use crate::telemetry::Site;
use std::future::poll_fn;
use std::panic::Location;
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

const NAP: Duration = Duration::from_micros(100);

impl Heap {
    /// Calls `work` in a scope, where it can allocate and follow pointers.
    ///
    /// Any number of threads may be in scopes at once, and scopes may nest. If nothing that `work`
    /// allocated was rooted or stored in an older object, it is all freed on return.
    ///
    /// The call waits while the world is stopped, which is brief, or while memory is short.
    ///
    /// # Panics
    ///
    /// On the way out it may run destructors and, on a bare heap, finalisers. It resumes the first
    /// panic among them. It also panics if a stackful coroutine has left a later scope open.
    #[inline]
    #[track_caller]
    pub fn enter<R>(&self, work: impl for<'gc> FnOnce(&'gc Scope<'gc>) -> R) -> R {
        let site = Location::caller();
        let scope = match OpenScope::open_quickly(&self.collector().shared, site) {
            Some(scope) => scope,
            None => self.open_slowly(site),
        };
        self.run(scope, work)
    }

    /// Like [`enter`](Self::enter), but where that would wait for another thread, this yields to
    /// the executor. The way out is the same, and may make a minor collection or wait briefly for one.
    ///
    /// It also yields now and then when it need not wait, so a loop of these lets other tasks run.
    #[track_caller]
    pub fn enter_async<R>(
        &self,
        work: impl for<'gc> FnOnce(&'gc Scope<'gc>) -> R,
    ) -> impl Future<Output = R> {
        let (site, mut work, mut entry) = (Location::caller(), Some(work), Entry::Unpolled);
        poll_fn(move |task| {
            let scope = ready!(self.poll_open(site, &mut entry, task));
            entry = Entry::Unpolled;
            Poll::Ready(
                self.run(scope, work.take().expect("`enter_async` was polled after it ended")),
            )
        })
    }

    /// Whether the calling thread is in a scope of this heap.
    #[must_use]
    pub fn is_entered(&self) -> bool {
        local::any_open_scope(|mutator| std::ptr::eq(&*mutator.shared, &*self.collector().shared))
    }

    #[inline(always)]
    fn run<R>(&self, scope: OpenScope, work: impl for<'gc> FnOnce(&'gc Scope<'gc>) -> R) -> R {
        let mut unwinding = Unwinding(self, None);
        let result = Scope::with(unwinding.1.insert(scope), work);
        if let Some(Err(scope)) = unwinding.1.take().map(OpenScope::close_quickly) {
            self.close_changed(scope);
        }
        result
    }

    /// Apart from [`close`](Self::close), whose stack frame costs more than this whole path.
    #[inline(never)]
    fn close_changed(&self, scope: OpenScope) {
        match scope.close_after_stores() {
            Ok(()) => self.collector().shared.signal.touch(),
            Err(scope) => self.close(scope, true),
        }
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn open_slowly(&self, site: Site) -> OpenScope {
        let collector = self.collector();
        // A nested scope has no use for the call's shared count.
        let is_nested = collector.is_usable() && self.is_entered();
        let _call = (!is_nested).then(|| self.call());
        if !is_nested {
            if let Some(stop) = awaited_stop(collector) {
                while !collector.has_come(stop) {
                    sleep(NAP);
                }
            }
            if let Some(cycle) = awaited_cycle(collector) {
                self.assist().catch_up(collector, cycle, true, site);
            }
        }
        OpenScope::open(&collector.shared, site, true).expect("a thread that waits gets in")
    }

    /// A scope that neither collects nor runs user code, on the way in or out. Returns whether it
    /// changed anything.
    pub(super) fn enter_to_expunge(&self, work: impl FnOnce(&Mutator)) -> bool {
        let scope = OpenScope::open(&self.collector().shared, Location::caller(), true);
        let scope = scope.expect("a thread that waits gets in");
        abort_on_panic(|| work(scope.mutator()));
        scope.close(false).is_some_and(|exit| exit.has_changed)
    }

    #[inline]
    fn poll_open<'a>(
        &'a self,
        site: Site,
        entry: &mut Entry<'a>,
        task: &mut Context<'_>,
    ) -> Poll<OpenScope> {
        if matches!(entry, Entry::Unpolled) {
            ready!(self.collector().cleanup.executor.poll_proceed(task));
        }
        match OpenScope::open_quickly(&self.collector().shared, site) {
            Some(scope) => Poll::Ready(scope),
            None => self.poll_open_slowly(site, entry, task.waker()),
        }
    }

    #[cold]
    fn poll_open_slowly<'a>(
        &'a self,
        site: Site,
        entry: &mut Entry<'a>,
        waker: &Waker,
    ) -> Poll<OpenScope> {
        let (_call, collector) = (self.call(), self.collector());
        loop {
            let (mut next, mut over) = (None, None);
            // A nested scope would wait for the one round it.
            if !self.is_entered() {
                if let Entry::Waiting(wait, _) = entry {
                    ready!(collector.poll(wait, waker));
                    over = Some(wait.until);
                }
                let cycle = || awaited_cycle(collector).map(Until::Cycle);
                match over {
                    None => next = awaited_stop(collector).or_else(cycle),
                    Some(Until::Stop(_)) => next = cycle(),
                    Some(Until::Cycle(cycle)) => self.assist().catch_up(
                        collector,
                        cycle,
                        !collector.cleanup.is_driven(),
                        site,
                    ),
                    Some(Until::Open) => {}
                }
            }
            if next.is_some() {
                collector.shared.signal.wake_driver();
            } else if let Some(scope) = OpenScope::open(&collector.shared, site, false) {
                return Poll::Ready(scope);
            }
            let queued = (over == Some(Until::Open)).then(|| collector.shared.gate.queue());
            *entry = Entry::Waiting(Wait::new(next.unwrap_or(Until::Open)), queued);
        }
    }

    /// Also does the collecting and the cleanup that this calls for. After a panic, it leaves users'
    /// code for later.
    #[inline(never)]
    fn close(&self, scope: OpenScope, has_returned: bool) {
        let Some(mut exit) = scope.close(has_returned) else { return };
        if exit.has_changed {
            self.collector().shared.signal.touch();
        }
        let mut panics = FirstPanic::default();
        if exit.calls_for_work()
            && let Some(_call) = self.collector().try_call()
            && self.assist().after_scope(self.collector(), &exit)
            && has_returned
        {
            self.expunge_some();
            self.assist().run_cleanup(self.collector(), false, &mut panics);
        }
        if let Some(mut dead) = exit.dead.take() {
            let mut caught = Vec::new();
            dead.destroy(&*self.collector().cleanup.executor, &mut caught);
            dead.recycle();
            caught.into_iter().for_each(|panic| panics.add(panic));
        }
        panics.resume();
    }
}

/// An async entry makes way for at most one stop, then waits for at most one cycle, and then for
/// the gate. Once it has lost a race for that, it takes a place in the gate's queue.
enum Entry<'a> {
    Unpolled,
    Waiting(Wait, #[expect(dead_code, reason = "it is only held")] Option<Queued<'a>>),
}

/// Closes its scope if the work in it panics.
struct Unwinding<'a>(&'a Heap, Option<OpenScope>);

impl Drop for Unwinding<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        if let Some(scope) = self.1.take() {
            self.0.close(scope, false);
        }
    }
}
