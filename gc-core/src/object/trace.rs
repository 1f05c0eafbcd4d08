//! How the collector finds the pointers in a value.

use super::{Meter, Relocator, Tracer};

/// A type that can live in the heap. Derive it.
///
/// # Safety
///
/// A hand-written implementation must keep all of these rules.
///
/// - `Branded<'a>` is `Self` with every `'gc` brand in it replaced by `'a`, and nothing else
///   changed. `Self` has no other lifetime but `'static`.
/// - `trace` and `relocate` each visit every field that can hold a managed pointer, and do
///   nothing else: they do not follow a pointer, block, or use a heap. A panic in either aborts
///   the process.
/// - `trace` reads only what cannot change through `&Self`, and leaves the rest to a cell or mutex.
/// - A container that lies inline and is shown to the tracer keeps its items where they are, both
///   through `&Self` and in `relocate`. Each item may be relocated by itself, with no call of the
///   `relocate` of `Self`.
/// - `measure` does not follow a managed pointer, or anything else that is shared.
/// - Through `&Self`, a pointer can change only inside a `GcCell` or a `GcMutex`, and those lie
///   inline in `Self`, never behind a `Box` or the like.
/// - Dropping `Self` does not follow a managed pointer, because its target may be gone.
/// - The two constants are as their docs say.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot live in the heap, because it is not `Trace`",
    label = "not `Trace`",
    note = "for your own type, add `#[derive(Trace)]`",
    note = "for a `'static` field that holds no `Gc`, add `#[trace(skip)]`",
    note = "instead of a `Root`, store the `Gc` that `root.get(cx)` gives",
    note = "instead of `Rc`, `Cell` or `RefCell`, use `Gc`, `GcCell`, `GcMutex` or an atomic"
)]
pub unsafe trait Trace: Send + Sync + Sized {
    /// This type, as it is seen from a scope with the brand `'a`.
    type Branded<'a>: Trace;

    /// Whether a value can hold a managed pointer. Never true of a type that has no brand, not
    /// even to be on the safe side: the scope of any heap can lock a `GcMutex` of such a type.
    const HAS_POINTERS: bool;

    /// Whether a value can hold, inline, a `GcCell`, or a `GcMutex` round managed pointers.
    const HAS_CELL: bool;

    /// Calls `trace` on each field. Other threads may be using the value meanwhile.
    fn trace(&self, tracer: &mut Tracer<'_>);

    /// Calls `relocate` on each field, so that pointers follow the objects that have moved.
    fn relocate(&mut self, relocator: &mut Relocator<'_>);

    /// Reports the memory that the value owns outside the heap, which speeds up collection.
    #[inline]
    fn measure(&self, meter: &mut Meter) {
        let _ = meter;
    }
}

/// A [`Trace`] type whose pointers all belong to the scope `'gc`: the bound for generic code that
/// allocates.
///
/// | To | Ask for |
/// |---|---|
/// | allocate a `T`, or a type that holds one | `T: Managed<'gc>` |
/// | keep a `T`, which may be `str` or a slice, in a container | `T: ?Sized + Element<'gc>` |
/// | root a `Gc<'gc, T>` | `T: ?Sized + Pointee` |
/// | bring a `T` that holds no `Gc` into a scope, or take it out | `T: for<'gc> Managed<'gc>` |
///
/// Beside `T: Managed<'gc>` the compiler cannot name `T` under another brand, so such a function
/// cannot root a `T`. Return the `Gc`, and let the caller root it.
///
/// ```
/// use gc_core::{Gc, Heap, Managed, Root, Scope, Trace};
///
/// #[derive(Trace)]
/// struct List<'gc, T> {
///     head: T,
///     tail: Option<Gc<'gc, List<'gc, T>>>,
/// }
///
/// impl<'gc, T: Managed<'gc>> List<'gc, T> {
///     fn of(cx: &Scope<'gc>, head: T) -> Gc<'gc, Self> {
///         cx.alloc(List { head, tail: None })
///     }
/// }
///
/// fn rooted_list<T: for<'gc> Managed<'gc>>(heap: &Heap, head: T) -> Root<List<'static, T>> {
///     heap.enter(|cx| cx.root(List::of(cx, head)))
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot live in the heap",
    note = "for your own type, add `#[derive(Trace)]`; for a type parameter, ask for `Managed<'gc>`",
    note = "put a `'static` value that holds no `Gc` in a field with `#[trace(skip)]`",
    note = "instead of a `Root`, store the `Gc` that `root.get(cx)` gives",
    note = "instead of `Rc`, `Cell` or `RefCell`, use `Gc`, `GcCell`, `GcMutex` or an atomic"
)]
pub trait Managed<'gc>: Trace<Branded<'gc> = Self> + 'gc {}

impl<'gc, T: Trace<Branded<'gc> = T> + 'gc> Managed<'gc> for T {}

/// What a `Gc` can point to: any [`Trace`] type, `str`, a slice, or a declared trait object.
///
/// # Safety
///
/// `At<'a>` obeys the rule for [`Trace::Branded`], and `HAS_BRAND` that for
/// [`Trace::HAS_POINTERS`].
#[diagnostic::on_unimplemented(
    message = "a `Gc` cannot point to `{Self}`",
    note = "for your own type, add `#[derive(Trace)]`",
    note = "for a trait object, declare it once with `dyn_pointee!`"
)]
pub unsafe trait Pointee {
    /// This type, as it is seen from a scope with the brand `'a`.
    type At<'a>: ?Sized + Pointee;

    /// Whether `At<'a>` depends on `'a`.
    const HAS_BRAND: bool;
}

// SAFETY: `Trace` makes the same promise.
unsafe impl<T: Trace> Pointee for T {
    type At<'a> = T::Branded<'a>;
    const HAS_BRAND: bool = T::HAS_POINTERS;
}

// SAFETY: the brands of a slice are those of its elements.
unsafe impl<T: Trace> Pointee for [T] {
    type At<'a> = [T::Branded<'a>];
    const HAS_BRAND: bool = T::HAS_POINTERS;
}

// SAFETY: `str` has no brand.
unsafe impl Pointee for str {
    type At<'a> = str;
    const HAS_BRAND: bool = false;
}
