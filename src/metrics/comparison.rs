//! The document that `compare` prints.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::{Map, Value};

use super::{Point, TracePin};

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Comparison {
    pub(crate) format: u32,
    pub(crate) version: String,
    pub(crate) name: String,
    pub(crate) scenario: Value,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) traces: Vec<TracePin>,
    pub(crate) points: Vec<ComparedPoint>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct ComparedPoint {
    pub(crate) parameters: Map<String, Value>,
    /// The method that errors are measured against.
    pub(crate) reference: String,
    pub(crate) simulation: Entrant,
    pub(crate) models: Vec<Entrant>,
    pub(crate) skipped: Vec<Skipped>,
}

/// One method's answer and how good it is.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Entrant {
    #[serde(flatten)]
    pub(crate) result: Point,
    /// Whether the model is exact for this scenario.
    pub(crate) exact: bool,
    pub(crate) seconds: f64,
    /// By metric: value over reference, less one.
    pub(crate) relative_error: BTreeMap<&'static str, f64>,
    /// By metric: whether the value lies in the simulation's interval.
    pub(crate) in_interval: BTreeMap<&'static str, bool>,
    /// Of the occupancy distribution, against the reference's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) total_square_error: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Skipped {
    pub(crate) model: &'static str,
    pub(crate) reason: String,
}

impl ComparedPoint {
    /// The simulation, then the models.
    pub(crate) fn entrants(&self) -> impl Iterator<Item = &Entrant> {
        std::iter::once(&self.simulation).chain(&self.models)
    }
}
