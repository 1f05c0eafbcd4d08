//! One bit for each word of a chunk.
//!
//! Every access is relaxed. A bit is ordered before its readers by whatever publishes its object:
//! a release store to a slot, a lock, or the end of a stop.

use super::{Address, CHUNK_BYTES, Run, WORD};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

const BITS: usize = CHUNK_BYTES / WORD;
const BITMAP_WORDS: usize = BITS / 64;

#[repr(transparent)]
pub(crate) struct Bitmap([AtomicU64; BITMAP_WORDS]);

impl Bitmap {
    pub(crate) fn boxed() -> Box<Bitmap> {
        Box::new(Bitmap([const { AtomicU64::new(0) }; BITMAP_WORDS]))
    }

    /// The word of the bitmap that covers `address`, and the bit's place in it.
    #[inline]
    pub(crate) fn locate(&self, address: Address) -> (&AtomicU64, usize) {
        let bit = bit_of(address);
        (&self.0[bit / 64], bit % 64)
    }

    #[inline]
    pub(crate) fn get(&self, address: Address) -> bool {
        let (word, bit) = self.locate(address);
        word.load(Relaxed) >> bit & 1 != 0
    }

    #[inline]
    pub(crate) fn set(&self, address: Address) {
        let (word, bit) = self.locate(address);
        word.fetch_or(1 << bit, Relaxed);
    }

    /// Sets the bits of `run`, which is not empty, as far as the chunk's end. Returns whether the
    /// first was clear.
    #[inline]
    pub(crate) fn set_run(&self, run: Run) -> bool {
        let (word, bit) = self.locate(run.start);
        let count = run.bytes() / WORD;
        let here = count.min(64 - bit);
        let was_clear = word.fetch_or(ones(here) << bit, Relaxed) & (1 << bit) == 0;
        if was_clear && here < count {
            self.set_from_word(bit_of(run.start) / 64 + 1, count - here);
        }
        was_clear
    }

    fn set_from_word(&self, first: usize, mut count: usize) {
        for word in &self.0[first..] {
            if count <= 64 {
                word.fetch_or(ones(count), Relaxed);
                return;
            }
            // No other object has a bit in this word.
            word.store(u64::MAX, Relaxed);
            count -= 64;
        }
    }

    /// Clears the bits of `run`. No other thread may be writing.
    #[inline]
    pub(crate) fn clear_run(&self, mut run: Run) {
        while !run.is_empty() {
            let (word, bit) = self.locate(run.start);
            let count = (run.bytes() / WORD).min(64 - bit);
            word.store(word.load(Relaxed) & !(ones(count) << bit), Relaxed);
            run.start = run.start + count * WORD;
        }
    }

    /// The first set bit of `within`.
    #[inline]
    pub(crate) fn first_set(&self, within: Run) -> Option<Address> {
        self.find(within, 0)
    }

    /// Clears the bitmap, and returns what it was. No other thread may be writing.
    pub(crate) fn take_copy(&self) -> Box<Bitmap> {
        let copy = Bitmap::boxed();
        copy.0.iter().zip(&self.0).for_each(|(to, from)| to.store(from.load(Relaxed), Relaxed));
        self.clear_all();
        copy
    }

    pub(crate) fn clear_all(&self) {
        // Writing only what is set leaves untouched pages untouched.
        for word in self.0.iter().filter(|word| word.load(Relaxed) != 0) {
            word.store(0, Relaxed);
        }
    }

    /// Clears and visits the bits that are not in `kept`.
    pub(crate) fn drain_except(
        &self,
        kept: &Bitmap,
        chunk: Address,
        mut visit: impl FnMut(Address),
    ) {
        for (index, (word, kept)) in self.0.iter().zip(&kept.0).enumerate() {
            let all = word.load(Relaxed);
            let mut drained = all & !kept.load(Relaxed);
            if drained != 0 {
                word.fetch_and(!drained, Relaxed);
            }
            while drained != 0 {
                visit(chunk + (index * 64 + drained.trailing_zeros() as usize) * WORD);
                drained &= drained - 1;
            }
        }
    }

    /// The longest runs of clear bits in `within`, in order.
    pub(crate) fn clear_runs(&self, mut within: Run) -> impl Iterator<Item = Run> {
        std::iter::from_fn(move || {
            let start = self.find(within, u64::MAX)?;
            within.start = self.find(Run { start, ..within }, 0).unwrap_or(within.end);
            Some(Run { start, end: within.start })
        })
    }

    /// The first bit of `within` that differs from those of `skipped`.
    #[inline]
    fn find(&self, within: Run, skipped: u64) -> Option<Address> {
        let mut at = within.start;
        while at < within.end {
            let (word, bit) = self.locate(at);
            let differing = (word.load(Relaxed) ^ skipped) >> bit;
            if differing != 0 {
                let found = at + differing.trailing_zeros() as usize * WORD;
                return (found < within.end).then_some(found);
            }
            at = at + (64 - bit) * WORD;
        }
        None
    }
}

/// Sets runs of bits, with one atomic write for all the neighbours that share a word.
#[derive(Default)]
pub(crate) struct BitWriter<'a> {
    word: Option<&'a AtomicU64>,
    unwritten: u64,
    /// The bits that another thread set while they were unwritten.
    contested: usize,
}

impl<'a> BitWriter<'a> {
    /// As [`Bitmap::set_run`], but another thread may be told that it was first too.
    #[inline]
    pub(crate) fn set_run(&mut self, bitmap: &'a Bitmap, run: Run) -> bool {
        let ((word, bit), count) = (bitmap.locate(run.start), run.bytes() / WORD);
        if bit + count > 64 {
            return bitmap.set_run(run);
        }
        if !self.word.is_some_and(|current| std::ptr::eq(current, word)) {
            self.write();
            self.word = Some(word);
        }
        let was_clear = (word.load(Relaxed) | self.unwritten) >> bit & 1 == 0;
        if was_clear {
            self.unwritten |= ones(count) << bit;
        }
        was_clear
    }

    /// Writes the last bits. Returns the bytes of the runs for which it was not the first after all.
    #[inline]
    pub(crate) fn finish(mut self) -> usize {
        self.write();
        self.contested * WORD
    }

    #[inline]
    fn write(&mut self) {
        let unwritten = std::mem::take(&mut self.unwritten);
        let contested = self.word.map_or(0, |word| word.fetch_or(unwritten, Relaxed) & unwritten);
        if contested != 0 {
            self.contested += contested.count_ones() as usize;
        }
    }
}

#[inline]
fn bit_of(address: Address) -> usize {
    address.bits() / WORD % BITS
}

/// The lowest `count` bits, for a `count` from 1 to 64.
#[inline]
fn ones(count: usize) -> u64 {
    u64::MAX >> (64 - count)
}

#[cfg(test)]
mod tests {
    use super::*;

    const CHUNK: Address = Address::new(5 * CHUNK_BYTES);

    fn words(start: usize, end: usize) -> Run {
        Run { start: CHUNK + start * WORD, end: CHUNK + end * WORD }
    }

    #[test]
    fn clear_runs_are_the_gaps_between_set_runs() {
        let bitmap = Bitmap::boxed();
        for run in [words(3, 5), words(5, 64), words(70, 300), words(BITS - 1, BITS + 500)] {
            assert!(bitmap.set_run(run));
            assert!(!bitmap.set_run(run));
        }
        let gaps: Vec<Run> = bitmap.clear_runs(words(0, BITS)).collect();
        assert_eq!(gaps, [words(0, 3), words(64, 70), words(300, BITS - 1)]);
    }

    #[test]
    fn a_writer_knows_the_bits_that_it_has_yet_to_write() {
        let (bitmap, runs) =
            (Bitmap::boxed(), [words(1, 3), words(62, 66), words(3, 4), words(70, 72)]);
        let mut writer = BitWriter::default();
        for run in runs {
            assert!(writer.set_run(&bitmap, run));
            assert!(!writer.set_run(&bitmap, run));
        }
        assert!(bitmap.set_run(words(70, 72)), "the last run is still unwritten");
        assert_eq!(writer.finish(), 2 * WORD);
        let gaps: Vec<Run> = bitmap.clear_runs(words(0, 72)).collect();
        assert_eq!(gaps, [words(0, 1), words(4, 62), words(66, 70)]);
    }

    #[test]
    fn draining_visits_and_clears_only_what_is_not_kept() {
        let (bitmap, kept) = (Bitmap::boxed(), Bitmap::boxed());
        bitmap.set_run(words(63, 66));
        kept.set(CHUNK + 64 * WORD);
        let mut drained = Vec::new();
        bitmap.drain_except(&kept, CHUNK, |address| drained.push((address - CHUNK) / WORD));
        assert_eq!(drained, [63, 65]);
        let gaps: Vec<Run> = bitmap.clear_runs(words(0, BITS)).collect();
        assert_eq!(gaps, [words(0, 64), words(65, BITS)]);
    }
}
