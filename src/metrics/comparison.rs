//! The document that `compare` prints.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Point, TracePin};

/// The simulation beside every model that applies, at each point of a scenario file.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The version of this layout.
    pub format: u32,
    /// The version of slotwise that made it.
    pub version: String,
    /// The scenario's `name`, or else its file's.
    pub name: String,
    /// The scenario file with its sweep, after overrides.
    pub scenario: Value,
    /// The traces that the scenario names.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub traces: Vec<TracePin>,
    /// One entry per point of the sweep.
    pub points: Vec<ComparedPoint>,
}

/// What each method says of one scenario.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ComparedPoint {
    /// The swept keys and their values at this point.
    pub parameters: Map<String, Value>,
    /// The method that errors are measured against: an exact model, or else the simulation.
    pub reference: String,
    /// The simulation's answer.
    pub simulation: MethodResult,
    /// The models that answered, best first.
    pub models: Vec<MethodResult>,
    /// The other models.
    pub skipped: Vec<Skipped>,
}

/// One method's answer and how good it is.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MethodResult {
    /// The answer.
    #[serde(flatten)]
    pub result: Point,
    /// Whether the model is exact for this scenario.
    pub exact: bool,
    /// The time that it took; for the simulation, the mean over the sweep.
    pub seconds: f64,
    /// By the name of a metric: value over reference, less one.
    pub relative_error: BTreeMap<String, f64>,
    /// By the name of a metric: whether the value lies in the simulation's interval.
    pub in_interval: BTreeMap<String, bool>,
    /// Of the occupancy distribution, against the reference's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub total_square_error: Option<f64>,
}

/// A model that gave no answer.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Skipped {
    /// Its name.
    pub model: String,
    /// It does not apply, is too large, or was given up.
    pub reason: String,
}

impl ComparedPoint {
    /// The simulation, then the models.
    pub(crate) fn entrants(&self) -> impl Iterator<Item = &MethodResult> {
        std::iter::once(&self.simulation).chain(&self.models)
    }
}
