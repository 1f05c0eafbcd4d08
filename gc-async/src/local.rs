//! Thread-local values that are set for the length of a call.
//!
//! Handles are dropped in thread-local destructors too, so a key that is gone reads as unset.

use std::cell::RefCell;

use crate::sync::LocalKey;

pub(crate) type Key<T> = LocalKey<RefCell<Option<T>>>;

/// Runs `body` with the key set to `value`, and hands the value back, also on a panic.
pub(crate) fn scoped<T, R>(
    key: &'static Key<T>,
    value: &mut Option<T>,
    body: impl FnOnce() -> R,
) -> R {
    struct Scope<'a, T: 'static>(&'static Key<T>, &'a mut Option<T>);

    impl<T> Scope<'_, T> {
        fn swap(&mut self) {
            let _ = self.0.try_with(|slot| std::mem::swap(&mut *slot.borrow_mut(), self.1));
        }
    }

    impl<T> Drop for Scope<'_, T> {
        fn drop(&mut self) {
            self.swap();
        }
    }

    let mut scope = Scope(key, value);
    scope.swap();
    body()
}

/// A copy of the key's value, if it is set.
#[inline]
pub(crate) fn get<T: Clone>(key: &'static Key<T>) -> Option<T> {
    key.try_with(|slot| slot.borrow().clone()).ok().flatten()
}

/// Looks at or changes the key's value, if it is set. `body` must not run users' code.
#[inline]
pub(crate) fn with<T, R>(key: &'static Key<T>, body: impl FnOnce(&mut T) -> R) -> Option<R> {
    key.try_with(|slot| slot.borrow_mut().as_mut().map(body)).ok().flatten()
}
