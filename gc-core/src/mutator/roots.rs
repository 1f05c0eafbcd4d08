//! Making and opening roots.

use super::Mutator;
use crate::object::Object;
use crate::root::RawRoot;
use crate::telemetry::Site;

impl Mutator {
    #[inline]
    pub(crate) fn root(&self, object: Object, site: Site) -> RawRoot {
        self.note_stored(object);
        let mut log = self.log.borrow_mut();
        // Most roots die before the next is made, and nothing can revive one but this.
        if let Some(last) = log.roots.last().filter(|last| !last.is_held()) {
            return RawRoot::reusing(last, object, site);
        }
        let (root, entry) = RawRoot::new(object, site, &self.shared.signal);
        log.roots.push(entry);
        log.count_entry();
        self.note_if_worth_publishing(&log);
        root
    }

    #[inline(always)]
    #[track_caller]
    pub(crate) fn open(&self, root: &RawRoot) -> Object {
        root.check_heap(&self.shared.signal);
        let object = root.slot().object();
        // The root may be dropped before the marker reaches it, with its target stored elsewhere.
        if self.epoch().is_marking() {
            self.shade(object);
        }
        object
    }
}
