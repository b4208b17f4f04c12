//! Other TOML files, such as suites, with errors that read as those of a scenario do.

use serde::de::DeserializeOwned;

use super::error::{Origin, UnlocatedError};
use super::node::{Node, Value};
use super::text::{SourceText, suggestion};
use super::{Refusal, ScenarioError};

/// A TOML file that knows where each of its keys was written.
#[derive(Debug)]
pub(crate) struct LocatedToml {
    source: SourceText,
    root: Node,
}

impl LocatedToml {
    pub(crate) fn parse(text: String, label: &str) -> Result<Self, ScenarioError> {
        let source = SourceText { text, ..SourceText::named(label) };
        let root = Node::parse(&source.text).map_err(|error| error.locate(&source))?;
        Ok(Self { source, root })
    }

    pub(crate) fn label(&self) -> &str {
        &self.source.label
    }

    pub(crate) fn read<T: DeserializeOwned>(&self) -> Result<T, ScenarioError> {
        toml::from_str(&self.source.text).map_err(|error| {
            let span = error.span().filter(|span| !span.is_empty());
            let key = span.as_ref().and_then(|span| path_to(&self.root, span.start)).unwrap_or_default();
            let Refusal { message, help } = in_plain_words(error.message());
            let origin = span.map_or(Origin::Nowhere, Origin::File);
            UnlocatedError::new(&origin, &key.join("."), message).help(help).locate(&self.source)
        })
    }

    /// An error that points at `key` (a dotted path), or at the nearest table that holds it.
    pub(crate) fn error_at(&self, key: &str, Refusal { message, help }: Refusal) -> ScenarioError {
        UnlocatedError::new(self.root.origin_of(key), key, message).help(help).locate(&self.source)
    }

    /// The lines of the file that come before the first line of the text at `key`.
    pub(crate) fn lines_before(&self, key: &str) -> usize {
        let Origin::File(span) = self.root.origin_of(key) else { return 0 };
        let (before, value) = self.source.text.split_at(span.start);
        // TOML drops a line break that follows the opening quotes.
        before.matches('\n').count() + usize::from(value.trim_start_matches(['"', '\'']).starts_with('\n'))
    }
}

/// The steps to the deepest key or value that begins at this byte.
fn path_to(node: &Node, start: usize) -> Option<Vec<String>> {
    let begins = |origin: &Origin| matches!(origin, Origin::File(span) if span.start == start);
    let under = |step: String, inner: Option<Vec<String>>| Some([vec![step], inner?].concat());
    let inside = match &node.value {
        Value::List(items) => {
            items.iter().enumerate().find_map(|(index, item)| under(index.to_string(), path_to(item, start)))
        }
        _ => node.entries().iter().find_map(|entry| {
            under(entry.key.clone(), path_to(&entry.node, start).or(begins(&entry.key_origin).then(Vec::new)))
        }),
    };
    inside.or(begins(&node.origin).then(Vec::new))
}

/// Serde speaks of fields, variants and Rust's types.
fn in_plain_words(message: &str) -> Refusal {
    let quoted = Vec::from_iter(message.split('`').skip(1).step_by(2));
    let wanted = message.rsplit_once(", expected ").map_or("", |(_, wanted)| wanted);
    match &quoted[..] {
        [key, known @ ..] if message.starts_with("unknown field") => {
            Refusal::new("unknown key", suggestion(key, known))
        }
        [word, known @ ..] if message.starts_with("unknown variant") => {
            Refusal::new(format!("unknown value \"{word}\""), suggestion(word, known))
        }
        [key] if message.starts_with("missing field") => {
            Refusal::new(format!("`{key}` is missing"), "add it")
        }
        _ if message.starts_with("invalid ") => Refusal::new(
            "this value does not suit the key",
            match wanted {
                "f64" => "write a number, without quotes".to_owned(),
                "u16" => "write a whole number from 0 to 65535".to_owned(),
                "u32" | "u64" | "usize" => "write a whole number, 0 or more".to_owned(),
                "a string" => "write text, in quotes".to_owned(),
                "a boolean" => "write true or false, without quotes".to_owned(),
                "a sequence" => "write a list in brackets, or a heading in double brackets".to_owned(),
                _ if wanted == "a map" || wanted.starts_with("struct ") => {
                    "write a table, as in { key = value }".to_owned()
                }
                _ => format!("write {wanted}"),
            },
        ),
        _ => Refusal::new(message.trim_end(), ""),
    }
}
