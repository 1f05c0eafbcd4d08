//! Estimates, in bounded time, the memory that a value owns outside the heap.

#![forbid(unsafe_code)]

use super::Trace;

/// A value is measured at each allocation and round each `GcMutex` write, so the cost must not
/// follow its size.
const VISITS_PER_VALUE: u32 = 64;
const SAMPLES_PER_COLLECTION: usize = 8;

/// Adds up the memory that a value owns outside the heap. See [`Trace::measure`].
#[derive(Debug)]
pub struct Meter {
    bytes: usize,
    visits_left: u32,
}

impl Meter {
    /// Counts `bytes` more.
    #[inline]
    pub fn add(&mut self, bytes: usize) {
        self.bytes = self.bytes.saturating_add(bytes);
    }

    #[inline]
    pub(crate) fn of<T: Trace>(value: &T) -> usize {
        let mut meter = Meter { bytes: 0, visits_left: VISITS_PER_VALUE };
        value.measure(&mut meter);
        meter.bytes
    }

    pub(crate) fn of_slice<T: Trace>(values: &[T]) -> usize {
        let mut meter = Meter { bytes: 0, visits_left: VISITS_PER_VALUE };
        meter.sample(values.iter());
        meter.bytes
    }

    /// Counts what the items own, by scaling up the first few.
    #[inline]
    pub(crate) fn sample<'a, T: Trace + 'a>(
        &mut self,
        items: impl ExactSizeIterator<Item = &'a T>,
    ) {
        if !std::mem::needs_drop::<T>() {
            return;
        }
        let (before, len) = (self.bytes, items.len());
        let mut sampled = 0;
        for item in items.take(SAMPLES_PER_COLLECTION) {
            let Some(visits_left) = self.visits_left.checked_sub(1) else { break };
            self.visits_left = visits_left;
            item.measure(self);
            sampled += 1;
        }
        if let Some(mean) = (self.bytes - before).checked_div(sampled) {
            self.add(mean.saturating_mul(len - sampled));
        }
    }
}
