//! What a scenario must have beyond its form, unless its sweep has a say.

use serde_json::{Value, json};

use super::Builder;
use super::path::{INDEX, Path, Step, entry, keys};
use crate::scenario::grammar::rules::{Fact, RULES, Test};
use crate::scenario::grammar::{Key, Kind, Shape};

/// What each table at a path must fit, in a scenario that fits `unless_swept`.
struct Demand {
    within: Path,
    schema: Value,
    unless_swept: Vec<Value>,
}

/// Ends the pattern of a key so that it matches the paths inside it too.
const OR_INSIDE: &str = r"(\..+)?";

impl Builder {
    pub(super) fn demands(&mut self) -> Vec<Value> {
        let (tables, mut demands) = (Path::default().tables(), Vec::new());
        tables.iter().for_each(|table| demands.extend(self.of_keys(table)));
        for rule in RULES {
            let within = Path::default().join(rule.within);
            demands.extend(rule.then.iter().map(|&then| self.demand(&within, rule.when, then)));
        }
        let mut schemas = Vec::new();
        for Demand { within, schema, unless_swept } in &demands {
            schemas
                .push(json!({ "if": { "allOf": unless_swept }, "then": self.in_tables(&within.0, schema) }));
        }
        // A table among a sweep's values must be complete, unless another swept key reaches into it.
        for table in &tables[1..] {
            let inside =
                demands.iter().filter_map(|demand| Some((demand.within.after(table)?, &demand.schema)));
            let all = Vec::from_iter(inside.map(|(keys, schema)| self.in_tables(keys, schema)));
            if all.is_empty() {
                continue;
            }
            let complete = self.shared("complete", json!({ "allOf": all }));
            let values = json!({ "items": self.in_entries(table.shape(), complete) });
            let alone = self.swept(&table.steps(r"\..+"), &false.into());
            let not_nested = self.swept(&table.steps(""), &json!({ "type": "array" }));
            schemas.push(json!({ "if": { "allOf": [alone, not_nested] }, "then": self.swept(&table.steps(""), &values) }));
        }
        schemas
    }

    /// The keys that a table needs, and those that its kind allows.
    fn of_keys(&mut self, table: &Path) -> Vec<Demand> {
        let (kinds, common): (&[Kind], _) = match *entry(table.shape()) {
            Shape::Tagged { kinds, common } => (kinds, common),
            Shape::Table(keys) => (&[], keys),
            _ => return Vec::new(),
        };
        let mut demands = Vec::new();
        for key in keys(entry(table.shape())) {
            let needs = |keys: &[Key]| keys.iter().any(|own| own.name == key.name && own.required);
            let owners =
                Vec::from_iter(kinds.iter().filter(|kind| needs(kind.keys)).map(|kind| kind.names[0]));
            if needs(common) {
                demands.push(self.demand(table, &[], (key.name, Test::Present)));
            } else if !owners.is_empty() {
                demands.push(self.demand(table, &[("", Test::Is(&owners))], (key.name, Test::Present)));
            }
        }
        if kinds.is_empty() {
            return demands;
        }
        let mut by_kind = Vec::new();
        for kind in kinds {
            let mut allowed = self.properties(kind.keys);
            common.iter().map(|key| key.name).chain(["kind"]).for_each(|name| allowed[name] = true.into());
            let is_kind = self.is(entry(table.shape()), &kind.names[..1]);
            by_kind.push(
                json!({ "if": is_kind, "then": { "properties": allowed, "additionalProperties": false } }),
            );
        }
        let schema = self.shared("kinds", json!({ "required": ["kind"], "allOf": by_kind }));
        demands.push(Demand { within: table.clone(), schema, unless_swept: vec![self.keeps_word(table)] });
        demands
    }

    fn demand(&mut self, within: &Path, when: &[Fact<'_>], then: Fact<'_>) -> Demand {
        let mut unless_swept = Vec::from_iter(when.iter().map(|&fact| self.keeps(within, fact, true)));
        unless_swept.push(self.keeps(within, then, false));
        let mut schema = self.fact(within, then);
        if !when.is_empty() {
            let when = Vec::from_iter(when.iter().map(|&fact| self.fact(within, fact)));
            schema = json!({ "if": { "allOf": when }, "then": schema });
        }
        Demand { within: within.clone(), schema: self.shared("rule", schema), unless_swept }
    }

    /// A table at `within` of which the fact is true.
    fn fact(&mut self, within: &Path, (dotted, test): Fact<'_>) -> Value {
        let path = within.join(dotted);
        let (keys, item) = (path.after(within).unwrap_or_default(), entry(path.shape()));
        // A table at `within` is already one entry.
        let shape = if keys.is_empty() { item } else { path.shape() };
        let (mut schema, must_exist) = match test {
            Test::Present => (true.into(), true),
            Test::Absent => (false.into(), false),
            Test::Is(words) => {
                let is = self.is(item, words);
                (self.in_entries(shape, is), true)
            }
            Test::IsNot(words) => {
                let is = self.is(item, words);
                (self.in_entries(shape, json!({ "not": is })), false)
            }
            Test::Several => (json!({ "type": "array", "minItems": 2 }), true),
            Test::One => (json!({ "maxItems": 1 }), false),
            Test::Whole => (json!({ "type": ["integer", "string"] }), false),
        };
        for (index, key) in keys.iter().enumerate().rev() {
            if index + 1 < keys.len() {
                schema = self.in_entries(&key.shape, schema);
            }
            schema = match (must_exist, schema) {
                (true, Value::Bool(true)) => json!({ "type": "object", "required": [key.name] }),
                (true, schema) => {
                    json!({ "type": "object", "required": [key.name], "properties": { key.name: schema } })
                }
                (false, schema) => json!({ "properties": { key.name: schema } }),
            };
        }
        schema
    }

    /// One of the `words` of a shape, or a table of that kind.
    fn is(&mut self, shape: &Shape, words: &[&str]) -> Value {
        let (Shape::Word(kinds) | Shape::Tagged { kinds, .. }) = shape else { return false.into() };
        let word = self.word(kinds.iter().filter(|kind| words.contains(&kind.names[0])));
        let table = json!({ "type": "object", "required": ["kind"], "properties": { "kind": word } });
        self.shared("is", json!({ "anyOf": [word, table] }))
    }

    /// A value of this shape that fits `schema`, or whose entries all do.
    fn in_entries(&mut self, shape: &Shape, schema: Value) -> Value {
        if !matches!(shape, Shape::List(_) | Shape::OneOrList(_)) {
            return schema;
        }
        let schema = if schema.get("$ref").is_some() { schema } else { self.shared("entry", schema) };
        json!({ "if": { "type": "array" }, "then": { "items": schema }, "else": schema })
    }

    /// A table in which all that `keys` lead to fits `schema`.
    fn in_tables(&mut self, keys: &[&Key], schema: &Value) -> Value {
        keys.iter().rev().fold(
            schema.clone(),
            |schema, key| json!({ "properties": { key.name: self.in_entries(&key.shape, schema) } }),
        )
    }

    /// A scenario whose sweep leaves the fact as it is, if it is `truth` without the sweep.
    fn keeps(&mut self, within: &Path, (dotted, test): Fact<'_>, truth: bool) -> Value {
        let path = within.join(dotted);
        match (test, truth) {
            // A sweep takes no key away, except with the table that holds it.
            (Test::Present, true) | (Test::Absent, false) => {
                self.keeps_table(&path.parent().unwrap_or_default())
            }
            (Test::Present, false) | (Test::Absent, true) | (Test::Whole, _) => self.keeps_key(&path),
            (Test::Is(_) | Test::IsNot(_), _) => self.keeps_word(&path),
            (Test::Several | Test::One, _) => self.keeps_table(&path),
        }
    }

    fn keeps_key(&mut self, path: &Path) -> Value {
        let unswept = self.swept(&path.steps(OR_INSIDE), &false.into());
        let holder = self.keeps_table(&path.parent().unwrap_or_default());
        self.shared("unswept", json!({ "allOf": [unswept, holder] }))
    }

    /// The word at `path`, or the kind of the table there, is not swept.
    fn keeps_word(&mut self, path: &Path) -> Value {
        if matches!(path.shape(), Shape::Word(_)) {
            return self.keeps_key(path);
        }
        let unswept = [self.swept(&path.steps_to("kind"), &false.into()), self.keeps_table(path)];
        self.shared("unswept", json!({ "allOf": unswept }))
    }

    /// No table on the way to `path` is swept whole, though keys in them may be.
    fn keeps_table(&mut self, path: &Path) -> Value {
        let Some(parent) = path.parent() else { return true.into() };
        let nested = json!({ "type": "object" });
        let mut steps = path.steps("");
        let mut kept = vec![self.keeps_table(&parent), self.swept(&steps, &nested)];
        if matches!(path.shape(), Shape::List(_) | Shape::OneOrList(_)) {
            steps.push(Step::of(INDEX));
            kept.push(self.swept(&steps, &nested));
        }
        self.shared("unswept", json!({ "allOf": kept }))
    }
}
