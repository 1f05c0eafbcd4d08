//! The way into a scope, and out of it.

use super::Heap;
use crate::cleanup::FirstPanic;
use crate::collector::{Until, Wait};
use crate::handles::Scope;
use crate::mutator::{Mutator, Queued, ScopeExit, local};
use crate::object::abort_on_panic;
use crate::telemetry::Site;
use std::future::poll_fn;
use std::mem::ManuallyDrop;
use std::panic::Location;
use std::ptr::NonNull;
use std::task::{Context, Poll, Waker, ready};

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
        let visit = match self.visit_quickly(site) {
            Some(visit) => visit,
            None => {
                let (mutator, depth) = self.visit_slowly(site);
                Visit { heap: self, mutator, depth }
            }
        };
        visit.run(work)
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
            let visit = ready!(self.poll_visit(site, &mut entry, task));
            entry = Entry::Unpolled;
            Poll::Ready(visit.run(work.take().expect("`enter_async` was polled after it ended")))
        })
    }

    /// Whether the calling thread is in a scope of this heap.
    #[must_use]
    pub fn is_entered(&self) -> bool {
        local::any_open_scope(|mutator| std::ptr::eq(&*mutator.shared, &*self.0.shared))
    }

    #[inline]
    fn visit_quickly(&self, site: Site) -> Option<Visit<'_>> {
        let mutator = local::last(&self.0.shared)?;
        // SAFETY: it has just been found.
        let is_entered = unsafe { mutator.as_ref() }.enter_quickly(site);
        is_entered.then(|| Visit { heap: self, mutator, depth: 0 })
    }

    /// Returns the parts of a `Visit`, which fit in registers as the whole would not.
    #[cold]
    #[inline(never)]
    #[track_caller]
    fn visit_slowly(&self, site: Site) -> (NonNull<Mutator>, usize) {
        self.0.check_caller();
        let _call = (!self.is_entered()).then(|| self.back_off(site));
        let visit = ManuallyDrop::new(self.visit(site, true).expect("a thread that waits gets in"));
        (visit.mutator, visit.depth)
    }

    fn back_off(&self, site: Site) -> Option<crate::collector::Call<'_>> {
        if !self.0.shared.gate.has_any() {
            return None;
        }
        let collector = self.0.call();
        if let Some(way) = collector.backoff() {
            way.wait(&collector.shared);
        }
        if let Some(cycle) = collector.awaited_cycle() {
            collector.catch_up(cycle);
            self.after_catching_up(site);
        }
        Some(collector)
    }

    /// A scope that neither collects nor runs user code, on the way in or out. Returns whether it
    /// changed anything.
    pub(super) fn enter_to_expunge(&self, work: impl FnOnce(&Mutator)) -> bool {
        let visit = self.visit(Location::caller(), true).expect("a thread that waits gets in");
        let mutator = ManuallyDrop::new(visit).mutator;
        // SAFETY: the mutator is this thread's, and this is its only scope.
        let exit = unsafe {
            abort_on_panic(|| work(mutator.as_ref()));
            Mutator::leave(mutator.as_ptr(), false)
        };
        exit.has_changed
    }

    fn after_catching_up(&self, site: Site) {
        self.0.warn_if_nearly_full(site);
        let mut panics = FirstPanic::default();
        self.0.run_cleanup(false, &mut panics);
        panics.resume();
    }

    fn visit(&self, site: Site, waits: bool) -> Option<Visit<'_>> {
        let pointer = local::find(&self.0.shared);
        // SAFETY: it has just been found.
        let mutator = unsafe { pointer.as_ref() };
        let depth = match mutator.is_inside() {
            true => mutator.nest(),
            false => mutator.enter(site, waits).then_some(0)?,
        };
        Some(Visit { heap: self, mutator: pointer, depth })
    }

    #[inline]
    fn poll_visit<'a>(
        &'a self,
        site: Site,
        entry: &mut Entry<'a>,
        task: &mut Context<'_>,
    ) -> Poll<Visit<'a>> {
        if matches!(entry, Entry::Unpolled) {
            ready!(self.0.executor.poll_proceed(task));
        }
        match self.visit_quickly(site) {
            Some(visit) => Poll::Ready(visit),
            None => self.poll_visit_slowly(site, entry, task.waker()),
        }
    }

    #[cold]
    fn poll_visit_slowly<'a>(
        &'a self,
        site: Site,
        entry: &mut Entry<'a>,
        waker: &Waker,
    ) -> Poll<Visit<'a>> {
        let collector = self.0.call();
        while !self.is_entered() {
            let over = match entry {
                Entry::Unpolled => None,
                Entry::Waiting(wait, _) => {
                    ready!(wait.poll(&collector, waker));
                    Some(wait.until)
                }
            };
            let mut next = if over.is_none() { collector.backoff().map(Until::Stop) } else { None };
            if next.is_none() && matches!(over, None | Some(Until::Stop(_))) {
                next = collector.awaited_cycle().map(Until::Cycle);
                next.inspect(|_| collector.shared.signal.wake_driver());
            }
            if let Some(Until::Cycle(cycle)) = over {
                if !collector.is_driven() {
                    collector.catch_up(cycle);
                }
                self.after_catching_up(site);
            }
            if next.is_none()
                && let Some(visit) = self.visit(site, false)
            {
                return Poll::Ready(visit);
            }
            let queued = (over == Some(Until::Open)).then(|| self.0.shared.gate.queue());
            *entry = Entry::Waiting(Wait::new(next.unwrap_or(Until::Open)), queued);
        }
        Poll::Ready(self.visit(site, false).expect("a scope can always nest"))
    }

    /// Does the collecting and the cleanup that the end of a scope calls for.
    fn after_exit(&self, mut exit: ScopeExit, has_returned: bool) {
        if exit.has_changed {
            self.0.shared.signal.touch();
        }
        let mut panics = FirstPanic::default();
        if (exit.is_minor_due || exit.is_checked || exit.ticks > 0)
            && let Some(collector) = self.0.try_call()
            && collector.pace(&exit)
            && has_returned
        {
            self.expunge_some();
            collector.run_cleanup(false, &mut panics);
        }
        if let Some(mut dead) = exit.dead.take() {
            let mut caught = Vec::new();
            dead.destroy(&*self.0.executor, &mut caught);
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

/// An open scope. It is dropped only by a panic.
struct Visit<'a> {
    heap: &'a Heap,
    mutator: NonNull<Mutator>,
    /// How many scopes were open when it began.
    depth: usize,
}

impl Visit<'_> {
    #[inline(always)]
    fn run<R>(self, work: impl for<'gc> FnOnce(&'gc Scope<'gc>) -> R) -> R {
        // SAFETY: the mutator is this thread's, and is kept while it is in a scope.
        let mutator = unsafe { self.mutator.as_ref() };
        // SAFETY: the scope is open until `work` has returned, and `work` takes any brand.
        let result = work(unsafe { Scope::of(mutator) });
        let visit = ManuallyDrop::new(self);
        if !mutator.leave_quickly() {
            // SAFETY: the scope is open, and `visit` is not dropped.
            unsafe { leave_changed(visit.heap, visit.mutator, visit.depth) };
        }
        result
    }
}

impl Drop for Visit<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: the scope is open.
        unsafe { leave(self.heap, self.mutator, self.depth, false) };
    }
}

/// Apart from [`leave`], whose stack frame costs more than this whole path.
///
/// # Safety
///
/// As for [`leave`].
#[inline(never)]
unsafe fn leave_changed(heap: &Heap, mutator: NonNull<Mutator>, depth: usize) {
    // SAFETY: by the contract.
    if unsafe { mutator.as_ref() }.leave_after_stores() {
        heap.0.shared.signal.touch();
    } else {
        // SAFETY: by the contract, since the scope is still open.
        unsafe { leave(heap, mutator, depth, true) }
    }
}

/// After a panic, it leaves users' code for later.
///
/// # Safety
///
/// `mutator` is the calling thread's, and one of its scopes is ending.
#[inline(never)]
unsafe fn leave(heap: &Heap, mutator: NonNull<Mutator>, depth: usize, has_returned: bool) {
    // SAFETY: by the contract.
    match unsafe { mutator.as_ref() }.unnest() {
        Some(innermost) => assert!(
            innermost <= depth || !has_returned || std::thread::panicking(),
            "scopes ended out of order: a coroutine is suspended inside `enter`, and nothing can \
             be collected until it leaves"
        ),
        // SAFETY: by the contract, and no other scope is open.
        None => {
            heap.after_exit(unsafe { Mutator::leave(mutator.as_ptr(), has_returned) }, has_returned)
        }
    }
}
