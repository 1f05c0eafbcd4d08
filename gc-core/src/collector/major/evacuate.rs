//! Evacuation: compaction in many short stops, each of which empties a few segments of a chunk.
//!
//! It follows the sweep of the other chunks, whose holes take the objects in. What is left behind
//! says where each went, until the tables have been updated and the chunk is swept too.

use crate::cleanup::Registered;
use crate::collector::stop::{Budget, ENTRY_COST};
use crate::collector::tables::{CollectionSet, Referrer, Tables};
use crate::memory::{CHUNK_BYTES, Chunk, Run};
use crate::mutator::Stopped;
use crate::object::{Exclusive, Kind, Object, Relocator};
use crate::space::{Room, SEGMENT_BYTES, evacuate_object, has_left, marked_objects};
use std::time::Duration;

/// A segment that would take longer keeps its chunk where it is.
const MOST_NANOS: usize = 800_000;

/// Updating an object that is no larger, and owns nothing, takes no time to speak of.
const SMALL_BYTES: usize = 256;

const PREFETCH_REFERRERS: usize = 8;

#[derive(Default)]
pub(super) struct Evacuator {
    /// The next segment: the index of its chunk, and its offset there.
    next: (usize, usize),
    pub(super) moved_bytes: usize,
}

impl Evacuator {
    /// Empties segments of `chunks` until the stop has lasted `time`. Returns whether any is left.
    pub(super) fn step(
        &mut self,
        stopped: &Stopped<'_>,
        set: &mut CollectionSet,
        chunks: &[Chunk],
        time: Duration,
    ) -> bool {
        let (spaces, mut room) = (&mut *stopped.shared.spaces.lock(), Room::default());
        let stop = stopped.exclusive();
        while let Some(chunk) = chunks.get(self.next.0).filter(|_| set.is_complete) {
            let segment = Run::at(chunk.start() + self.next.1, SEGMENT_BYTES);
            let is_emptied = set.take_referrers(segment.start).is_some_and(|mut referrers| {
                referrers.retain_mut(|referrer| is_current(referrer, set));
                let objects = marked_objects(stop, chunk, segment);
                let mut copies = Vec::new();
                if check_cost(stop, &objects, &referrers).is_some() {
                    let copy = |&it: &Object| evacuate_object(stop, spaces, &mut room, it);
                    copies.extend(objects.iter().map_while(copy));
                    self.redirect(stop, set, segment, &copies, &referrers);
                }
                set.discard(referrers);
                copies.len() == objects.len()
            });
            self.next.1 += SEGMENT_BYTES;
            if !is_emptied || self.next.1 == CHUNK_BYTES {
                set.pin(chunk.start());
                self.next = (self.next.0 + 1, 0);
            }
            if stopped.elapsed() >= time {
                break;
            }
        }
        room.give_back(spaces);
        set.is_complete && self.next.0 < chunks.len()
    }

    /// Points the copies and the referrers at the copies.
    fn redirect(
        &mut self,
        stop: Exclusive<'_>,
        set: &mut CollectionSet,
        segment: Run,
        copies: &[Object],
        referrers: &[Referrer],
    ) {
        let moved =
            |it: Object| if segment.contains(it.header_address()) { it.latest() } else { it };
        for &copy in copies {
            self.moved_bytes += copy.footprint().bytes;
            update(stop, &Referrer::Object(copy), &mut |target| {
                set.record(moved(target), || Referrer::Object(copy));
                moved(target)
            });
        }
        // Those in the segment have just moved, and their copies are done.
        for referrer in referrers.iter().filter(|it| is_in_place(it)) {
            update(stop, referrer, &mut |target| moved(target));
        }
    }
}

/// Whether the referrer's object has not been evacuated. The copy of one that has is recorded anew.
fn is_in_place(referrer: &Referrer) -> bool {
    !has_left(referrer.address())
}

/// Puts the mutex round a referrer in its place, if it may have vanished from there.
fn is_current(referrer: &mut Referrer, set: &CollectionSet) -> bool {
    if matches!(referrer, Referrer::Item(_) | Referrer::Slot(_) | Referrer::Mutex(_))
        && let Some(mutex) = set.mutex_round(referrer.address())
    {
        if let Referrer::Item(_) = referrer {
            // There may be thousands, and the mutex was recorded when it was rewritten.
            return false;
        }
        *referrer = Referrer::Mutex(Box::new(mutex));
    }
    is_in_place(referrer)
}

/// Containers may have grown since they were recorded.
fn check_cost(stop: Exclusive<'_>, objects: &[Object], referrers: &[Referrer]) -> Option<()> {
    let is_small = |it: Object, len: usize| {
        !it.shape().has_destructor() && it.shape().element_bytes * len <= SMALL_BYTES
    };
    let mut budget = Budget::new(MOST_NANOS);
    budget.spend((objects.len() + referrers.len()) * ENTRY_COST)?;
    for &object in objects.iter().filter(|it| !is_small(**it, it.len())) {
        budget.spend_on_object(object, |_| ())?;
    }
    for (index, referrer) in referrers.iter().enumerate() {
        referrers.get(index + PREFETCH_REFERRERS).inspect(|later| later.prefetch());
        match *referrer {
            Referrer::Object(it) if !is_small(it, it.len()) => {
                budget.spend_on_object(it, |_| ())?
            }
            Referrer::Element(it, index) if it.shape().kind == Kind::Strong && !is_small(it, 1) => {
                let index = index as usize;
                budget.spend_on_pointers(|_| (), |tracer| it.trace(index..index + 1, tracer))?;
            }
            Referrer::Item(it) => {
                budget.spend_on_pointers(|_| (), |tracer| it.trace(stop, tracer))?
            }
            Referrer::Mutex(ref it) => {
                budget.spend_on_pointers(|_| (), |tracer| it.trace(tracer))?
            }
            _ => {}
        }
    }
    Some(())
}

fn update(stop: Exclusive<'_>, referrer: &Referrer, moved: &mut dyn FnMut(Object) -> Object) {
    let relocator = &mut Relocator::new(moved);
    match *referrer {
        Referrer::Object(object) => object.relocate_fields(stop, relocator),
        Referrer::Element(object, index) => {
            object.relocate_element(stop, index as usize, relocator)
        }
        Referrer::Item(item) => item.relocate(stop, relocator),
        Referrer::Slot(slot) => slot.get(stop).update(|it| Some(relocator.visit(it))),
        Referrer::Mutex(ref mutex) => mutex.relocate(stop, relocator),
        Referrer::Root(ref root) => root.target.update(|it| Some(relocator.visit(it))),
    }
}

/// Points a part of the tables at the copies. Returns the entries seen, or `None` at the end.
pub(super) fn update_tables(tables: &mut Tables) -> Option<usize> {
    let update = |mut it: Registered| {
        it.object = it.object.latest();
        Some(it)
    };
    (tables.finalizers.scan_some(update))
        .or_else(|| tables.last_finalizers.scan_some(update))
        .or_else(|| tables.weak.scan_some(|object| Some(object.latest())))
}
