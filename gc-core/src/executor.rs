//! What a heap asks of the executor that its tasks run on.

use std::cell::Cell;
use std::task::{Context, Poll};

/// As many steps as tokio allows a task between yields.
const TASK_BUDGET: u32 = 128;

/// The async runtime of a heap, for [`Driver::with_executor`](crate::driver::Driver::with_executor).
///
/// Any thread may call it, but never in a stop or under a lock of the collector.
pub trait Executor: Send + Sync + 'static {
    /// Spends a unit of the task's cooperative budget, before
    /// [`enter_async`](crate::Heap::enter_async) enters. With none left, it has the task woken soon
    /// and is pending.
    fn poll_proceed(&self, task: &mut Context<'_>) -> Poll<()>;

    /// Calls `destructors`, which drops dead values, where they can use the runtime.
    fn in_context(&self, destructors: &mut dyn FnMut());
}

/// Stands in where the executor is not known. It keeps a budget of its own.
pub(crate) struct AnyExecutor;

impl Executor for AnyExecutor {
    #[inline]
    fn poll_proceed(&self, task: &mut Context<'_>) -> Poll<()> {
        thread_local! {
            /// The task that last entered on this thread, and how often it has in a row.
            static SPENT: Cell<(*const (), u32)> = const { Cell::new((std::ptr::null(), 0)) };
        }
        let (current, (last, spent)) = (task.waker().data(), SPENT.get());
        // A waker with no data wakes no task, as in `now_or_never`.
        let spent = if current == last && !current.is_null() { spent + 1 } else { 1 };
        if spent <= TASK_BUDGET {
            SPENT.set((current, spent));
            return Poll::Ready(());
        }
        SPENT.set((current, 0));
        task.waker().wake_by_ref();
        Poll::Pending
    }

    #[inline]
    fn in_context(&self, destructors: &mut dyn FnMut()) {
        destructors();
    }
}
