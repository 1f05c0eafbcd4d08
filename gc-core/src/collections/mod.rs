//! Growable containers, in safe code over the public handles.
//!
//! Each is a `Copy` handle that any number of threads may use at once. Writers take a short lock
//! and readers take none. No user code runs under that lock, so a `Hash`, an `Eq` or a closure may
//! panic, allocate, or use the container itself.

#![forbid(unsafe_code)]

/// Implements `Clone`, `Copy` and `ptr_eq` for a handle round one `Gc`, whatever its parameters.
macro_rules! handle {
    (impl[$($generics:tt)*] $ty:ty, $field:ident) => {
        impl<$($generics)*> Clone for $ty {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<$($generics)*> Copy for $ty {}

        impl<$($generics)*> $ty {
            /// Whether the two handles are to one container.
            #[must_use]
            pub fn ptr_eq(a: Self, b: Self) -> bool {
                $crate::Gc::ptr_eq(a.$field, b.$field)
            }
        }
    };
}

/// Implements what the weak tables have in common.
macro_rules! weak_table {
    (impl[$($generics:tt)*] $ty:ty, $name:expr) => {
        impl<$($generics)*> $ty {
            /// The number of live entries. It walks the table, and keeps none of them alive.
            #[doc(alias = "len")]
            #[must_use]
            pub fn count(&self, cx: &Scope<'gc>) -> usize {
                Table::count(self.table, cx)
            }

            /// Whether no entry is alive.
            #[must_use]
            pub fn is_empty(&self, cx: &Scope<'gc>) -> bool {
                Table::has_no_live_entry(self.table, cx)
            }

            /// Removes every entry, in constant time.
            pub fn clear(&self, cx: &Scope<'gc>) {
                self.table.clear(cx);
            }

            /// The table's shape. It walks the table, and changes nothing.
            #[must_use]
            pub fn stats(&self, cx: &Scope<'gc>) -> $crate::TableStats {
                self.table.stats(cx)
            }
        }

        impl<$($generics)*> std::fmt::Debug for $ty {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct($name).finish_non_exhaustive()
            }
        }
    };
}

mod identity;
mod map;
mod slots;
mod table;
mod vec;
mod weak_key_map;
mod weak_set;
mod weak_value_map;

pub use identity::Identity;
pub use map::{GcMap, GcMapIter};
pub use slots::Element;
pub use table::TableStats;
pub use vec::{GcVec, GcVecIter};
pub use weak_key_map::{ByIdentity, ByValue, KeyComparison, WeakKeyMap, WeakKeyMap2, WeakKeyMapN};
pub use weak_set::WeakSet;
pub use weak_value_map::WeakValueMap;
