//! One thread's dealings with one heap: entering, allocating, the barriers, and leaving.

mod alloc;
mod barrier;
mod buffer;
mod epoch;
mod exit;
mod expunge;
mod gate;
mod grey;
mod handover;
mod load;
pub(crate) mod local;
mod log;
mod owner;
mod remembered;
mod roots;
mod shade;
mod shared;
mod stop;

pub(crate) use alloc::Filling;
pub(crate) use epoch::{Epoch, Phase};
pub(crate) use exit::{ScopeExit, TICK_BYTES};
pub(crate) use expunge::ExpungeQueue;
pub(crate) use gate::{Flag, Gate, Queued};
pub(crate) use grey::Batch;
use grey::Grey;
pub(crate) use handover::Handover;
pub(crate) use local::OpenScope;
pub(crate) use log::{Droppable, Log, MUTEX_ENTRIES};
pub(crate) use owner::Owner;
use remembered::LogCell;
pub(crate) use remembered::{Contents, OldSlot, outermost};
pub(crate) use shared::Shared;
pub(crate) use stop::{Stopped, Stopper, Straggler};

use crate::memory::Address;
use crate::sync::{self, AtomicRef, alert};
use crate::telemetry::Site;
use gate::Presence;
use load::{Load, Usage};
use std::cell::Cell;
use std::panic::Location;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};

/// What has happened in the open scope. If nothing has, leaving it takes a few stores.
struct Events;

impl Events {
    /// Something outside the scope may point to one of its objects.
    const ESCAPED: u8 = 1;
    /// Something may have died.
    const CHANGED: u8 = 1 << 1;
    /// The scope has left its first block.
    const REFILLED: u8 = 1 << 2;
    /// The log has changed in a way that the exit must look at.
    const LOGGED: u8 = 1 << 3;
    /// Rewound memory is to be poisoned, and the collector wants to know of the exit.
    const CHECKED: u8 = 1 << 4;
    /// The thread is ending, and can keep nothing in its local storage.
    const TRANSIENT: u8 = 1 << 5;
    /// A `GcMutex` guard is alive.
    const GUARDED: u8 = 1 << 6;
    /// More than one scope is open.
    const NESTED: u8 = 1 << 7;
}

/// The cells belong to the owning thread while it is inside a scope, and to the stopping thread
/// during a stop. Nobody touches them at any other time.
#[repr(C, align(128))]
pub(crate) struct Mutator {
    /// The free part of the current block.
    cursor: Cell<Address>,
    limit: Cell<Address>,
    /// Where the open scope's objects begin in the current block. Between scopes, the cursor.
    scope_start: Cell<Address>,
    /// One byte, because the compiler sets a bit of anything wider with a byte's store. A load of
    /// the whole would then wait for that store, and so for every cache miss before it.
    events: Cell<u8>,
    presence: Presence,
    /// That of the open scope, or else of the last. Relaxed: the gate orders a change by a stop.
    epoch: AtomicU64,
    /// Where the open scope was entered. Relaxed, like the next two: only reports rest on them.
    site: AtomicRef<Location<'static>>,
    /// The young bytes of ended scopes.
    allocated: AtomicU64,
    pub(crate) shared: Arc<Shared>,
    /// The same as `epoch`, for the collector to read.
    joined: sync::atomic::AtomicU64,
    /// The last visit that made a stop give up.
    blocking_visit: AtomicU64,
    /// Marks the `GcMutex`es that this thread holds.
    owner: Cell<Owner>,
    /// How many of their guards are alive.
    guards: Cell<usize>,
    /// How many scopes are open besides the first.
    depth: Cell<usize>,
    log: LogCell,
    /// Whether its thread has ended, so that another may take it over.
    is_vacant: AtomicBool,
}

impl Mutator {
    fn new(shared: Arc<Shared>) -> Mutator {
        Mutator {
            cursor: Cell::default(),
            limit: Cell::default(),
            scope_start: Cell::default(),
            events: Cell::new(0),
            presence: Presence::default(),
            epoch: AtomicU64::new(Epoch::NONE.0),
            joined: sync::atomic::AtomicU64::new(Epoch::NONE.0),
            site: AtomicRef::new(Location::caller()),
            allocated: AtomicU64::new(0),
            shared,
            blocking_visit: AtomicU64::new(0),
            owner: Cell::new(Owner::fresh()),
            guards: Cell::new(0),
            depth: Cell::new(0),
            log: LogCell::default(),
            is_vacant: AtomicBool::new(false),
        }
    }

    #[inline]
    pub(crate) fn is_inside(&self) -> bool {
        self.presence.visit().is_some()
    }

    /// Opens an outermost scope, if there is nothing special to do first.
    #[inline]
    fn enter_quickly(&self, site: Site) -> bool {
        let entered =
            !self.is_inside() && self.shared.gate.pass_quickly(&self.presence, || self.epoch());
        if entered {
            self.site.set(site);
        }
        entered
    }

    /// Opens an outermost scope. If the world is stopped, it waits or else returns `false`.
    fn enter(&self, site: Site, waits: bool) -> bool {
        let gate = &self.shared.gate;
        if waits {
            gate.pass(&self.presence);
        } else if !gate.try_pass(&self.presence) {
            return false;
        }
        self.site.set(site);
        let epoch = gate.epoch();
        if epoch != self.epoch() {
            self.answer_handshake(epoch);
        }
        if gate.has(Flag::Checked) {
            self.note(Events::CHECKED);
        }
        if local::is_ending() {
            self.note(Events::TRANSIENT);
        }
        true
    }

    /// Opens a scope inside another, and returns its depth.
    fn nest(&self) -> usize {
        if self.log.try_borrow_mut().is_err() {
            alert::refuse_reentry();
        }
        self.note(Events::NESTED);
        self.depth.set(self.depth.get() + 1);
        self.depth.get()
    }

    /// Ends one of several open scopes, and returns the depth of the innermost. Does nothing if only
    /// one is open. So whatever order they end in, the thread is inside until the last has.
    #[inline]
    fn unnest(&self) -> Option<usize> {
        let depth = self.depth.get();
        self.depth.set(depth.checked_sub(1)?);
        if depth == 1 {
            self.events.set(self.events.get() & !Events::NESTED);
        }
        Some(depth)
    }

    #[inline]
    fn note(&self, events: u8) {
        self.events.set(self.events.get() | events);
    }

    #[inline]
    fn has_seen(&self, events: u8) -> bool {
        self.events.get() & events != 0
    }

    fn vacate(&self) {
        // Release: pairs with `adopt`.
        self.is_vacant.store(true, Release);
    }

    fn adopt(&self) -> bool {
        // Acquire: pairs with `vacate`.
        self.is_vacant.compare_exchange(true, false, Acquire, Relaxed).is_ok()
    }
}
