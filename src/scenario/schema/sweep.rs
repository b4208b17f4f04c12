//! The form of `[sweep]`. A path may be split at any dot into quoted keys and nested tables.

use serde_json::{Map, Value, json};

use super::path::{INDEX, is_named, keys, other_than, selector};
use super::{Builder, in_any_case};
use crate::scenario::grammar::Shape;

/// For each schema, the patterns of the paths whose values it describes.
type Paths = Vec<(Value, Vec<String>)>;

fn add(paths: &mut Paths, schema: Value, pattern: String) {
    match paths.iter_mut().find(|(known, _)| *known == schema) {
        Some((_, patterns)) => patterns.push(pattern),
        None => paths.push((schema, vec![pattern])),
    }
}

/// Adds the paths that are `inside` the place that `start` leads to.
fn add_below(paths: &mut Paths, start: &str, inside: Paths) {
    for (schema, patterns) in inside {
        add(paths, schema, format!("{start}({})", patterns.join("|")));
    }
}

/// A form without its least value: a step may lead downwards.
fn signed(mut form: Value) -> Value {
    let number = if form.get("anyOf").is_some() { &mut form["anyOf"][0] } else { &mut form };
    number.as_object_mut().map(|number| number.remove("minimum"));
    form
}

impl Builder {
    /// A table of swept paths that start in a value of this shape.
    pub(super) fn sweep(&mut self, shape: &Shape) -> Value {
        let paths = self.paths(shape).into_iter();
        let patterns: Map<_, _> =
            paths.map(|(axis, patterns)| (format!("^({})$", patterns.join("|")), axis)).collect();
        self.shared(
            "sweep",
            json!({ "type": "object", "patternProperties": patterns, "additionalProperties": false }),
        )
    }

    fn paths(&mut self, shape: &Shape) -> Paths {
        let mut paths = Paths::new();
        let mut step = |builder: &mut Self, pattern: &str, shape: &Shape| {
            add(&mut paths, builder.axis(shape), pattern.to_owned());
            add_below(&mut paths, &format!(r"{pattern}\."), builder.paths(shape));
        };
        match shape {
            Shape::Count | Shape::Integer | Shape::Number | Shape::Real | Shape::Amount(_) => {}
            Shape::ByName(value) => step(self, "[^.]+", value),
            Shape::Text | Shape::Flag | Shape::Word(_) | Shape::Sweep => {}
            Shape::Either(shapes) => return shapes.iter().flat_map(|shape| self.paths(shape)).collect(),
            Shape::Pair([first, second]) => {
                step(self, "0", first);
                step(self, "1", second);
            }
            Shape::Table(_) | Shape::Tagged { .. } => {
                let swept = keys(shape).into_iter().filter(|key| !matches!(key.shape, Shape::Sweep));
                swept.for_each(|key| step(self, key.name, &key.shape));
                if let Shape::Tagged { kinds, .. } = shape {
                    step(self, "kind", &Shape::Word(kinds));
                }
            }
            Shape::List(item) | Shape::OneOrList(item) if keys(item).is_empty() => step(self, INDEX, item),
            Shape::List(item) | Shape::OneOrList(item) => {
                add(&mut paths, self.axis(item), INDEX.to_owned());
                add_below(&mut paths, &format!(r"({}\.)?", selector(item)), self.paths(item));
                if is_named(item) {
                    // A name leads on to keys, and never stands for the whole entry.
                    let taken = Vec::from_iter(keys(item).iter().map(|key| key.name).chain(["kind"]));
                    let name = format!("{}|[0-9]+[^.0-9][^.]*", other_than(&taken, "0-9*"));
                    add(&mut paths, self.nested(item), name);
                }
            }
        }
        paths
    }

    fn nested(&mut self, shape: &Shape) -> Value {
        json!({ "allOf": [self.sweep(shape)], "minProperties": 1 })
    }

    /// What a sweep may hold at the path of a value of this shape.
    fn axis(&mut self, shape: &Shape) -> Value {
        let mut forms = vec![json!({ "type": "array", "minItems": 1, "items": self.form(shape) })];
        match if let Shape::OneOrList(item) = shape { item } else { shape } {
            Shape::Count | Shape::Either([Shape::Count, _]) => {
                forms.push(self.range(&Shape::Count, &Shape::Number))
            }
            Shape::Number => forms.push(self.range(&Shape::Number, &Shape::Number)),
            amount @ Shape::Amount(_) => forms.push(self.range(amount, &Shape::Amount(&Shape::Number))),
            signed @ (Shape::Integer | Shape::Real) => forms.push(self.range(signed, signed)),
            Shape::Either([first, Shape::Word(_)]) if !matches!(first, Shape::List(_)) => {
                forms.push(self.axis(first))
            }
            Shape::Either([_, other @ Shape::Either(_)]) => forms.push(self.axis(other)),
            _ => {}
        }
        if !self.paths(shape).is_empty() {
            forms.push(self.nested(shape));
        }
        self.shared("values", json!({ "anyOf": forms }))
    }

    fn range(&mut self, values: &Shape, end: &Shape) -> Value {
        let scale =
            |words: &[&str]| json!({ "type": "string", "pattern": format!("^({})$", in_any_case(words)) });
        let range = json!({
            "description": "A range: from, to, and step or points. With points, scale may be \"log\".",
            "type": "object",
            "patternProperties": {
                "^(from|step)$": signed(self.form(values)),
                "^to$": self.form(end),
                "^points$": { "type": "integer", "minimum": 2 },
                "^scale$": scale(&["linear", "log"]),
            },
            "additionalProperties": false,
            "required": ["from", "to"],
            "oneOf": [{ "required": ["step"] }, { "required": ["points"] }],
            "dependencies": { "step": { "patternProperties": { "^scale$": scale(&["linear"]) } } },
        });
        self.shared("range", range)
    }
}
