//! The scenario grammar as a JSON Schema, for editors.
//!
//! A value's *form* is what it may look like whatever else is written. All that can be undone by a sweep,
//! such as the want of a key, is a *demand*, which holds unless the sweep touches what it is about.

mod demands;
mod path;
mod sweep;

use serde_json::{Map, Value, json};

use super::grammar::{Key, Kind, SCENARIO, Shape};

/// A JSON Schema (draft 7) of scenario files. It knows keys and shapes, not ranges.
pub(crate) fn json_schema() -> Value {
    let mut builder = Builder::default();
    let mut schema =
        json!({ "$schema": "http://json-schema.org/draft-07/schema#", "title": "slotwise scenario" });
    builder
        .form(&SCENARIO)
        .as_object()
        .into_iter()
        .flatten()
        .for_each(|(key, value)| schema[key] = value.clone());
    schema["allOf"] = builder.demands().into();
    schema["definitions"] = builder.definitions.into();
    schema
}

#[derive(Default)]
struct Builder {
    definitions: Map<String, Value>,
}

impl Builder {
    /// A reference to `schema`, which is written once however often it is used.
    fn shared(&mut self, label: &str, schema: Value) -> Value {
        let known =
            self.definitions.iter().find(|(_, known)| **known == schema).map(|(name, _)| name.clone());
        let name = known.unwrap_or_else(|| format!("{label}-{}", self.definitions.len()));
        self.definitions.entry(&name).or_insert(schema);
        json!({ "$ref": format!("#/definitions/{name}") })
    }

    fn form(&mut self, shape: &Shape) -> Value {
        match shape {
            Shape::Count => json!({ "type": "integer", "minimum": 0 }),
            Shape::Number => json!({ "type": "number", "minimum": 0 }),
            Shape::Amount(bare) => {
                let with_unit = self.with_unit();
                json!({ "anyOf": [self.form(bare), with_unit] })
            }
            Shape::Text => json!({ "type": "string" }),
            Shape::Flag => json!({ "type": "boolean" }),
            Shape::Sweep => self.sweep(&SCENARIO),
            Shape::Word(words) => self.word(words.iter()),
            Shape::List(item) => json!({ "type": "array", "minItems": 1, "items": self.form(item) }),
            Shape::OneOrList(item) => json!({ "anyOf": [self.form(item), self.form(&Shape::List(item))] }),
            Shape::Pair(items) => {
                json!({ "type": "array", "minItems": 2, "maxItems": 2, "items": items.each_ref().map(|item| self.form(item)) })
            }
            Shape::Either(shapes) => json!({ "anyOf": shapes.each_ref().map(|shape| self.form(shape)) }),
            Shape::Table(_) => self.table(shape),
            Shape::Tagged { kinds, .. } => {
                let (word, mut table) = (self.word(kinds.iter()), self.table(shape));
                table["properties"]["kind"] = word.clone();
                self.shared("table", json!({ "anyOf": [word, table] }))
            }
        }
    }

    /// Which units there are, and which of them fit a key, is left to the reader.
    fn with_unit(&mut self) -> Value {
        let pattern = r"^\s*\+?[0-9._]+([eE][-+]?[0-9]+)?\s*[^0-9\s.,_eE+-]";
        self.shared("amount", json!({ "type": "string", "pattern": pattern }))
    }

    fn table(&mut self, shape: &Shape) -> Value {
        json!({ "type": "object", "properties": self.properties(path::keys(shape)), "additionalProperties": false })
    }

    fn properties<'a>(&mut self, keys: impl IntoIterator<Item = &'a Key>) -> Value {
        let property = |key: &Key| {
            let form = self.form(&key.shape);
            // Whatever stands beside a reference is ignored.
            let mut property = if form.get("$ref").is_some() { json!({ "allOf": [form] }) } else { form };
            property["description"] = key.about.into();
            (key.name.to_owned(), property)
        };
        Value::Object(keys.into_iter().map(property).collect())
    }

    /// The list gives editors their completions; the pattern lets through every spelling that the reader does.
    fn word<'a>(&mut self, words: impl Iterator<Item = &'a Kind>) -> Value {
        let names: Vec<&str> = words.flat_map(|word| word.names).copied().collect();
        let pattern = format!(r"^\s*({})\s*$", in_any_case(&names));
        self.shared("word", json!({ "anyOf": [{ "enum": names }, { "type": "string", "pattern": pattern }] }))
    }
}

fn in_any_case(words: &[&str]) -> String {
    let either = |c: char| match c {
        '-' => "[-_ ]".to_owned(),
        _ => format!("[{c}{}]", c.to_ascii_uppercase()),
    };
    Vec::from_iter(words.iter().map(|word| String::from_iter(word.chars().map(either)))).join("|")
}
