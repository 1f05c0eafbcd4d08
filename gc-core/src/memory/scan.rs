//! Reads the words of a value whose layout is unknown.

#![allow(unsafe_code)]

use super::WORD;
use std::mem::MaybeUninit;

const WORDS_AT_ONCE: usize = 64;

/// Shows `visit` each whole word of `value`. A word that is padding, or uninitialised, shows as an
/// arbitrary number, so the words are only fit to be compared, and never to be followed.
///
/// # Safety
///
/// `value` can be read. Another thread may be writing to it, and a word may then be torn.
pub(crate) unsafe fn scan_words(value: *const [u8], mut visit: impl FnMut(usize)) {
    let (mut next, mut left) = (value.cast::<u8>(), value.len() / WORD);
    let mut buffer = MaybeUninit::<[usize; WORDS_AT_ONCE]>::uninit();
    while left > 0 {
        let (copy, count) = (buffer.as_mut_ptr().cast::<usize>(), left.min(WORDS_AT_ONCE));
        // SAFETY: the bytes are within `value` and fit the buffer. The compiler cannot see which
        // function copies them, so the call stands for any machine code that fills the buffer with
        // integers, and nothing unsafe rests on which they are.
        let words = unsafe {
            let mut copy_bytes: unsafe extern "C" fn(_, _, _) -> _ = libc::memcpy;
            std::arch::asm!("/* {0} */", inout(reg) copy_bytes, options(nostack, preserves_flags));
            copy_bytes(copy.cast(), next.cast(), count * WORD);
            std::slice::from_raw_parts(copy, count)
        };
        words.iter().copied().for_each(&mut visit);
        (next, left) = (next.wrapping_add(count * WORD), left - count);
    }
}

/// As [`scan_words`], for a value that is borrowed exclusively.
pub(crate) fn scan_value<T>(value: &mut T, visit: impl FnMut(usize)) {
    let bytes = std::ptr::slice_from_raw_parts(std::ptr::from_mut(value).cast(), size_of::<T>());
    // SAFETY: the borrow covers those bytes.
    unsafe { scan_words(bytes, visit) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_word_is_shown_in_order_however_long_the_value() {
        let mut value: [usize; 2 * WORDS_AT_ONCE + 3] = std::array::from_fn(|index| index * 7);
        let mut shown = Vec::new();
        scan_value(&mut value, |word| shown.push(word));
        assert_eq!(shown, value);
    }
}
