//! What makes two runs the same run.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::metrics::TracePin;
use crate::progress::Silent;
use crate::scenario::ScenarioFile;
use crate::sim::Fallible;
use crate::trace;

/// The scenario after overrides, and the content of its traces.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Identity {
    pub(crate) scenario: Value,
    /// The first 64 bits of their hashes.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    traces: BTreeSet<String>,
    /// For the result. They may be absent, and their paths differ between machines.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) pins: Vec<TracePin>,
}

impl Identity {
    pub(crate) fn of(file: &ScenarioFile) -> Fallible<Self> {
        let pins = trace::pins(&file.traces()?, &Silent)?;
        let traces = pins.iter().map(|pin| pin.sha256[..16].to_owned()).collect();
        Ok(Self { scenario: file.to_json(), traces, pins })
    }

    /// For work that is not one scenario's.
    pub(crate) fn named(name: &str) -> Self {
        Self { scenario: serde_json::json!({ "name": name }), traces: BTreeSet::new(), pins: Vec::new() }
    }

    /// The first key in which `other` differs, if any does.
    pub(crate) fn difference(&self, other: &Self) -> Option<String> {
        // Reading a scenario again fills in keys that a later version has added defaults for.
        let current = |scenario: &Value| {
            ScenarioFile::from_json(scenario, "").map_or_else(|_| scenario.clone(), |file| file.to_json())
        };
        let (mine, theirs) = (current(&self.scenario), current(&other.scenario));
        let axes = |scenario: &Value| {
            scenario["sweep"].as_object().map(|sweep| sweep.keys().cloned().collect::<Vec<_>>())
        };
        first_difference(&mine, &theirs, "")
            .or_else(|| (axes(&mine) != axes(&theirs)).then(|| "the order of `sweep`".to_owned()))
            .or_else(|| (self.traces != other.traces).then(|| "the content of the trace".to_owned()))
    }
}

fn first_difference(mine: &Value, theirs: &Value, path: &str) -> Option<String> {
    let inside = |key: &str| if path.is_empty() { key.to_owned() } else { format!("{path}.{key}") };
    match (mine, theirs) {
        (Value::Object(a), Value::Object(b)) => {
            a.keys().chain(b.keys()).find_map(|key| first_difference(&mine[key], &theirs[key], &inside(key)))
        }
        (Value::Array(a), Value::Array(b)) if a.len() == b.len() => {
            (0..a.len()).find_map(|index| first_difference(&a[index], &b[index], &inside(&index.to_string())))
        }
        (Value::Number(a), Value::Number(b)) if a.is_f64() != b.is_f64() && a.as_f64() == b.as_f64() => None,
        _ => (mine != theirs).then(|| format!("`{path}`")),
    }
}
