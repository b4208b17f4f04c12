//! What makes two runs the same run.

use std::collections::BTreeSet;
use std::io::Read;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::format::{hex, refusal};
use crate::scenario::ScenarioFile;
use crate::sim::SimulationError;

/// The scenario after overrides, and the content of its traces.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Identity {
    pub(crate) scenario: Value,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    traces: BTreeSet<String>,
}

impl Identity {
    pub(crate) fn of(file: &ScenarioFile) -> Result<Self, SimulationError> {
        let digest = |path: &Path| {
            digest(path)
                .map_err(|error| refusal(path, format!("cannot be read: {error}"), "check the trace's path"))
        };
        Ok(Self {
            scenario: file.to_json(),
            traces: file.traces()?.iter().map(|path| digest(path)).collect::<Result<_, _>>()?,
        })
    }

    /// For work that is not one scenario's.
    pub(crate) fn named(name: &str) -> Self {
        Self { scenario: serde_json::json!({ "name": name }), traces: BTreeSet::new() }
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

fn digest(path: &Path) -> std::io::Result<String> {
    if !std::fs::metadata(path)?.is_file() {
        return Err(std::io::Error::other("not a regular file"));
    }
    let (mut file, mut hash, mut buffer) = (std::fs::File::open(path)?, Sha256::new(), vec![0; 1 << 16]);
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(hex(hash)),
            read => hash.update(&buffer[..read]),
        }
    }
}
