//! Ephemerons that wait for a key to be reached, by that key, so that any chain takes linear time.
//!
//! One table of them all would miss the cache at every step. So they are listed by the page of
//! their key, and a page gets its index only when something in it is reached.

use crate::memory::{Address, WORD};
use crate::object::Object;
use hashbrown::HashMap;

/// In place of an index: no key or entry is left to look at.
const NO_MORE: usize = usize::MAX;

const PAGE_BYTES: usize = 32 << 10;

/// As many as a page can have keys. It bounds one step, however many ephemerons share a key.
const MOST_UNINDEXED: usize = PAGE_BYTES / WORD;

/// An ephemeron with more keys than this takes several looks.
const MOST_KEYS: usize = 64;

#[derive(Default)]
pub(crate) struct EphemeronIndex {
    pages: HashMap<Address, Page>,
    ready: Vec<Pending>,
    /// The next entry of each list whose key has been reached, with its page.
    woken: Vec<(Address, usize)>,
}

#[derive(Default)]
struct Page {
    entries: Vec<Entry>,
    /// How many of those have yet to be woken.
    waiting: usize,
    /// The last entry for each key, among the first `indexed`.
    newest: HashMap<usize, usize>,
    indexed: usize,
}

struct Entry {
    waiter: Pending,
    /// Until the entry is indexed, its key's offset in the page. Then the entry before it for the
    /// same key, or `NO_MORE`.
    link: usize,
}

#[derive(Clone, Copy)]
pub(crate) struct Pending {
    pub(crate) ephemeron: Object,
    /// A copy, so that following a chain need not go back to its ephemerons.
    pub(crate) data: Option<Object>,
    /// The keys in the slots before this one are known to live.
    next_key: usize,
}

impl EphemeronIndex {
    /// Adds an ephemeron that has just been reached.
    pub(crate) fn add(&mut self, ephemeron: Object) {
        self.ready.push(Pending { ephemeron, data: ephemeron.weak_slots()[0].load(), next_key: 1 });
    }

    /// Notes that `key` has been reached.
    #[inline]
    pub(crate) fn wake(&mut self, key: Object) {
        if self.has_waiting() {
            self.wake_all(key);
        }
    }

    fn wake_all(&mut self, key: Object) {
        self.wake_one(page_of(key), |page| {
            page.index();
            page.newest.remove(&offset_of(key))
        });
    }

    /// Makes ready the entry that `find` gives. Any number may share its key, so the rest wait in
    /// `woken`.
    #[inline]
    fn wake_one(&mut self, address: Address, find: impl FnOnce(&mut Page) -> Option<usize>) {
        let Some(page) = self.pages.get_mut(&address) else { return };
        let Some(index) = find(page) else { return };
        let Entry { waiter, link } = page.entries[index];
        self.ready.push(waiter);
        self.woken.extend((link != NO_MORE).then_some((address, link)));
        page.waiting -= 1;
        if page.waiting == 0 {
            self.pages.remove(&address);
        }
    }

    #[inline]
    pub(crate) fn has_waiting(&self) -> bool {
        !self.pages.is_empty()
    }

    pub(crate) fn take_ready(&mut self, other: &mut EphemeronIndex) {
        self.ready.append(&mut other.ready);
    }

    pub(crate) fn has_ready(&self) -> bool {
        !(self.ready.is_empty() && self.woken.is_empty())
    }

    /// Looks at one added or woken ephemeron, and returns it if none of its keys `is_unreached`.
    /// Otherwise it waits again.
    pub(crate) fn examine(&mut self, is_unreached: impl Fn(Object) -> bool) -> Option<Pending> {
        if let Some((address, index)) = self.woken.pop_if(|_| self.ready.is_empty()) {
            self.wake_one(address, |_| Some(index));
        }
        let waiter = self.ready.pop()?;
        if waiter.next_key == NO_MORE {
            return Some(waiter);
        }
        let slots = waiter.ephemeron.weak_slots();
        for (index, slot) in slots.iter().enumerate().skip(waiter.next_key) {
            if index - waiter.next_key == MOST_KEYS {
                self.ready.push(Pending { next_key: index, ..waiter });
                return None;
            }
            let key = slot.load()?;
            if is_unreached(key) {
                let next_key = if index + 1 == slots.len() { NO_MORE } else { index + 1 };
                self.pages
                    .entry(page_of(key))
                    .or_default()
                    .add(key, Pending { next_key, ..waiter });
                return None;
            }
        }
        Some(waiter)
    }
}

impl Page {
    fn add(&mut self, key: Object, waiter: Pending) {
        self.entries.push(Entry { waiter, link: offset_of(key) });
        self.waiting += 1;
        if self.entries.len() - self.indexed >= MOST_UNINDEXED {
            self.index();
        }
    }

    #[inline]
    fn index(&mut self) {
        self.newest.reserve(self.entries.len() - self.indexed);
        for (index, entry) in self.entries.iter_mut().enumerate().skip(self.indexed) {
            entry.link = self.newest.insert(entry.link, index).unwrap_or(NO_MORE);
        }
        self.indexed = self.entries.len();
    }
}

#[inline]
fn page_of(key: Object) -> Address {
    key.value().align_down(PAGE_BYTES)
}

#[inline]
fn offset_of(key: Object) -> usize {
    key.value() - page_of(key)
}
