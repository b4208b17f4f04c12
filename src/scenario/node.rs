//! A TOML tree that remembers where each value was written, and can be edited by dotted path.

use serde_json::Value as Json;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::error::{Checked, Origin, UnlocatedError};

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Node {
    pub(super) value: Value,
    pub(super) origin: Origin,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Value {
    Text(String),
    Integer(i128),
    Float(f64),
    Bool(bool),
    List(Vec<Node>),
    Table(Vec<Entry>),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Entry {
    pub(super) key: String,
    pub(super) key_origin: Origin,
    pub(super) node: Node,
}

/// No key of a scenario lies deeper.
const DEEPEST_PATH: usize = 8;

impl Node {
    pub(super) fn parse(text: &str) -> Checked<Self> {
        let table = DeTable::parse(text).map_err(|error| {
            let origin = error.span().map_or(Origin::Nowhere, Origin::File);
            UnlocatedError::new(&origin, "", format!("not valid TOML: {}", error.message()))
                .help(syntax_help(text, error.span()))
        })?;
        let root = Spanned::new(0..0, DeValue::Table(table.into_inner()));
        Ok(Self { origin: Origin::Nowhere, ..Self::convert(&root, &Origin::File) })
    }

    /// An override's value: TOML, or else a bare word.
    pub(super) fn from_override(key: &str, text: &str) -> Checked<Self> {
        let text = text.trim();
        let origin = Origin::Override(format!("{key}={text}").into());
        match DeValue::parse(text) {
            Ok(value) => Ok(Self::convert(&value, &|_| origin.clone())),
            Err(error) if text.is_empty() || text.starts_with(['[', '{', '"', '\'']) => {
                Err(UnlocatedError::new(&origin, key, format!("not a valid TOML value: {}", error.message()))
                    .help("write a number, a word, a list such as [1, 2] or a table such as {kind = \"constant\", value = 4}"))
            }
            Err(_) => {
                let value = text.parse().map_or_else(|_| Value::Text(text.to_owned()), Value::Float);
                Ok(Self { value, origin })
            }
        }
    }

    fn convert(spanned: &Spanned<DeValue<'_>>, origin: &dyn Fn(std::ops::Range<usize>) -> Origin) -> Self {
        let value = match spanned.get_ref() {
            DeValue::String(text) => Value::Text(text.to_string()),
            DeValue::Integer(integer) => i128::from_str_radix(integer.as_str(), integer.radix())
                .map_or(Value::Float(f64::INFINITY), Value::Integer),
            DeValue::Float(float) => Value::Float(float.as_str().parse().unwrap_or(f64::NAN)),
            DeValue::Boolean(flag) => Value::Bool(*flag),
            DeValue::Datetime(date) => Value::Text(date.to_string()),
            DeValue::Array(items) => {
                Value::List(items.iter().map(|item| Self::convert(item, origin)).collect())
            }
            DeValue::Table(table) => Value::Table(
                table
                    .iter()
                    .map(|(key, value)| Entry {
                        key: key.get_ref().to_string(),
                        key_origin: origin(key.span()),
                        node: Self::convert(value, origin),
                    })
                    .collect(),
            ),
        };
        Self { value, origin: origin(spanned.span()) }
    }

    pub(super) fn entries(&self) -> &[Entry] {
        match &self.value {
            Value::Table(entries) => entries,
            _ => &[],
        }
    }

    pub(super) fn get(&self, key: &str) -> Option<&Self> {
        self.entries().iter().find(|entry| entry.key == key).map(|entry| &entry.node)
    }

    pub(super) fn take(&mut self, key: &str) -> Option<Self> {
        let Value::Table(entries) = &mut self.value else { return None };
        let index = entries.iter().position(|entry| entry.key == key)?;
        Some(entries.remove(index).node)
    }

    /// Where the key at a dotted path was written, or else the deepest table on the way to it.
    pub(super) fn origin_of(&self, path: &str) -> &Origin {
        let mut node = self;
        for step in path.split('.') {
            let next = match &node.value {
                Value::List(items) => step.parse().ok().and_then(|index: usize| items.get(index)),
                _ => node.get(step),
            };
            let Some(next) = next else { break };
            node = next;
        }
        &node.origin
    }

    /// Sets the key at a dotted path. In a list, a step picks an entry by its index or its `name`;
    /// `*`, or no step at all, means every entry.
    pub(super) fn set(&mut self, path: &str, new: &Self) -> Checked<()> {
        let steps: Vec<&str> = path.split('.').map(str::trim).collect();
        let outcome = if steps.len() > DEEPEST_PATH || steps.contains(&"") {
            Err("not the path of a key".to_owned())
        } else {
            self.set_steps(&steps, new)
        };
        outcome.map_err(|message| {
            UnlocatedError::new(&new.origin, path, message)
                .help("write a dotted path such as `traffic.load` or `traffic.0.load`")
        })
    }

    /// The places that `set` would write to, each as one full path that ends in a dot.
    pub(super) fn places(&self, path: &str) -> Vec<String> {
        fn find(node: &Node, marker: &Node, at: String, found: &mut Vec<String>) {
            match &node.value {
                _ if node == marker => found.push(at),
                Value::List(items) => (0..)
                    .zip(items)
                    .for_each(|(index, item): (usize, _)| find(item, marker, format!("{at}{index}."), found)),
                _ => node
                    .entries()
                    .iter()
                    .for_each(|entry| find(&entry.node, marker, format!("{at}{}.", entry.key), found)),
            }
        }
        let (mut marked, mut found) = (self.clone(), Vec::new());
        let marker = Self { value: Value::Bool(true), origin: Origin::Override("marker".into()) };
        if marked.set(path, &marker).is_ok() {
            find(&marked, &marker, String::new(), &mut found);
        }
        found
    }

    fn set_steps(&mut self, steps: &[&str], new: &Self) -> Result<(), String> {
        let Some((&step, rest)) = steps.split_first() else {
            *self = new.clone();
            return Ok(());
        };
        match &mut self.value {
            // A single table is entry 0 of its list, unless it has that key, as a table by class may.
            Value::Table(entries) if matches!(step, "0" | "*") && entries.iter().all(|it| it.key != step) => {
                self.set_steps(rest, new)
            }
            Value::Table(entries) => {
                let index = entries.iter().position(|entry| entry.key == step).unwrap_or_else(|| {
                    let node = Self { value: Value::Table(Vec::new()), origin: new.origin.clone() };
                    entries.push(Entry { key: step.to_owned(), key_origin: new.origin.clone(), node });
                    entries.len() - 1
                });
                entries[index].node.set_steps(rest, new)
            }
            Value::List(items) => {
                let named = |item: &Self| matches!(item.get("name"), Some(Self { value: Value::Text(name), .. }) if name == step);
                let count = items.len();
                // `traffic.load` means the key `load` even if an entry is named so.
                let by_name = items.iter().position(named).filter(|_| !rest.is_empty());
                match by_name.or_else(|| step.parse().ok()) {
                    Some(index) => items
                        .get_mut(index)
                        .ok_or_else(|| {
                            format!("there is no entry {index}: the list has {count}, numbered from 0")
                        })?
                        .set_steps(rest, new),
                    None => {
                        let steps = if step == "*" { rest } else { steps };
                        items.iter_mut().try_for_each(|item| item.set_steps(steps, new))
                    }
                }
            }
            // `policy = "name"` is short for `policy = { kind = "name" }`.
            Value::Text(_) => {
                let kind =
                    Entry { key: "kind".to_owned(), key_origin: self.origin.clone(), node: self.clone() };
                self.value = Value::Table(vec![kind]);
                self.set_steps(steps, new)
            }
            _ => Err(format!("`{step}` is looked for in a value that has no keys")),
        }
    }

    pub(super) fn from_json(json: &Json) -> Self {
        let entry = |(key, value): (&String, &Json)| Entry {
            key: key.clone(),
            key_origin: Origin::Nowhere,
            node: Self::from_json(value),
        };
        let value = match json {
            Json::Null => Value::Float(f64::NAN),
            Json::Bool(flag) => Value::Bool(*flag),
            Json::Number(number) => number
                .as_i128()
                .map_or_else(|| Value::Float(number.as_f64().unwrap_or(f64::NAN)), Value::Integer),
            Json::String(text) => Value::Text(text.clone()),
            Json::Array(items) => Value::List(items.iter().map(Self::from_json).collect()),
            Json::Object(entries) => Value::Table(entries.iter().map(entry).collect()),
        };
        Self { value, origin: Origin::Nowhere }
    }

    pub(super) fn to_json(&self) -> Json {
        match &self.value {
            Value::Text(text) => text.as_str().into(),
            Value::Integer(integer) => {
                serde_json::Number::from_i128(*integer).map_or((*integer as f64).into(), Json::Number)
            }
            Value::Float(float) => (*float).into(),
            Value::Bool(flag) => (*flag).into(),
            Value::List(items) => items.iter().map(Self::to_json).collect(),
            Value::Table(entries) => {
                entries.iter().map(|entry| (entry.key.clone(), entry.node.to_json())).collect()
            }
        }
    }
}

/// The likely cause of a syntax error, judged from its line.
fn syntax_help(text: &str, span: Option<std::ops::Range<usize>>) -> &'static str {
    let at = text.floor_char_boundary(span.map_or(0, |span| span.start));
    let line = text[text[..at].rfind('\n').map_or(0, |newline| newline + 1)..].lines().next().unwrap_or("");
    let value = line.split_once('=').map_or("", |(_, value)| value.trim());
    if line.contains(['\u{201c}', '\u{201d}', '\u{2018}', '\u{2019}']) {
        "replace the curly quotes with straight ones: \""
    } else if line.contains('\u{a0}') {
        "replace the non-breaking space with an ordinary one"
    } else if value.starts_with(|c: char| c.is_ascii_digit() || c == '.') && line.contains([',', '.', '%']) {
        "write numbers as 0.8, 1_000_000 or 1e6"
    } else if value.starts_with(char::is_alphabetic) {
        "put text in quotes, as in kind = \"bernoulli\""
    } else if value.contains('\\') {
        "put a path with backslashes in single quotes"
    } else {
        "write `key = value`, one a line and each key once, under a heading such as [switch]"
    }
}
