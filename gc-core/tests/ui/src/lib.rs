//! Macros that make a type differ from what `#[derive(Trace)]` read.

use std::collections::BTreeMap;
use std::sync::Mutex;

use proc_macro::{TokenStream, TokenTree};

/// Puts its argument in the place of the item.
#[proc_macro_attribute]
pub fn replace_with(replacement: TokenStream, _item: TokenStream) -> TokenStream {
    replacement
}

/// `in_turn!({A} {B} {C})` is `A` at its first expansion, `B` at its second, and then always `C`.
#[proc_macro]
pub fn in_turn(input: TokenStream) -> TokenStream {
    static EXPANSIONS: Mutex<BTreeMap<String, usize>> = Mutex::new(BTreeMap::new());
    let mut expansions = EXPANSIONS.lock().unwrap();
    let turn = expansions.entry(input.to_string().replace(char::is_whitespace, "")).or_default();
    *turn += 1;
    match input.into_iter().take(*turn).last() {
        Some(TokenTree::Group(choice)) => choice.stream(),
        _ => panic!("each choice goes in braces"),
    }
}
