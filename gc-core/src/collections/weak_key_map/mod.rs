//! Hash maps whose entries last as long as their keys. Each is a table of ephemerons.

/// Writes the public calls of a map. They differ only in how keys are passed, so the map supplies:
///
/// | Function | Gives |
/// |---|---|
/// | `ephemeron(cx, key, value)` | a new binding |
/// | `stored_key(cx, binding)` | its key, as `iter` yields it |
/// | `probe(&self, cx, key)` | a [`Probe`](bindings::Probe) for a key that is made of objects |
/// | `probe_borrowed(&self, cx, key)` | the same for a borrowed one, by value |
macro_rules! weak_key_map {
    (
        $name:ident<$($K:ident as $Q:ident),+>, $ephemeron:ident;
        key: $key:ty, borrowed: $borrowed:ty, stored: $stored:ty
    ) => {
        handle!(impl['gc, $($K: ?Sized,)+ V: ?Sized, C] $name<'gc, $($K,)+ V, C>, table);
        weak_table!(
            impl['gc, $($K: ?Sized + Element<'gc>,)+ V: ?Sized + Element<'gc>, C]
                $name<'gc, $($K,)+ V, C>,
            stringify!($name)
        );

        impl<'gc, $($K: ?Sized + Element<'gc>,)+ V: ?Sized + Element<'gc>>
            super::bindings::Binding<'gc> for $ephemeron<'gc, $($K,)+ V>
        {
            type Value = Gc<'gc, V>;

            fn value(self, cx: &Scope<'gc>) -> Option<Gc<'gc, V>> {
                self.data(cx)
            }

            fn has_live_keys(self, cx: &Scope<'gc>) -> bool {
                self.is_alive(cx)
            }
        }

        impl<'gc, $($K: ?Sized + Element<'gc> + Hash + Eq,)+ V: ?Sized + Element<'gc>>
            $name<'gc, $($K,)+ V>
        {
            /// An empty map that compares keys by value.
            #[must_use]
            pub fn new(cx: &Scope<'gc>) -> Self {
                $name { table: Table::new(cx), comparison: PhantomData }
            }

            /// The value for the live key that equals `key`.
            #[must_use]
            pub fn get<$($Q: ?Sized + Hash + Eq),+>(
                &self,
                cx: &Scope<'gc>,
                key: $borrowed,
            ) -> Option<Gc<'gc, V>>
            where
                $($K: Borrow<$Q>,)+
            {
                self.probe_borrowed(cx, key).get(cx)
            }

            /// Whether a live key equals `key`.
            #[must_use]
            pub fn contains_key<$($Q: ?Sized + Hash + Eq),+>(
                &self,
                cx: &Scope<'gc>,
                key: $borrowed,
            ) -> bool
            where
                $($K: Borrow<$Q>,)+
            {
                self.probe_borrowed(cx, key).is_bound()
            }

            /// Removes the entry whose key equals `key`, and returns its value.
            pub fn remove<$($Q: ?Sized + Hash + Eq),+>(
                &self,
                cx: &Scope<'gc>,
                key: $borrowed,
            ) -> Option<Gc<'gc, V>>
            where
                $($K: Borrow<$Q>,)+
            {
                self.probe_borrowed(cx, key).remove(cx)
            }
        }

        impl<'gc, $($K: ?Sized + Element<'gc>,)+ V: ?Sized + Element<'gc>>
            $name<'gc, $($K,)+ V, super::ByIdentity>
        {
            /// An empty map that compares keys by identity.
            #[must_use]
            pub fn by_identity(cx: &Scope<'gc>) -> Self {
                $name { table: Table::new(cx), comparison: PhantomData }
            }

            /// The value for this very key.
            #[must_use]
            pub fn get(&self, cx: &Scope<'gc>, key: $key) -> Option<Gc<'gc, V>> {
                self.probe(cx, key).get(cx)
            }

            /// Whether there is a value for this very key.
            #[must_use]
            pub fn contains_key(&self, cx: &Scope<'gc>, key: $key) -> bool {
                self.probe(cx, key).is_bound()
            }

            /// Removes the entry for this very key, and returns its value.
            pub fn remove(&self, cx: &Scope<'gc>, key: $key) -> Option<Gc<'gc, V>> {
                self.probe(cx, key).remove(cx)
            }
        }

        impl<'gc, $($K,)+ V, C> $name<'gc, $($K,)+ V, C>
        where
            $($K: ?Sized + Element<'gc>,)+
            V: ?Sized + Element<'gc>,
            $(C: KeyComparison<$K>,)+
        {
            /// Binds `value` to `key`, and returns the value that it had.
            ///
            /// `key` takes the place of an equal stored key, so the entry lasts while `key` does.
            #[track_caller]
            pub fn insert(
                &self,
                cx: &Scope<'gc>,
                key: $key,
                value: Gc<'gc, V>,
            ) -> Option<Gc<'gc, V>> {
                self.probe(cx, key).replace(cx, Self::ephemeron(cx, key, value))
            }

            /// The value for `key`, which is what `make` gives if there was none.
            ///
            /// Threads that race for one key may each call their `make`, but all get the same value.
            #[track_caller]
            pub fn get_or_insert_with(
                &self,
                cx: &Scope<'gc>,
                key: $key,
                make: impl FnOnce() -> Gc<'gc, V>,
            ) -> Gc<'gc, V> {
                let probe = self.probe(cx, key);
                if let Some(value) = probe.get(cx) {
                    return value;
                }
                let value = make();
                probe.get_or_add(cx, Self::ephemeron(cx, key, value)).unwrap_or(value)
            }

            /// The live entries, in no fixed order. One that is there throughout comes exactly once.
            pub fn iter<'a>(
                &self,
                cx: &'a Scope<'gc>,
            ) -> impl Iterator<Item = ($stored, Gc<'gc, V>)> + use<'a, 'gc, $($K,)+ V, C> {
                let bindings = super::table::Scan::new(self.table).map(|node| node.entry.get());
                bindings.filter_map(|it| Some((Self::stored_key(cx, it)?, it.data(cx)?)))
            }
        }
    };
}

mod bindings;
mod comparison;
mod many_keys;
mod one_key;
mod two_keys;

use super::table;
pub use comparison::{ByIdentity, ByValue, KeyComparison};
pub use many_keys::WeakKeyMapN;
pub use one_key::WeakKeyMap;
pub use two_keys::WeakKeyMap2;
