//! A `&'static T` that can be replaced.

#![allow(unsafe_code)]

use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;

/// Relaxed: what it points to is a constant of the program, such as a place in its source.
#[derive(Debug)]
pub(crate) struct AtomicRef<T>(AtomicPtr<T>);

impl<T: Sync + 'static> AtomicRef<T> {
    #[inline]
    pub(crate) fn new(value: &'static T) -> AtomicRef<T> {
        AtomicRef(AtomicPtr::new(std::ptr::from_ref(value).cast_mut()))
    }

    #[inline]
    pub(crate) fn get(&self) -> &'static T {
        // SAFETY: only a `&'static T` is ever stored.
        unsafe { &*self.0.load(Relaxed) }
    }

    #[inline]
    pub(crate) fn set(&self, value: &'static T) {
        // A loop sets the same value each time, and a load costs less than a store.
        if !std::ptr::eq(self.get(), value) {
            self.0.store(std::ptr::from_ref(value).cast_mut(), Relaxed);
        }
    }
}
