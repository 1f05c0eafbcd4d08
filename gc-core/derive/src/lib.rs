//! `#[derive(Trace)]`. Use it through `gc-async` or `gc-async-core`, which re-export it.

#![forbid(unsafe_code)]

mod advice;
mod checks;
mod expand;
mod generics;
mod options;
mod shape;
mod tokens;

/// Lets a struct or an enum live in the heap.
///
/// Every field must be `Trace` itself, or be marked `#[trace(skip)]`.
///
/// # Attributes
///
/// | Attribute | On | Meaning |
/// |---|---|---|
/// | `#[trace(skip)]` | a field | The collector ignores it. Any `'static + Send + Sync` type will do. A `Root` in it keeps its target alive, so a cycle through it leaks. |
/// | `#[trace(external_bytes = path)]` | the type | `path` is a `fn(&Self) -> usize`: memory that the value owns outside the heap, beyond what its traced fields report. It must be quick, and must not use the heap. |
/// | `#[trace(crate = path)]` | the type | A module that re-exports the library, if your package depends on neither directly. |
///
/// # Generics
///
/// The type may have one lifetime parameter: the brand of its `Gc` pointers.
///
/// A type parameter is *static* if it is declared `'static` or named in a skipped field. Any other
/// is *traced*: it may stand for a type that holds pointers. A parameter that is named in a traced
/// field must be `Trace` (`Pointee`, if it is `?Sized`); the derive adds that bound.
///
/// Put other bounds on a traced parameter on `impl` blocks, not on the type. A bound on the type
/// must hold under every brand, which generic code that allocates the type cannot show.
///
/// # `Drop`
///
/// A type with a lifetime or a traced parameter cannot implement `Drop`, because what it points to
/// may be gone by then. Its fields are dropped as usual. Put the destructor on a `'static` field,
/// or register a finaliser.
#[proc_macro_derive(Trace, attributes(trace))]
pub fn derive_trace(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let input = syn::parse_macro_input!(input as syn::DeriveInput);
    expand::derive(&input).unwrap_or_else(syn::Error::into_compile_error).into()
}
