//! The tree of monitors, and the way of a failure up it.

use std::borrow::Cow;
use std::cell::RefCell;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;
use tokio::sync::oneshot;

use super::policy::{Later, RootPolicy};
use super::queue::{Queue, Refusal};
use crate::failure::{Cause, Failure};
use crate::guarded::catch;
use crate::site::{Site, SiteKind};
use crate::unwind::contain;
use crate::{local, log, sync};

/// How far a chain of monitors grows before it is first pruned, and at least between prunings.
const UNPRUNED_DEPTH: usize = 64;

static ROOT: Node = Node::new(Cow::Borrowed("root"), Later::Log, NodeRef(None), UNPRUNED_DEPTH);

// Relaxed, as are the counts below: they publish no other data.
static EXIT_AT_ROOT: AtomicBool = AtomicBool::new(false);

sync::thread_local! {
    static CURRENT: RefCell<Option<Arc<Node>>> = const { RefCell::new(None) };
}

pub(super) fn set_root_policy(policy: RootPolicy) {
    EXIT_AT_ROOT.store(policy == RootPolicy::Exit, Relaxed);
}

pub(super) type Buffer = Queue<Arc<Delivery>>;

pub(super) struct Node {
    pub(super) name: Cow<'static, str>,
    /// Where a failure goes that no stream takes.
    unheard: Later,
    error_count: AtomicU64,
    /// How many generations may follow this one before the chain is pruned.
    until_pruning: AtomicUsize,
    /// Nothing is woken or dropped under this lock, since either may run users' code.
    links: Mutex<Links>,
}

struct Links {
    parent: NodeRef,
    streams: Vec<Arc<Buffer>>,
    waiters: Vec<oneshot::Sender<Failure>>,
}

impl Node {
    const fn new(
        name: Cow<'static, str>,
        unheard: Later,
        parent: NodeRef,
        until_pruning: usize,
    ) -> Node {
        let links = Mutex::new(Links { parent, streams: Vec::new(), waiters: Vec::new() });
        let (error_count, until_pruning) = (AtomicU64::new(0), AtomicUsize::new(until_pruning));
        Node { name, unheard, error_count, until_pruning, links }
    }

    pub(super) fn parent(&self) -> NodeRef {
        self.links.lock().parent.clone()
    }

    pub(super) fn error_count(&self) -> u64 {
        self.error_count.load(Relaxed)
    }

    pub(super) fn is_detached(&self) -> bool {
        !self.links.lock().streams.is_empty()
    }

    pub(super) fn add_stream(&self, stream: Arc<Buffer>) {
        self.links.lock().streams.push(stream);
    }

    pub(super) fn remove_stream(&self, stream: &Arc<Buffer>) {
        self.links.lock().streams.retain(|other| !Arc::ptr_eq(other, stream));
    }

    pub(super) fn add_waiter(&self) -> oneshot::Receiver<Failure> {
        let (sender, receiver) = oneshot::channel();
        let mut links = self.links.lock();
        links.waiters.retain(|waiter| !waiter.is_closed());
        links.waiters.push(sender);
        receiver
    }

    /// Takes the parent out of the chain, if that changes the way of none of this node's failures.
    fn bypass_parent(&self) -> Option<Arc<Node>> {
        let link = &mut self.links.lock().parent;
        // Handles, waiters and other children count as strong references, and streams as weak ones.
        let parent = Arc::get_mut(link.0.as_mut()?)?;
        let climbs = |node: &Node| matches!(node.unheard, Later::Caller);
        if climbs(self) && !climbs(parent) {
            return None;
        }
        let grandparent = parent.links.get_mut().parent.0.take();
        std::mem::replace(&mut link.0, grandparent)
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        let links = self.links.get_mut();
        links.streams.iter().for_each(|stream| stream.close());
        // A loop, because a chain of monitors may be too deep to drop by recursion.
        let mut parent = links.parent.0.take();
        while let Some(mut node) = parent.and_then(Arc::into_inner) {
            parent = node.links.get_mut().parent.0.take();
        }
    }
}

/// `None` is the root, so that a program with no monitors counts no references.
#[derive(Clone)]
pub(super) struct NodeRef(pub(super) Option<Arc<Node>>);

impl Deref for NodeRef {
    type Target = Node;

    fn deref(&self) -> &Node {
        self.0.as_deref().unwrap_or(&ROOT)
    }
}

impl NodeRef {
    #[inline]
    pub(super) fn current() -> NodeRef {
        NodeRef(local::get(&CURRENT))
    }

    /// Calls `body` with this node as the current one.
    #[inline]
    pub(super) fn within<R>(&self, body: impl FnOnce() -> R) -> R {
        local::scoped(&CURRENT, &mut self.0.clone(), body)
    }

    pub(super) fn child(&self, name: Cow<'static, str>, unheard: Later) -> NodeRef {
        let left = self.until_pruning.load(Relaxed).checked_sub(1);
        let until_pruning = left.unwrap_or_else(|| self.prune());
        NodeRef(Some(Arc::new(Node::new(name, unheard, self.clone(), until_pruning))))
    }

    /// Frees the ancestors that only their child holds, so that a loop in which each round starts
    /// the next needs constant memory. The next pruning is put off for as long as this one took.
    fn prune(&self) -> usize {
        let (mut node, mut until_pruning) = (self.clone(), UNPRUNED_DEPTH);
        while node.0.is_some() {
            while let Some(bypassed) = node.bypass_parent() {
                contain(|| drop(bypassed));
            }
            (node, until_pruning) = (node.parent(), until_pruning + 1);
        }
        self.until_pruning.store(until_pruning, Relaxed);
        until_pruning
    }

    pub(super) fn fail(&self, cause: Cause, site: Site) {
        climb(Some(self.clone()), &Failure::new(cause, site, &self.name));
    }

    /// Shows a failure to the listeners. Returns whether the streams took charge of it.
    fn offer(&self, failure: &Failure) -> bool {
        self.error_count.fetch_add(1, Relaxed);
        let (streams, waiters) = {
            let mut links = self.links.lock();
            (links.streams.clone(), std::mem::take(&mut links.waiters))
        };
        for waiter in waiters {
            contain(|| drop(waiter.send(failure.clone())));
        }
        !streams.is_empty() && Delivery::send(&streams, failure, self)
    }

    /// Disposes of a failure that the streams did not take, or names the next node to ask.
    fn pass_on(&self, failure: &Failure) -> Option<NodeRef> {
        match &self.unheard {
            Later::Caller => Some(self.parent()),
            Later::Log => {
                log::failure(failure);
                if self.0.is_none() && EXIT_AT_ROOT.load(Relaxed) {
                    std::process::exit(1);
                }
                None
            }
            Later::Call(callback) => {
                let parent = self.parent();
                let panic = catch(|| parent.within(|| callback(failure.clone()))).err()?;
                parent.fail(panic, Site::new(SiteKind::Task, None, None));
                Some(parent)
            }
        }
    }
}

/// Carries a failure up from `next` until a monitor keeps it.
pub(super) fn climb(mut next: Option<NodeRef>, failure: &Failure) {
    while let Some(node) = next {
        next = if node.offer(failure) { None } else { node.pass_on(failure) };
    }
}

/// A failure in the buffers of a monitor's streams. If all of them drop it unread, it climbs on.
pub(super) struct Delivery {
    failure: Failure,
    node: NodeRef,
    /// Relaxed: it is read only on drop, which `Arc` orders after every store.
    is_accounted_for: AtomicBool,
}

impl Delivery {
    /// Returns false if the caller must pass the failure on: a stream was full, or none is open.
    fn send(streams: &[Arc<Buffer>], failure: &Failure, node: &NodeRef) -> bool {
        let delivery = Arc::new(Delivery {
            failure: failure.clone(),
            node: node.clone(),
            is_accounted_for: AtomicBool::new(false),
        });
        let (mut sent, mut overflowed) = (false, false);
        for stream in streams {
            match stream.push(&delivery) {
                Ok(()) => sent = true,
                Err(Refusal::Full) => overflowed = true,
                Err(Refusal::Closed) => {}
            }
        }
        let kept = sent && !overflowed;
        if !kept {
            delivery.is_accounted_for.store(true, Relaxed);
        }
        kept
    }

    pub(super) fn read(&self) -> Failure {
        self.is_accounted_for.store(true, Relaxed);
        self.failure.clone()
    }
}

impl Drop for Delivery {
    fn drop(&mut self) {
        if !*self.is_accounted_for.get_mut() {
            climb(self.node.pass_on(&self.failure), &self.failure);
        }
    }
}
