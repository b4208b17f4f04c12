//! The scenario grammar as a JSON Schema, for editors.
//!
//! It knows keys, types and words. What keys ask of each other is left to the reader.

mod path;
mod sweep;

use serde_json::{Map, Value, json};

use super::grammar::{Key, Kind, SCENARIO, Shape};

/// A JSON Schema (draft 7) of scenario files. It knows keys and shapes, not ranges.
pub(crate) fn json_schema() -> Value {
    let mut builder = Builder::default();
    let mut schema =
        json!({ "$schema": "http://json-schema.org/draft-07/schema#", "title": "slotwise scenario" });
    let form = builder.form(&SCENARIO);
    form.as_object().into_iter().flatten().for_each(|(key, value)| schema[key] = value.clone());
    // A sweep may give any key or change any kind, so only a file without one must be complete.
    schema["if"] = json!({ "required": ["sweep"] });
    schema["else"] = builder.complete(&SCENARIO);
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
            Shape::Integer => json!({ "type": "integer" }),
            Shape::Real => json!({ "type": "number" }),
            Shape::ByName(value) => {
                json!({ "type": "object", "additionalProperties": self.form(value) })
            }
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

    /// What a value of this shape needs beyond its form: each table has the keys that its kind needs, and no others.
    fn complete(&mut self, shape: &Shape) -> Value {
        match *shape {
            Shape::List(item) | Shape::OneOrList(item) => {
                let item = self.complete(item);
                json!({ "if": { "type": "array" }, "then": { "items": item }, "else": item })
            }
            Shape::ByName(_) => json!({ "minProperties": 1 }),
            Shape::Table(keys) => self.with_keys(keys.iter().collect()),
            Shape::Tagged { kinds, common } => {
                let of_kind = |kind: &Kind| {
                    let word = self.word([kind].into_iter());
                    let mut table = self.with_keys(common.iter().chain(kind.keys).collect());
                    table["properties"]["kind"] = true.into();
                    if kind.keys.iter().chain(common).any(|key| key.required) {
                        table["type"] = "object".into();
                    }
                    let tagged =
                        json!({ "type": "object", "required": ["kind"], "properties": { "kind": word } });
                    json!({ "if": { "anyOf": [word, tagged] }, "then": table })
                };
                let by_kind = Vec::from_iter(kinds.iter().map(of_kind));
                self.shared("kinds", json!({ "required": ["kind"], "allOf": by_kind }))
            }
            Shape::Either([first @ Shape::Tagged { .. }, _]) => {
                json!({ "if": { "type": "object" }, "then": self.complete(first) })
            }
            Shape::Either([_, list @ Shape::List(Shape::Table(_))]) => {
                json!({ "if": { "type": "array" }, "then": self.complete(list) })
            }
            _ => true.into(),
        }
    }

    fn with_keys(&mut self, keys: Vec<&Key>) -> Value {
        let property = |key: &&Key| {
            let is_table = !path::keys(&key.shape).is_empty();
            let is_checked = is_table || matches!(key.shape, Shape::Sweep);
            let form = if is_checked { true.into() } else { self.form(&key.shape) };
            (key.name.to_owned(), json!({ "allOf": [form, self.complete(&key.shape)] }))
        };
        let properties = Map::from_iter(keys.iter().map(property));
        let required = Vec::from_iter(keys.iter().filter(|key| key.required).map(|key| key.name));
        json!({ "properties": properties, "required": required, "additionalProperties": false })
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
