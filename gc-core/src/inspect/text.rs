//! Writes names and places so that, whatever they hold, they stay text.

use std::fmt::{self, Display, Write};

/// Prints on one line, with nothing that a terminal would obey.
pub(super) struct Plain<T>(pub(super) T);

impl<T: Display> Display for Plain<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.to_string().chars().try_for_each(|character| match character {
            '\'' | '"' | '\\' => f.write_char(character),
            _ => character.escape_debug().fmt(f),
        })
    }
}

/// Prints as a quoted string of Graphviz.
pub(super) struct Label<T>(pub(super) T);

impl<T: Display> Display for Label<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = Plain(&self.0).to_string();
        // Graphviz reads HTML's entities even in a plain label.
        write!(f, "\"{}\"", text.replace('\\', r"\\").replace('"', "\\\"").replace('&', "&amp;"))
    }
}

/// Prints each item on lines of its own, or `otherwise` if there is none.
pub(super) fn list(
    f: &mut fmt::Formatter<'_>,
    items: &[impl Display],
    otherwise: &str,
) -> fmt::Result {
    let Some((first, others)) = items.split_first() else { return f.write_str(otherwise) };
    write!(f, "{first}")?;
    others.iter().try_for_each(|item| write!(f, "\n{item}"))
}

#[cfg(feature = "serde")]
pub(super) fn place<S: serde::Serializer>(
    site: &crate::telemetry::Site,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_str(site)
}

#[cfg(feature = "serde")]
pub(super) fn optional_place<S: serde::Serializer>(
    site: &Option<crate::telemetry::Site>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serde::Serialize::serialize(&site.map(ToString::to_string), serializer)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_odd_file_name_stays_text() {
        let name = "é\n\u{1b}[2J\u{202e}\"]; \\N&lt;";
        assert_eq!(Plain(name).to_string(), r#"é\n\u{1b}[2J\u{202e}"]; \N&lt;"#);
        assert_eq!(Label(name).to_string(), r#""é\\n\\u{1b}[2J\\u{202e}\"]; \\N&amp;lt;""#);
    }
}
