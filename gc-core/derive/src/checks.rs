//! Code that makes the compiler check the type as it really is.
//!
//! It calls hidden functions of `Tracer`. The signature of `trace` proves that path to be the real
//! type, and as `<path>::function` it is read just as it is there.

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::{ConstParam, GenericParam, Ident, Lifetime, Path, TypeParam};

use crate::generics::{Parameters, new_brand};
use crate::shape::{Field, Variant};

/// The field's `HAS_CELL`.
pub(crate) fn has_cell(library: &Path, variant: &Variant<'_>, field: &Field<'_>) -> TokenStream {
    let accessor = variant.accessor(field);
    quote_spanned!(field.binding.span()=> <#library::Tracer<'_>>::__has_cell(#accessor))
}

/// For a field that is bound by `ref mut`. `Trace` asks `Send` and `Sync` of the whole type.
pub(crate) fn is_static(library: &Path, field: &Field<'_>) -> TokenStream {
    let binding = &field.binding;
    quote_spanned!(binding.span()=> <#library::Tracer<'_>>::__skipped_field_must_be_static(#binding);)
}

/// Statements that check the type as a whole, and do nothing.
pub(crate) fn of_type(name: &Ident, parameters: &Parameters<'_>, library: &Path) -> TokenStream {
    if !parameters.can_hold_pointers() {
        return TokenStream::new();
    }
    let (brand, claimed) = (new_brand(), Ident::new("__claimed", Span::mixed_site()));
    let pointees = parameters.traced_and_unsized().map(|param| {
        let rebranded = quote!(<#param as #library::Pointee>::At<#brand>);
        quote! {
            let _ = |#claimed: for<#brand> fn(*mut &#brand (), *mut #rebranded)| {
                <#library::Tracer<'_>>::__check_rebranding::<#param>(#claimed)
            };
        }
    });
    let changes = changes_with_the_brand(name, parameters);
    // Each has a closure of its own. With no `Drop`, a user's method of the same name may be
    // chosen. It must not run, nor make other checks dead code, whose lifetimes go unchecked.
    quote! {
        let _ = || <#library::Tracer<'_>>::__probe::<Self>().refuse_drop();
        #(#pointees)*
        #changes
    }
}

/// Refuses an alias, put in the type's place, that drops the brand or a traced parameter. It would
/// have `HAS_POINTERS` and yet belong to every heap.
///
/// Each of those gets a lifetime, and a function type may return only what its argument names.
fn changes_with_the_brand(name: &Ident, parameters: &Parameters<'_>) -> TokenStream {
    let (mut lifetimes, mut kept, mut arguments) = (Vec::new(), Vec::new(), Vec::new());
    for (index, (param, changes)) in parameters.each().enumerate() {
        let lifetime = Lifetime::new(&format!("'__parameter{index}"), Span::call_site());
        arguments.push(match param {
            GenericParam::Lifetime(_) => quote!(#lifetime),
            GenericParam::Type(_) if changes => quote!(&#lifetime ()),
            GenericParam::Type(TypeParam { ident, .. }) => {
                kept.push(quote!(#ident));
                quote!(#ident)
            }
            GenericParam::Const(ConstParam { ident, ty, .. }) => {
                kept.push(quote!(const #ident: #ty));
                quote!(#ident)
            }
        });
        lifetimes.extend(changes.then_some(lifetime));
    }
    // An alias need not meet the type's bounds. The block keeps its name from shadowing another.
    quote!({
        type __EveryParameterIsUsed<#(#kept),*> =
            for<#(#lifetimes),*> fn(#name<#(#arguments),*>) -> (#(&#lifetimes (),)*);
    })
}
