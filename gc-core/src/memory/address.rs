//! Addresses, and ranges of them.

use std::fmt;
use std::ops::{Add, Sub};

/// The unit of allocation, in bytes.
pub(crate) const WORD: usize = size_of::<usize>();

/// A place in memory. It promises nothing about what is there.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub(crate) struct Address(usize);

impl Address {
    pub(crate) const NULL: Address = Address(0);

    #[inline]
    pub(crate) const fn new(bits: usize) -> Address {
        Address(bits)
    }

    #[inline]
    pub(crate) fn of<T: ?Sized>(pointer: *const T) -> Address {
        Address(pointer.expose_provenance())
    }

    #[inline]
    pub(crate) const fn bits(self) -> usize {
        self.0
    }

    #[inline]
    pub(crate) fn as_ptr<T>(self) -> *mut T {
        std::ptr::with_exposed_provenance_mut(self.0)
    }

    #[inline]
    pub(crate) fn align_down(self, power_of_two: usize) -> Address {
        Address(self.0 & !(power_of_two - 1))
    }

    #[inline]
    pub(crate) fn align_up(self, power_of_two: usize) -> Address {
        (self + (power_of_two - 1)).align_down(power_of_two)
    }

    /// Starts to load the cache line. Harmless at any address.
    #[inline]
    pub(crate) fn prefetch(self) {
        super::os::prefetch(self);
    }
}

impl Add<usize> for Address {
    type Output = Address;

    #[inline]
    fn add(self, bytes: usize) -> Address {
        Address(self.0 + bytes)
    }
}

impl Sub<usize> for Address {
    type Output = Address;

    #[inline]
    fn sub(self, bytes: usize) -> Address {
        Address(self.0 - bytes)
    }
}

impl Sub for Address {
    type Output = usize;

    #[inline]
    fn sub(self, lower: Address) -> usize {
        self.0 - lower.0
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#x}", self.0)
    }
}

/// The bytes from `start` up to, and not including, `end`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Run {
    pub(crate) start: Address,
    pub(crate) end: Address,
}

impl Run {
    #[inline]
    pub(crate) fn at(start: Address, bytes: usize) -> Run {
        Run { start, end: start + bytes }
    }

    #[inline]
    pub(crate) fn bytes(self) -> usize {
        self.end - self.start
    }

    #[inline]
    pub(crate) fn is_empty(self) -> bool {
        self.start == self.end
    }

    #[inline]
    pub(crate) fn contains(self, address: Address) -> bool {
        address.0.wrapping_sub(self.start.0) < self.bytes()
    }

    /// Starts to load the first lines. The processor sees the pattern after those.
    #[inline]
    pub(crate) fn prefetch(self) {
        const LINE: usize = 64;
        let (mut line, end) = (self.start.align_down(LINE), self.end.min(self.start + 16 * LINE));
        while line < end {
            line.prefetch();
            line = line + LINE;
        }
    }

    /// Splits off the first `bytes`, if there are as many.
    #[inline]
    pub(crate) fn take_front(&mut self, bytes: usize) -> Option<Address> {
        let front = self.start;
        (bytes <= self.bytes()).then(|| {
            self.start = front + bytes;
            front
        })
    }
}
