//! The document that `compare` prints.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::ranking::{Attempt, Deviation, ErrorSummary};
use super::{Estimate, Metric, Point, TracePin};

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
    /// Each model's errors over all points. They go figure by figure, and within a figure the best comes first.
    #[serde(default)]
    pub summary: Vec<ErrorSummary>,
    /// Set this to have tables and figures show that metric, and not the loss.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub metric: Option<Metric>,
    /// What a reader must know of the choice of models.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

/// What each method says of one scenario.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ComparedPoint {
    /// The swept keys and their values at this point.
    pub parameters: Map<String, Value>,
    /// The method that errors are measured against: an exact model, or else the simulation.
    /// The simulation also stands in for the figures that the exact model lacks.
    pub reference: String,
    /// The simulation's answer.
    pub simulation: MethodResult,
    /// The models that answered: exact ones, then the user's, then the built-in approximations, best first.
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
    /// Whether it is a user's model.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub own: bool,
    /// The time that it took; for the simulation, the mean over the sweep. Where a CSV file gives no
    /// time this is 0, and absent in JSON.
    #[serde(default, skip_serializing_if = "is_unknown")]
    pub seconds: f64,
    /// By the name of a metric: value over reference, less one.
    pub relative_error: BTreeMap<String, f64>,
    /// The metrics whose error a simulated reference is too vague to tell from 0, or to measure.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unresolved_errors: Vec<String>,
    /// By the name of a metric: whether the value lies in the simulation's interval.
    pub in_interval: BTreeMap<String, bool>,
    /// Of the occupancy distribution, against the reference's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub total_square_error: Option<f64>,
}

fn is_unknown(seconds: &f64) -> bool {
    *seconds == 0.0
}

impl MethodResult {
    pub(crate) fn time(&self) -> Option<f64> {
        Some(self.seconds).filter(|seconds| !is_unknown(seconds))
    }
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

    pub(crate) fn model(&self, method: &str) -> Option<&MethodResult> {
        self.models.iter().find(|model| model.result.method == method)
    }

    /// The answer that errors are measured against.
    pub(crate) fn truth(&self) -> &Point {
        let mut results = self.entrants().map(|entrant| &entrant.result);
        results.find(|result| result.method == self.reference).unwrap_or(&self.simulation.result)
    }

    /// The true figure at this `path`: the reference's, or the simulation's if an exact model lacks it.
    pub(crate) fn true_figure(&self, path: &str) -> Option<Estimate> {
        self.truth().get(path).or_else(|| self.simulation.result.get(path))
    }

    /// A model's figure at this `path`, beside the true one.
    pub(crate) fn attempt(&self, model: &MethodResult, path: &str) -> Option<Attempt> {
        let deviation = Deviation { found: model.result.get(path)?.value, truth: self.true_figure(path)? };
        Some(Attempt { deviation, seconds: model.time() })
    }
}

impl Comparison {
    /// The most classes of any point; 0 if no point has several.
    pub(crate) fn classes(&self) -> usize {
        let counts = self.points.iter().map(|point| point.simulation.result.classes.len());
        counts.max().filter(|&most| most > 1).unwrap_or(0)
    }

    /// The first answer of each model.
    pub(crate) fn models(&self) -> Vec<&MethodResult> {
        let mut models: Vec<&MethodResult> = Vec::new();
        for model in self.points.iter().flat_map(|point| &point.models) {
            if models.iter().all(|known| known.result.method != model.result.method) {
                models.push(model);
            }
        }
        models.sort_by_key(|model| (!model.exact, !model.own));
        models
    }
}
