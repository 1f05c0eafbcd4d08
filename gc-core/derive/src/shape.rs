//! Structs and enums in one form: a list of variants with fields.

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Data, DeriveInput, Error, Fields, Ident, Member, Result, Type};

use crate::options;

/// A variant of an enum, or the whole of a struct.
pub(crate) struct Variant<'a> {
    /// A struct has none.
    name: Option<&'a Ident>,
    pub(crate) fields: Vec<Field<'a>>,
}

pub(crate) struct Field<'a> {
    member: Member,
    /// The field's name in a pattern. Errors about it point to the field's type.
    pub(crate) binding: Ident,
    pub(crate) ty: &'a Type,
    pub(crate) skipped: bool,
}

pub(crate) fn variants(input: &DeriveInput) -> Result<Vec<Variant<'_>>> {
    match &input.data {
        Data::Struct(data) => Ok(vec![Variant::new(None, &data.fields)?]),
        Data::Enum(data) => data
            .variants
            .iter()
            .map(|variant| {
                options::refuse_on_variant(&variant.attrs)?;
                Variant::new(Some(&variant.ident), &variant.fields)
            })
            .collect(),
        Data::Union(data) => Err(Error::new_spanned(
            data.union_token,
            "the collector cannot tell which field of a union is in use; use an enum, or keep the \
             union in a `#[trace(skip)]` field",
        )),
    }
}

impl<'a> Variant<'a> {
    fn new(name: Option<&'a Ident>, fields: &'a Fields) -> Result<Self> {
        let fields = fields.iter().zip(fields.members()).enumerate().map(|(i, (field, member))| {
            Ok(Field {
                member,
                binding: format_ident!(
                    "__field{i}",
                    span = Span::mixed_site().located_at(field.ty.span())
                ),
                ty: &field.ty,
                skipped: options::is_skipped(&field.attrs)?,
            })
        });
        Ok(Variant { name, fields: fields.collect::<Result<_>>()? })
    }

    /// A pattern that names every field. It has no `..`, so that a field which another macro adds
    /// later is an error and not a pointer that the collector misses.
    pub(crate) fn pattern(&self, bind: impl Fn(&Ident) -> TokenStream) -> TokenStream {
        let name = self.name.iter();
        let members = self.fields.iter().map(|field| &field.member);
        let bindings = self.fields.iter().map(|field| bind(&field.binding));
        quote!(Self #(::#name)* { #(#members: #bindings),* })
    }

    /// A closure from `&Self` to a raw pointer to the field, which is there to name its type.
    pub(crate) fn accessor(&self, field: &Field<'_>) -> TokenStream {
        let Field { member, binding, .. } = field;
        let this = Ident::new("__this", binding.span());
        match self.name {
            // Not a pattern, which could not borrow from a packed struct.
            None => quote_spanned!(binding.span()=> |#this: &Self| { &raw const #this.#member }),
            Some(name) => quote_spanned! {binding.span()=>
                |#this: &Self| match *#this {
                    Self::#name { #member: ref #binding, .. } => &raw const *#binding,
                    _ => loop {},
                }
            },
        }
    }
}
