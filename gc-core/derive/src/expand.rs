//! Writes the impl.
//!
//! The input may not be what gets compiled: a later macro can change the type, a type macro can
//! expand differently each time, and a path can mean anything. So the impl is made to be right for
//! whatever it compiles against.
//!
//! - It takes each field's type from the field, and never from the tokens.
//! - It relies on no path but `Trace` and the types in that trait's signatures. The rest is reached
//!   through one of those: see [`checks`](crate::checks).

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::{DeriveInput, Error, Ident, Path, Result};

use crate::checks;
use crate::generics::{Parameters, new_brand};
use crate::options::TypeOptions;
use crate::shape::{self, Field, Variant};

pub(crate) fn derive(input: &DeriveInput) -> Result<TokenStream> {
    let options = TypeOptions::parse(&input.attrs)?;
    let library = &options.library;
    let variants = shape::variants(input)?;
    let fields: Vec<&Field<'_>> = variants.iter().flat_map(|variant| &variant.fields).collect();
    let parameters = Parameters::new(&input.generics, &fields, library)?;
    if options.packed && parameters.can_hold_pointers() {
        return Err(Error::new_spanned(
            &input.ident,
            "the collector cannot update pointers in a packed struct; remove `packed`, or keep the \
             packed data in a field of its own, with no lifetime and only `'static` parameters",
        ));
    }

    let name = &input.ident;
    let arguments = input.generics.split_for_impl().1;
    let declarations = parameters.declarations();
    let predicates = parameters.predicates(&fields);
    let (brand, branded_arguments) = (new_brand(), parameters.branded_arguments());
    let has_pointers = parameters.has_pointers();
    let cells = variants.iter().flat_map(|variant| {
        let traced = variant.fields.iter().filter(|field| !field.skipped);
        traced.map(|field| checks::has_cell(library, variant, field))
    });
    let methods = methods(&variants, &options, &checks::of_type(name, &parameters, library));

    Ok(quote! {
        #[automatically_derived]
        unsafe impl<#(#declarations),*> #library::Trace for #name #arguments
        where
            #(#predicates,)*
        {
            type Branded<#brand> = #name #branded_arguments;

            const HAS_POINTERS: ::core::primitive::bool = #has_pointers;
            const HAS_CELL: ::core::primitive::bool =
                <Self as #library::Trace>::HAS_POINTERS && (false #(|| #cells)*);

            #methods
        }
    })
}

fn methods(
    variants: &[Variant<'_>],
    options: &TypeOptions,
    type_checks: &TokenStream,
) -> TokenStream {
    let library = &options.library;
    let visitor = Ident::new("__visitor", Span::mixed_site());
    let visit = |method: TokenStream, field: &Field<'_>| {
        let binding = &field.binding;
        let call =
            quote_spanned!(binding.span()=> <_ as #library::Trace>::#method(#binding, #visitor););
        (!field.skipped).then_some(call)
    };
    let each_field = |mode: TokenStream, body: &dyn Fn(&Field<'_>) -> TokenStream| {
        let arms = variants.iter().map(|variant| {
            // A packed struct's fields cannot be borrowed. It is `'static`, so they need no visit.
            if options.packed {
                let pattern = variant.pattern(|_| quote!(_));
                return quote!(#pattern => {});
            }
            let pattern = variant.pattern(|binding| quote!(#mode #binding));
            let statements = variant.fields.iter().map(body);
            quote!(#pattern => { #(#statements)* })
        });
        quote!(match *self { #(#arms)* })
    };

    let trace = each_field(quote!(ref), &|field| visit(quote!(trace), field).unwrap_or_default());
    // `&mut` admits no subtyping, so this method is the one that pins each field's lifetimes.
    let relocate = each_field(quote!(ref mut), &|field| {
        visit(quote!(relocate), field).unwrap_or_else(|| checks::is_static(library, field))
    });
    let measure = each_field(quote!(ref), &|f| visit(quote!(measure), f).unwrap_or_default());
    let external_bytes =
        options.external_bytes.as_ref().map(|path| external(library, &visitor, path));

    quote! {
        #[inline]
        fn trace(&self, #visitor: &mut #library::Tracer<'_>) {
            #type_checks
            #trace
        }

        #[inline]
        fn relocate(&mut self, #visitor: &mut #library::Relocator<'_>) {
            #relocate
        }

        #[inline]
        fn measure(&self, #visitor: &mut #library::Meter) {
            #external_bytes
            #measure
        }
    }
}

fn external(library: &Path, meter: &Ident, function: &syn::ExprPath) -> TokenStream {
    quote! {
        #library::Meter::add(#meter, {
            let __external_bytes: fn(&Self) -> ::core::primitive::usize = #function;
            __external_bytes(self)
        });
    }
}
