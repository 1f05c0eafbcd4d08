//! Sorts a type's parameters into the brand, traced and static ones, and writes the impl's bounds.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote};
use syn::{
    BoundLifetimes, Error, GenericParam, Generics, Ident, Lifetime, Path, Result, TraitBound, Type,
    TypeParamBound, WherePredicate, parse_quote,
};

use crate::advice;
use crate::shape::Field;
use crate::tokens::{Role, mentions, mentions_lifetime, rewrite};

/// The parameters of the type that is being derived for.
pub(crate) struct Parameters<'a> {
    generics: &'a Generics,
    library: &'a Path,
    brand: Option<&'a Lifetime>,
    types: Vec<TypeParameter<'a>>,
    declared: Vec<Bound>,
}

struct TypeParameter<'a> {
    name: &'a Ident,
    /// It may hold pointers, so it changes with the brand. Otherwise it is `'static`.
    traced: bool,
    in_traced_field: bool,
    maybe_unsized: bool,
}

/// `for<binders> subject: bound`, whether it was written inline or in a where clause.
#[derive(Clone)]
struct Bound {
    binders: Vec<GenericParam>,
    subject: Type,
    bound: TypeParamBound,
}

/// The lifetime parameter of `Branded`.
pub(crate) fn new_brand() -> Lifetime {
    Lifetime::new("'__brand", Span::call_site())
}

impl<'a> Parameters<'a> {
    pub(crate) fn new(
        generics: &'a Generics,
        fields: &[&Field<'_>],
        library: &'a Path,
    ) -> Result<Self> {
        let brand = find_brand(generics, fields)?;
        let declared = declared_bounds(generics);
        if let Some(managed) = declared.iter().find(|bound| bound.is_trait("Managed")) {
            return Err(Error::new_spanned(
                &managed.bound,
                "`Managed` would tie this type to one scope; put the bound on the `impl` blocks \
                 and functions that allocate",
            ));
        }
        let types = generics.type_params().map(|param| {
            let name = &param.ident;
            let named_in = |skipped: bool| {
                fields.iter().any(|field| field.skipped == skipped && mentions(field.ty, name))
            };
            let has = |test: fn(&Bound) -> bool| declared.iter().any(|b| b.is_on(name) && test(b));
            TypeParameter {
                name,
                traced: !has(Bound::is_static) && !named_in(true),
                in_traced_field: named_in(false),
                maybe_unsized: has(Bound::is_maybe_sized),
            }
        });
        Ok(Parameters { generics, library, brand, types: types.collect(), declared })
    }

    /// Whether the type can hold pointers for some choice of its parameters.
    pub(crate) fn can_hold_pointers(&self) -> bool {
        self.brand.is_some() || self.traced().next().is_some()
    }

    /// The value of `HAS_POINTERS`. It never asks the fields, or a recursive type's constant would
    /// depend on itself.
    pub(crate) fn has_pointers(&self) -> TokenStream {
        if self.brand.is_some() {
            return quote!(true);
        }
        let library = self.library;
        let each =
            self.traced().map(|TypeParameter { name, maybe_unsized, .. }| match maybe_unsized {
                true => quote!(<#library::Tracer<'_>>::__has_brand::<#name>()),
                false => quote!(<#name as #library::Trace>::HAS_POINTERS),
            });
        quote!(false #(|| #each)*)
    }

    /// The parameters that `Pointee` rebrands.
    pub(crate) fn traced_and_unsized(&self) -> impl Iterator<Item = &Ident> {
        self.traced().filter(|param| param.maybe_unsized).map(|param| param.name)
    }

    /// Each parameter in order, and whether it changes with the brand.
    pub(crate) fn each(&self) -> impl Iterator<Item = (&GenericParam, bool)> {
        self.generics.params.iter().map(|param| match param {
            GenericParam::Lifetime(_) => (param, true),
            GenericParam::Type(ty) => (param, self.traced().any(|it| *it.name == ty.ident)),
            GenericParam::Const(_) => (param, false),
        })
    }

    /// The type's arguments in `Branded`.
    pub(crate) fn branded_arguments(&self) -> TokenStream {
        self.rebrand(&self.generics.split_for_impl().1)
    }

    /// The impl's where clause. It asks nothing of a traced field's type, which may be recursive.
    pub(crate) fn predicates(&self, fields: &[&Field<'_>]) -> Vec<TokenStream> {
        let library = self.library;
        let mut bounds = self.declared.clone();
        let mut predicates = Vec::new();
        for param in &self.types {
            let name = param.name;
            if !param.traced {
                predicates.push(quote!(#name: 'static));
            }
            if param.maybe_unsized && (param.traced || param.in_traced_field) {
                predicates.push(quote!(#name: #library::Pointee));
            } else if param.traced || param.in_traced_field {
                predicates.push(quote!(#name: #library::Trace));
            }
        }
        for field in fields.iter().filter(|field| field.skipped) {
            if self.types.iter().any(|param| mentions(field.ty, param.name)) {
                bounds.extend(Bound::thread_safe(field.ty));
            }
        }
        // `?Sized` is allowed only where the parameter is declared, and asks for nothing.
        bounds.retain(|bound| !bound.is_maybe_sized());
        predicates.extend(
            bounds.iter().map(
                |Bound { binders, subject, bound }| quote!(for<#(#binders),*> #subject: #bound),
            ),
        );
        predicates.extend(self.rebranded_predicates(&bounds));
        predicates
    }

    /// The impl's parameters, whose bounds are all in [`Self::predicates`] but for `?Sized`.
    pub(crate) fn declarations(&self) -> impl Iterator<Item = TokenStream> {
        self.generics.params.iter().map(|param| match param {
            GenericParam::Lifetime(param) => param.lifetime.to_token_stream(),
            GenericParam::Type(syn::TypeParam { ident, .. }) => {
                let maybe_unsized = self.types.iter().any(|p| p.name == ident && p.maybe_unsized);
                let relaxed = maybe_unsized.then(|| quote!(: ?::core::marker::Sized));
                quote!(#ident #relaxed)
            }
            GenericParam::Const(syn::ConstParam { ident, ty, .. }) => quote!(const #ident: #ty),
        })
    }

    /// `Branded` must meet the type's bounds too, under every brand.
    fn rebranded_predicates(&self, bounds: &[Bound]) -> Vec<TokenStream> {
        let (library, brand) = (self.library, new_brand());
        let changing: Vec<&Bound> = bounds
            .iter()
            .filter(|bound| !self.holds_under_every_brand(bound))
            .filter(|bound| self.changes(&bound.subject) || self.changes(&bound.bound))
            .collect();
        let mut predicates = Vec::new();
        for Bound { binders, subject, bound } in &changing {
            let (subject, bound) = (self.rebrand(subject), self.rebrand(bound));
            predicates.push(quote!(for<#brand, #(#binders),*> #subject: #bound));
        }
        // `Branded` is `Trace`, so its own `Branded` must meet them in turn, and so on. Saying
        // that two rebrandings equal the last one ends the regress.
        for param in self.traced() {
            let name = param.name;
            if changing.iter().any(|b| mentions(&b.subject, name) || mentions(&b.bound, name)) {
                let (owner, item) = param.rebranding();
                predicates.push(quote! {
                    for<#brand, '__next> <#name as #library::#owner>::#item<#brand>:
                        #library::#owner<#item<'__next> = <#name as #library::#owner>::#item<'__next>>
                });
            }
        }
        predicates
    }

    /// Whether `Branded` or `At` promises the bound. Asking again would only get in the way of a
    /// caller's `Managed<'gc>`, beside which the compiler can prove nothing about other brands.
    fn holds_under_every_brand(&self, bound: &Bound) -> bool {
        let is_on_trace = self.traced().any(|it| !it.maybe_unsized && bound.is_on(it.name));
        let is_any_of = |names: &[&str]| names.iter().any(|name| bound.is_trait(name));
        is_any_of(&["Trace", "Pointee"]) || is_on_trace && is_any_of(&["Send", "Sync", "Sized"])
    }

    fn traced(&self) -> impl Iterator<Item = &TypeParameter<'a>> {
        self.types.iter().filter(|param| param.traced)
    }

    fn changes(&self, tokens: &impl ToTokens) -> bool {
        self.brand.is_some_and(|brand| mentions_lifetime(tokens, brand))
            || self.traced().any(|param| mentions(tokens, param.name))
    }

    fn rebrand(&self, tokens: &impl ToTokens) -> TokenStream {
        let (library, brand) = (self.library, new_brand());
        rewrite(tokens, &mut |role, name| match role {
            Role::Lifetime => {
                self.brand.filter(|old| old.ident == *name).map(|_| brand.ident.to_token_stream())
            }
            Role::PathStart => self.traced().find(|param| param.name == name).map(|param| {
                let (owner, item) = param.rebranding();
                quote!(<#name as #library::#owner>::#item<#brand>)
            }),
            Role::PathRest => None,
        })
    }
}

impl TypeParameter<'_> {
    /// The trait and the associated type that rebrand this parameter.
    fn rebranding(&self) -> (TokenStream, TokenStream) {
        if self.maybe_unsized {
            (quote!(Pointee), quote!(At))
        } else {
            (quote!(Trace), quote!(Branded))
        }
    }
}

impl Bound {
    fn new(outer: Option<&BoundLifetimes>, subject: Type, mut bound: TypeParamBound) -> Self {
        // Binders cannot nest, so the bound's own join those of the predicate.
        let inner = match &mut bound {
            TypeParamBound::Trait(bound) => bound.lifetimes.take(),
            _ => None,
        };
        let binders = outer.cloned().into_iter().chain(inner).flat_map(|b| b.lifetimes).collect();
        Bound { binders, subject, bound }
    }

    fn thread_safe(subject: &Type) -> [Bound; 2] {
        [parse_quote!(::core::marker::Send), parse_quote!(::core::marker::Sync)]
            .map(|bound| Bound::new(None, subject.clone(), bound))
    }

    fn is_on(&self, name: &Ident) -> bool {
        *name == self.subject.to_token_stream().to_string()
    }

    fn is_static(&self) -> bool {
        matches!(&self.bound, TypeParamBound::Lifetime(lifetime) if lifetime.ident == "static")
    }

    fn is_maybe_sized(&self) -> bool {
        matches!(&self.bound, TypeParamBound::Trait(TraitBound { maybe: Some(_), .. }))
    }

    fn is_trait(&self, name: &str) -> bool {
        let TypeParamBound::Trait(bound) = &self.bound else { return false };
        bound.path.segments.last().is_some_and(|segment| segment.ident == name)
    }
}

fn declared_bounds(generics: &Generics) -> Vec<Bound> {
    let mut bounds = Vec::new();
    for param in generics.type_params() {
        let name = &param.ident;
        bounds
            .extend(param.bounds.iter().map(|b| Bound::new(None, parse_quote!(#name), b.clone())));
    }
    for predicate in generics.where_clause.iter().flat_map(|clause| &clause.predicates) {
        if let WherePredicate::Type(predicate) = predicate {
            bounds.extend(predicate.bounds.iter().map(|bound| {
                Bound::new(
                    predicate.lifetimes.as_ref(),
                    predicate.bounded_ty.clone(),
                    bound.clone(),
                )
            }));
        }
    }
    bounds
}

fn find_brand<'a>(generics: &'a Generics, fields: &[&Field<'_>]) -> Result<Option<&'a Lifetime>> {
    let mut lifetimes = generics.lifetimes();
    let Some(brand) = lifetimes.next().map(|param| &param.lifetime) else { return Ok(None) };
    if let Some(second) = lifetimes.next() {
        return Err(Error::new_spanned(
            second,
            "a managed type has at most one lifetime, the brand of its `Gc` pointers; it cannot \
             borrow, so own the data or put it in a `Gc`",
        ));
    }
    for field in fields.iter().filter(|field| !field.skipped) {
        advice::check_field(field.ty, brand)?;
    }
    match fields.iter().find(|field| field.skipped && mentions_lifetime(field.ty, brand)) {
        Some(field) => Err(Error::new_spanned(
            field.ty,
            format!(
                "a skipped field must be `'static`, but this one names `{brand}`; remove \
                 `#[trace(skip)]`, so that the collector sees its pointers"
            ),
        )),
        None => Ok(Some(brand)),
    }
}
