//! Dead values that wait for their destructors.
//!
//! They are moved out of the heap first. Their memory is then free at once, and a destructor can
//! run on any thread, for as long as it likes, with no lock held and no phase waiting for it.

use super::{Object, Shape};
use crate::executor::Executor;
use crate::memory::{Address, Chunk, WORD, malloc};
use std::any::Any;
use std::cell::Cell;
use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind};

const RECYCLED_ENTRIES: usize = 4096;

type Words = Vec<MaybeUninit<usize>>;

/// A panic of a user's destructor or finaliser.
#[derive(Debug)]
pub(crate) struct Panic {
    pub(crate) payload: Box<dyn Any + Send>,
    pub(crate) type_name: &'static str,
}

impl Panic {
    /// Calls `user_code` for a value of the type that `name` gives.
    #[inline]
    pub(crate) fn catch(name: fn() -> &'static str, user_code: impl FnOnce()) -> Option<Panic> {
        let payload = catch_unwind(AssertUnwindSafe(user_code)).err()?;
        Some(Panic { payload, type_name: name() })
    }

    /// Drops a panic that cannot be resumed. The panic hook has already shown it.
    pub(crate) fn discard(self) {
        // A payload's own destructor may panic, and so may that of its payload, without end.
        std::mem::forget(Panic::catch(|| "", || drop(self)));
    }
}

/// Each value is `Send`, because it was `Trace`.
#[derive(Default)]
pub(crate) struct DeadValues {
    /// The shape and length of each value in `words`, in order.
    values: Vec<(&'static Shape, usize)>,
    words: Words,
    /// These are not worth copying, so their memory comes along.
    large: Vec<(Chunk, Object)>,
    /// Whether what the values own should go back to the OS, and not only to `malloc`.
    pub(crate) trims: bool,
}

thread_local! {
    static RECYCLED: Cell<Option<Box<DeadValues>>> = const { Cell::new(None) };
}

impl DeadValues {
    /// An empty batch, with the buffers of this thread's last one if it kept them.
    pub(crate) fn recycled() -> Box<DeadValues> {
        RECYCLED.try_with(Cell::take).ok().flatten().unwrap_or_default()
    }

    /// Keeps the buffers of a destroyed batch, unless they are big.
    pub(crate) fn recycle(self: Box<DeadValues>) {
        if self.words.capacity() + self.values.capacity() <= RECYCLED_ENTRIES {
            let _ = RECYCLED.try_with(|recycled| recycled.set(Some(self)));
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.values.is_empty() && self.large.is_empty()
    }

    /// # Safety
    ///
    /// `object` is dead, and its value is taken only this once.
    #[inline]
    pub(crate) unsafe fn take(&mut self, object: Object) {
        let (shape, len) = (object.shape(), object.len());
        self.values.push((shape, len));
        // SAFETY: a value is padded to whole words, and nothing else uses this one.
        let value =
            unsafe { std::slice::from_raw_parts(object.value().as_ptr(), words_of(shape, len)) };
        self.words.extend_from_slice(value);
    }

    /// # Safety
    ///
    /// As for [`take`](Self::take), and `object` lies in `chunk`.
    pub(crate) unsafe fn take_large(&mut self, chunk: Chunk, object: Object) {
        self.large.push((chunk, object));
    }

    /// Drops every value, whichever of them panic. The buffers stay, for the next batch.
    pub(crate) fn destroy(&mut self, executor: &dyn Executor, panics: &mut Vec<Panic>) {
        let in_context = || executor.in_context(&mut || self.destroy_all(panics));
        let failure = Panic::catch(|| "executor", in_context);
        // An executor that fails costs the values their context, and not their destructors.
        if !self.is_empty() {
            self.destroy_all(panics);
        }
        panics.extend(failure);
    }

    fn destroy_all(&mut self, panics: &mut Vec<Panic>) {
        let mut next = Address::of(self.words.as_mut_ptr());
        for (shape, len) in self.values.drain(..) {
            let bytes = words_of(shape, len) * WORD;
            let mut aligned_copy = Words::new();
            let mut value = next;
            if value.align_down(shape.footprint.align) != value {
                aligned_copy.reserve((bytes + shape.footprint.align) / WORD);
                value = Address::of(aligned_copy.as_mut_ptr()).align_up(shape.footprint.align);
                // SAFETY: the new buffer has room for the value after any padding.
                unsafe { std::ptr::copy(next.as_ptr::<u8>(), value.as_ptr(), bytes) };
            }
            // SAFETY: `take` gave this batch the value, and draining forgets it.
            panics.extend(unsafe { destroy(shape, value, len, self.trims) });
            next = next + bytes;
        }
        self.words.clear();
        for (_memory, object) in self.large.drain(..) {
            // SAFETY: likewise, from `take_large`.
            panics.extend(unsafe {
                destroy(object.shape(), object.value(), object.len(), self.trims)
            });
        }
    }
}

#[inline]
fn words_of(shape: &Shape, len: usize) -> usize {
    (shape.element_bytes * len).div_ceil(WORD)
}

/// # Safety
///
/// The caller owns `len` elements of `shape` at `value`, and never uses them again.
unsafe fn destroy(shape: &Shape, value: Address, len: usize, trims: bool) -> Option<Panic> {
    let (drop, mut external) = (shape.drop?, 0);
    if trims {
        // SAFETY: by the contract.
        let measure = || external = unsafe { (shape.measure)(value, len) };
        Panic::catch(shape.name, measure).into_iter().for_each(Panic::discard);
    }
    // SAFETY: by the contract.
    let panic = Panic::catch(shape.name, || unsafe { drop(value, len) });
    if external > 0 {
        malloc::trim_after_freeing(external);
    }
    panic
}
