//! The JSON Schema and the reader, held against each other on scenarios with one thing changed.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::{BASE, CONTINUOUS, NETWORK};
use crate::scenario::grammar::{SCENARIO, Shape};
use crate::scenario::node::Node;
use crate::scenario::{Example, ScenarioFile, json_schema};

/// From the reader's refusals of a key, a type or a word. The schema need know of no others.
const OF_FORM: &[&str] = &["unknown key", "unknown value", "expected a", "expected t"];

struct Judges {
    schemas: boon::Schemas,
    root: boon::SchemaIndex,
    /// A sample of each disagreement.
    disputes: BTreeMap<String, Value>,
    /// How many scenarios both refused, and how many both accepted.
    agreed: [usize; 2],
}

impl Judges {
    fn new() -> Self {
        let (mut schemas, mut compiler) = (boon::Schemas::new(), boon::Compiler::new());
        compiler.add_resource("urn:scenario", json_schema()).unwrap();
        let root = compiler.compile("urn:scenario", &mut schemas).unwrap();
        Self { schemas, root, disputes: BTreeMap::new(), agreed: [0; 2] }
    }

    /// Returns the reader's verdict.
    fn judge(&mut self, document: &Value) -> bool {
        let read = ScenarioFile::from_json(document, "mutant").and_then(|file| file.check());
        let dispute = match (&read, self.schemas.validate(document, self.root)) {
            (Ok(()), Err(error)) => Some(format!("only the schema refuses: {error:#}")),
            (Err(error), Ok(())) => Some(format!("only the reader refuses: {error}")).filter(|error| {
                document.get("sweep").is_none() && OF_FORM.iter().any(|words| error.contains(words))
            }),
            _ => {
                self.agreed[usize::from(read.is_ok())] += 1;
                None
            }
        };
        self.disputes.extend(dispute.map(|dispute| (dispute, document.clone())));
        read.is_ok()
    }

    #[track_caller]
    fn assert_agreed(&self, least: [usize; 2]) {
        let shown =
            self.disputes.iter().take(30).map(|(what, document)| format!("{what:.400}\n{document}\n\n"));
        assert!(self.disputes.is_empty(), "{} disputes:\n{}", self.disputes.len(), String::from_iter(shown));
        assert!(self.agreed[0] >= least[0] && self.agreed[1] >= least[1], "{:?}", self.agreed);
    }
}

fn parse(text: &str) -> Value {
    Node::parse(text).unwrap().to_json()
}

/// A value in a document: its steps from the root, and the shape that the grammar gives it.
type Place = (Vec<String>, &'static Shape);

/// Every value, but of each list only the first entry.
fn places(value: &Value, (steps, shape): Place) -> Vec<Place> {
    let below = |step: &str, shape: &'static Shape| ([steps.clone(), vec![step.to_owned()]].concat(), shape);
    let mut found = vec![(steps.clone(), shape)];
    match (value, shape) {
        (Value::Array(items), Shape::List(item) | Shape::OneOrList(item)) => {
            found.extend(places(&items[0], below("0", item)))
        }
        (Value::Array(items), Shape::Pair(shapes)) => found.extend(places(&items[1], below("1", &shapes[1]))),
        (Value::Object(table), _) => {
            let (kinds, common) = shape.parts();
            let keys = || kinds.iter().flat_map(|kind| kind.keys).chain(common);
            for (name, value) in table.iter().filter(|(name, _)| *name != "sweep") {
                let shape = keys().find(|key| key.name == name).map_or(shape, |key| &key.shape);
                found.extend(places(value, below(name, shape)));
            }
        }
        _ => {}
    }
    found
}

fn pointer(steps: &[String]) -> String {
    steps.iter().map(|step| format!("/{step}")).collect()
}

fn with(document: &Value, steps: &[String], value: Option<Value>) -> Value {
    let (mut changed, (last, before)) = (document.clone(), steps.split_last().unwrap());
    match (changed.pointer_mut(&pointer(before)).unwrap(), value) {
        (Value::Array(items), Some(value)) => items[last.parse::<usize>().unwrap()] = value,
        (Value::Array(items), None) => drop(items.remove(last.parse().unwrap())),
        (table, Some(value)) => table[last] = value,
        (table, None) => drop(table.as_object_mut().unwrap().remove(last)),
    }
    changed
}

/// The samples, each with the places that no earlier one has with the same surroundings.
fn samples() -> Vec<(Value, Vec<Place>)> {
    let mut documents = Vec::from([BASE, CONTINUOUS, NETWORK].map(parse));
    documents.extend(super::samples().map(|sample| sample.document.to_json()));
    let mut seen = BTreeSet::new();
    let sample = |document: Value| {
        let mut places = places(&document, (Vec::new(), &SCENARIO));
        places.retain(|(steps, _)| {
            let section = document.pointer(&pointer(&steps[..steps.len().min(1)]));
            seen.insert((steps.clone(), section.map(Value::to_string)))
        });
        (document, places)
    };
    documents.into_iter().map(sample).collect()
}

/// Values of each type, and others that are near to `value`.
fn others(value: &Value, shape: &Shape) -> Vec<Value> {
    let mut others = Vec::from_iter(
        json!([true, "x", 1.5, 2.0, -1, [], {}, [value], [value, value]]).as_array().unwrap().clone(),
    );
    others.extend([value.get(0), value.get("kind")].into_iter().flatten().cloned());
    let words = shape.parts().0.iter().flat_map(|kind| kind.names);
    others.extend(words.map(|word| format!(" {}", word.to_uppercase().replace('-', "_")).into()));
    others
}

#[test]
fn they_agree_on_every_key_changed_added_or_left_out() {
    let (mut judges, samples) = (Judges::new(), samples());
    // A value for each key that may be added to a table.
    let mut stock = BTreeMap::new();
    for (document, places) in &samples {
        for (steps, _) in places {
            stock
                .extend(steps.last().map(|name| (name.as_str(), document.pointer(&pointer(steps)).unwrap())));
        }
    }
    for (document, places) in &samples {
        assert!(judges.judge(document));
        for (steps, shape) in places {
            let value = document.pointer(&pointer(steps)).unwrap();
            if !steps.is_empty() {
                for other in others(value, shape).into_iter().map(Some).chain([None]) {
                    judges.judge(&with(document, steps, other));
                }
            }
            let (kinds, common) = shape.parts();
            let names = kinds.iter().flat_map(|kind| kind.keys).chain(common).map(|key| key.name);
            for name in BTreeSet::from_iter(
                names.chain(["other"]).filter(|name| value.is_object() && value.get(name).is_none()),
            ) {
                let added = stock.get(name).map_or(json!(1), |&value| value.clone());
                judges.judge(&with(document, &[steps.clone(), vec![name.to_owned()]].concat(), Some(added)));
            }
        }
    }
    judges.assert_agreed([3_000, 500]);
}

#[test]
fn both_take_every_key_given_by_the_sweep_alone() {
    let mut judges = Judges::new();
    for (document, places) in samples() {
        for (steps, _) in places.iter().filter(|(steps, _)| !steps.is_empty()) {
            let value = document.pointer(&pointer(steps)).unwrap();
            let is_entry = steps[steps.len() - 1].parse::<usize>().is_ok();
            let rest = if is_entry { document.clone() } else { with(&document, steps, None) };
            // The first `quoted` steps make one key, and the others nested tables.
            let swept = |rest: &Value, quoted: usize, values: Value| {
                let nested = steps[quoted..].iter().rev().fold(values, |inner, step| json!({ step: inner }));
                with(rest, &["sweep".to_owned()], Some(json!({ steps[..quoted].join("."): nested })))
            };
            for quoted in 1..=steps.len() {
                assert!(judges.judge(&swept(&rest, quoted, json!([value]))), "{steps:?} of {document}");
            }
        }
    }
    judges.assert_agreed([0, 500]);
}

#[test]
fn they_agree_on_the_examples_and_on_sweeps_as_people_write_them() {
    let mut judges = Judges::new();
    for example in Example::all() {
        let document = parse(example.text);
        assert!(judges.judge(&document), "{}", example.name);
        let first = ScenarioFile::parse(example.text).unwrap().point(0).unwrap();
        assert!(judges.judge(&first.resolved), "{}", example.name);
        for (steps, _) in places(&first.resolved, (Vec::new(), &SCENARIO)).iter().skip(1) {
            judges.judge(&with(&first.resolved, steps, None));
        }
    }
    let sweeps = [
        (BASE, "'traffic.kind' = ['bernoulli', 'incast']", true),
        (BASE, "traffic.kind = ['ibp'], traffic.scv = [2, 3]", true),
        (
            BASE,
            "'switch.policy' = ['dt'], switch.policy.alpha = { from = 1, to = 4, points = 3, scale = 'LOG' }",
            true,
        ),
        (BASE, "'traffic.*.load' = [0.1], 'switch.0' = { buffer = [1e1] }", true),
        (BASE, "'switch.bufer' = [4]", false),
        (BASE, "'traffic.lod' = [0.5]", false),
        (BASE, "'traffic.kind' = ['bernouli']", false),
        (BASE, "'switch.buffer' = [1.5]", false),
        (BASE, "'switch.buffer' = { from = 1, to = 2, step = 0.5 }", false),
        (BASE, "'switch.buffer' = { from = 8, to = 2, step = -2 }", true),
        (BASE, "'switch.buffer' = { from = 1, to = 2 }", false),
        (BASE, "'switch.buffer' = { from = 1, step = 1 }", false),
        (BASE, "'switch.buffer' = { from = 1, to = 2, step = 1, points = 2 }", false),
        (BASE, "'switch.buffer' = { from = 1, to = 2, step = 1, scale = 'log' }", false),
        (BASE, "'switch.buffer' = { from = 1, to = 2, points = 1 }", false),
        (BASE, "'switch.buffer' = { from = 1, to = 2, by = 1 }", false),
        (NETWORK, "'switch.edge.buffer' = [4], circuit.only.source.load = [0.1]", true),
        (NETWORK, "'switch.edge' = { 'policy.kind' = ['lqd'] }, 'circuit.source.load' = [0.1]", true),
        (NETWORK, "'switch.policy.kind' = ['lqd']", true),
        (NETWORK, "'switch.edge.bufer' = [4]", false),
        (NETWORK, "'switch.edge' = [{ name = 'edge', kind = 'output-fifo', ports = 2, buffer = 8 }]", false),
    ];
    for (base, sweep, is_valid) in sweeps {
        let document = parse(&format!("{base}\nsweep = {{ {sweep} }}"));
        let by_schema = judges.schemas.validate(&document, judges.root).is_ok();
        assert_eq!([judges.judge(&document), by_schema], [is_valid; 2], "{sweep}");
    }
    judges.assert_agreed([100, 100]);
}
