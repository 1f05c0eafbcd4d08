//! The stream of a detached monitor's failures.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::sync::{Arc, Weak};
use std::task::{Context, Poll, Waker, ready};

use futures::Stream;
use tokio::task::coop;

use super::node::{Buffer, Node, NodeRef};
use crate::failure::Failure;

/// The failures that reach a monitor, from [`Monitor::errors`](crate::Monitor::errors).
///
/// The stream ends once nothing is left that could report to the monitor.
#[must_use = "the monitor is detached only while the stream exists"]
pub struct Errors {
    buffer: Arc<Buffer>,
    /// `None` is the root.
    node: Option<Weak<Node>>,
}

impl Errors {
    pub(super) fn new(node: &NodeRef, capacity: usize) -> Errors {
        let buffer = Arc::new(Buffer::new(capacity.max(1)));
        node.add_stream(buffer.clone());
        Errors { buffer, node: node.0.as_ref().map(Arc::downgrade) }
    }

    /// Takes a failure that has already arrived, without waiting.
    pub fn try_recv(&mut self) -> Option<Failure> {
        if let Poll::Ready(next) = self.take(None) { next } else { None }
    }

    /// Spends none of the task's cooperative budget.
    pub(super) fn take(&mut self, reader: Option<&Waker>) -> Poll<Option<Failure>> {
        self.buffer.pop(reader).map(|next| next.map(|delivery| delivery.read()))
    }
}

impl Stream for Errors {
    type Item = Failure;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Failure>> {
        let budget = ready!(coop::poll_proceed(cx));
        let next = ready!(self.take(Some(cx.waker())));
        budget.made_progress();
        Poll::Ready(next)
    }
}

impl Drop for Errors {
    fn drop(&mut self) {
        match self.node.as_ref().map(Weak::upgrade) {
            Some(None) => {}
            node => NodeRef(node.flatten()).remove_stream(&self.buffer),
        }
        self.buffer.close();
    }
}

// No panic can leave the buffer half changed.
impl UnwindSafe for Errors {}
impl RefUnwindSafe for Errors {}

impl fmt::Debug for Errors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Errors").field("unread", &self.buffer.len()).finish()
    }
}
