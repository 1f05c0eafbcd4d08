//! Turns a panic in users' code into the cause of a failure.

use std::panic::{self, AssertUnwindSafe};
use std::pin::Pin;
use std::task::{Context, Poll};

use crate::failure::Cause;

#[inline]
pub(crate) fn catch<R>(body: impl FnOnce() -> R) -> Result<R, Cause> {
    panic::catch_unwind(AssertUnwindSafe(body)).map_err(Cause::panic)
}

/// A future whose polls and whose drop return their panics.
pub(crate) struct Guarded<F: ?Sized>(Option<Pin<Box<F>>>);

impl<F: Future + ?Sized> Guarded<F> {
    pub(crate) fn new(future: Pin<Box<F>>) -> Self {
        Guarded(Some(future))
    }

    /// Polls the future, which is pending for ever once it is discarded.
    pub(crate) fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Result<F::Output, Cause>> {
        let Some(future) = &mut self.0 else { return Poll::Pending };
        match catch(|| future.as_mut().poll(cx)) {
            Ok(poll) => poll.map(Ok),
            Err(cause) => Poll::Ready(Err(cause)),
        }
    }

    pub(crate) fn discard(&mut self) -> Result<(), Cause> {
        let future = self.0.take();
        catch(|| drop(future))
    }
}
