//! The marker. It runs beside the mutators, and through their minor collections.

mod overflow;
mod parallel;
mod stack;

pub(super) use parallel::ParallelMarker;

use crate::collector::tables::{EphemeronIndex, Referrer};
use crate::memory::{BitWriter, Region, WORD};
use crate::mutator::{Batch, Contents, Shared};
use crate::object::{Access, Deferred, Edges, Item, Kind, Mode, Object, Tracer};
use stack::MarkStack;
use std::ops::Range;

/// The objects of one batch are fetched while those of the one before are scanned.
const BATCH: usize = 32;

/// A longer sequence is scanned in steps of this many elements, so that no slice is long.
const STEP: usize = 512;

/// A leaf's bytes are not read, so marking it is no more work than this.
const LEAF_WORK: usize = 64;

/// Looking through a chunk's overflow, and finding everything marked already.
const SEARCH_WORK: usize = 256;

/// Less of a sequence is not worth sharing with another thread.
const LEAST_SHARED: usize = 64 << 10;

/// Aligned, since two threads may each be writing one.
#[derive(Default)]
#[repr(align(128))]
struct Marker {
    cycle: u64,
    stack: MarkStack,
    /// Popped from the stack, and on their way to the cache.
    fetching: Vec<Object>,
    /// Scratch space for the objects of a batch that are traced whole.
    small: Vec<Object>,
    /// Marked sequences, each with the elements that are yet to be scanned.
    sequences: Vec<(Object, Range<usize>)>,
    /// The rests of big containers, whose objects are marked.
    deferred: Vec<Deferred>,
    /// Mutexes that must be shown, though their objects may not be scanned.
    mutexes: Vec<Contents>,
    ephemerons: EphemeronIndex,
    /// If an evacuation will follow: the pointers into its chunks, with their targets.
    referrers: Option<Vec<(Object, Referrer)>>,
    marked_bytes: usize,
}

impl Marker {
    fn new(cycle: u64, stack_limit: usize, evacuates: bool) -> Marker {
        Marker {
            cycle,
            stack: MarkStack::new(stack_limit),
            referrers: evacuates.then(Vec::new),
            ..Marker::default()
        }
    }

    fn marked_bytes(&self) -> usize {
        self.marked_bytes
    }

    fn overflows(&self) -> u64 {
        self.stack.overflows()
    }

    #[inline]
    fn reach(&mut self, object: Object) {
        self.stack.push_white(&mut [object]);
    }

    /// It may be given more by the mutators.
    fn is_idle(&self) -> bool {
        self.is_drained() && self.mutexes.is_empty() && !self.ephemerons.has_ready()
    }

    /// Whether it has followed every strong pointer of what it has reached.
    fn is_drained(&self) -> bool {
        self.stack.is_empty()
            && self.fetching.is_empty()
            && self.sequences.is_empty()
            && self.deferred.is_empty()
    }

    fn has_waiting_ephemerons(&self) -> bool {
        self.ephemerons.has_waiting()
    }

    /// Takes on the ephemerons that `other` has reached.
    fn take_ephemerons(&mut self, other: &mut Marker) {
        self.ephemerons.take_ready(&mut other.ephemerons);
    }

    /// Gives about half its work to `other`, which is drained, if it has enough.
    fn share_with(&mut self, other: &mut Marker) {
        for (sequence, own) in
            self.sequences.iter_mut().filter(|(_, own)| own.len() >= LEAST_SHARED)
        {
            let middle = own.start + own.len() / 2;
            other.sequences.push((*sequence, middle..std::mem::replace(&mut own.end, middle)));
        }
        self.stack.share_with(&mut other.stack);
    }

    /// Marks until nothing is left or `budget` is spent, and returns the work done.
    fn work(&mut self, shared: &Shared, budget: usize) -> usize {
        self.drain_and(budget, |marker, edges| marker.find_more(shared, edges))
    }

    /// As [`work`](Self::work), but leaves ephemerons and what mutators have shaded.
    fn drain(&mut self, budget: usize) -> usize {
        self.drain_and(budget, |_, _| None)
    }

    #[inline]
    fn drain_and(
        &mut self,
        budget: usize,
        find_more: impl Fn(&mut Marker, &mut Edges) -> Option<usize>,
    ) -> usize {
        let (mut work, mut batch, mut edges) = (0, Vec::new(), Edges::default());
        while work < budget {
            // Sequences go first: the more the overflow holds, the more orderly the reading.
            if let Some((sequence, left)) = self.sequences.pop() {
                work += self.scan_step(sequence, left, &mut edges);
                continue;
            }
            if let Some(rest) = self.deferred.pop() {
                work += self.trace(None, &mut edges, |tracer| rest.trace(tracer));
                continue;
            }
            std::mem::swap(&mut batch, &mut self.fetching);
            self.stack.pop_into(&mut self.fetching, BATCH);
            self.fetching.iter().for_each(|object| object.prefetch());
            if !batch.is_empty() {
                work += self.scan(&batch, false, &mut edges);
                batch.clear();
            } else if self.fetching.is_empty() && !self.stack.is_empty() {
                work += SEARCH_WORK;
            } else if self.fetching.is_empty() {
                let Some(more) = find_more(self, &mut edges) else { break };
                work += more;
            }
        }
        work
    }

    fn scan_step(&mut self, sequence: Object, left: Range<usize>, edges: &mut Edges) -> usize {
        let (start, end) = (left.start, left.end.min(left.start + STEP));
        if end < left.end {
            self.sequences.push((sequence, end..left.end));
        }
        let work = self.trace_elements(sequence, start..end, edges);
        work + (end - start) * sequence.shape().element_bytes.max(1)
    }

    fn trace_elements(
        &mut self,
        object: Object,
        elements: Range<usize>,
        edges: &mut Edges,
    ) -> usize {
        if self.referrers.is_none() {
            return self.trace(None, edges, |tracer| object.trace(elements, tracer));
        }
        let each = |index| {
            let referrer = Some(Referrer::element(object, index));
            self.trace(referrer, edges, |tracer| object.trace(index..index + 1, tracer))
        };
        elements.map(each).sum()
    }

    /// Reaches what `visit` shows, which lies in `referrer`, and returns the work of its containers.
    #[inline]
    fn trace(
        &mut self,
        referrer: Option<Referrer>,
        edges: &mut Edges,
        visit: impl FnOnce(&mut Tracer<'_>),
    ) -> usize {
        let Marker { stack, referrers, .. } = self;
        let mode = Mode { is_bounded: true, names_items: referrers.is_some() };
        let sink = |targets: &mut [Object], item: Option<Item>| {
            if let Some(referrers) = referrers {
                for &target in targets.iter().filter(|it| it.region() == Region::Candidate) {
                    match item.map(Referrer::Item).or_else(|| referrer.clone()) {
                        Some(referrer) => referrers.push((target, referrer)),
                        None => Region::pin(target.header_address()),
                    }
                }
            }
            stack.push_white(targets);
        };
        let mut traced = Tracer::run_in(mode, Access::Snapshot(self.cycle), edges, sink, visit);
        self.deferred.append(&mut traced.deferred);
        traced.items.saturating_mul(WORD).max(1)
    }

    /// Turns to the other sources of work when the stack is empty.
    fn find_more(&mut self, shared: &Shared, edges: &mut Edges) -> Option<usize> {
        // Several at a time, so that the cache misses of those that must wait overlap.
        let mut examined = 0;
        while examined < BATCH && self.ephemerons.has_ready() {
            if let Some(data) = self.ephemerons.examine(Object::is_white).and_then(|it| it.data) {
                self.reach(data);
            }
            examined += 1;
        }
        if examined > 0 {
            return Some(examined * LEAF_WORK);
        }
        if let Some(mutex) = self.mutexes.pop() {
            return Some(LEAF_WORK + self.trace(None, edges, |tracer| mutex.trace(tracer)));
        }
        Some(match shared.grey.pop()? {
            Batch::Marked(objects) => self.scan(&objects, true, edges),
            Batch::Unchecked(mut objects) => {
                self.stack.push_white(&mut objects);
                objects.len() * WORD
            }
            Batch::Items(items) => {
                let found = items.iter().map(|&(target, item)| (target, Referrer::Item(item)));
                self.referrers.iter_mut().for_each(|referrers| referrers.extend(found.clone()));
                items.len() * WORD
            }
        })
    }

    /// Marks and scans the objects. If mutators have not marked them, some may be done already.
    /// One that another thread marks at the same moment is scanned twice, which does no harm.
    #[inline]
    fn scan(&mut self, objects: &[Object], are_marked: bool, edges: &mut Edges) -> usize {
        let (mut work, mut small) = (0, std::mem::take(&mut self.small));
        let (mut marks, mut marked) = (BitWriter::default(), 0);
        for &object in objects {
            let (extent, len) = (object.extent(), object.len());
            if !are_marked && !marks.set_run(&object.chunk_header().marks, extent) {
                continue;
            }
            marked += extent.bytes();
            self.ephemerons.wake(object);
            let kind = object.shape().kind;
            if kind == Kind::Strong && len <= STEP {
                work += extent.bytes();
                small.push(object);
                continue;
            }
            work += extent.bytes().min(LEAF_WORK);
            match kind {
                Kind::Leaf | Kind::WeakCells => {}
                Kind::Ephemeron => self.ephemerons.add(object),
                Kind::Strong => self.sequences.push((object, 0..len)),
            }
        }
        self.marked_bytes += marked - marks.finish();
        work += match self.referrers {
            _ if small.is_empty() => 0,
            Some(_) => small.iter().map(|it| self.trace_elements(*it, 0..it.len(), edges)).sum(),
            None => self.trace(None, edges, |tracer| {
                small.iter().for_each(|it| it.trace(0..it.len(), tracer))
            }),
        };
        small.clear();
        self.small = small;
        work
    }
}
