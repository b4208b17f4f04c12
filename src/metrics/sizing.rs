//! The document that `size` prints.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::{Map, Value};

use super::{Estimate, RunSummary, TracePin, Unit};

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Sizing {
    pub(crate) format: u32,
    pub(crate) version: String,
    pub(crate) name: String,
    pub(crate) scenario: Value,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) traces: Vec<TracePin>,
    /// It was interrupted: later points are missing, and the last has no answer.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) partial: bool,
    pub(crate) points: Vec<SizedPoint>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct SizedPoint {
    pub(crate) parameters: Map<String, Value>,
    /// What was sought, such as "smallest buffer".
    pub(crate) sought: String,
    /// What a value counts, where that does not go without saying: "cells" or "bytes".
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) value_in: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) slot_seconds: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) cell_bytes: Option<u32>,
    /// Absent if no value meets the targets.
    pub(crate) answer: Option<Trial>,
    /// The nearest value that was shown to fail; without an answer, the one that came nearest.
    pub(crate) neighbour: Option<Trial>,
    /// By simulation: a confidence interval for the true answer. `answer` is its safe end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) range: Option<Range>,
    /// The level of `range`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) confidence: Option<f64>,
    /// The trials through which a line was fitted, if the deciding figures are that line's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) fitted_trials: Option<usize>,
    pub(crate) certainty: Certainty,
    /// Why there is no answer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) obstacle: Option<String>,
    /// The approximate model that gave the first guess.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) guided_by: Option<&'static str>,
    pub(crate) warnings: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Range {
    pub(crate) low: serde_json::Number,
    pub(crate) high: serde_json::Number,
    /// Both, as [`Trial::amount`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) amounts: Option<[String; 2]>,
}

/// One value that was tried.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Trial {
    pub(crate) value: serde_json::Number,
    /// The value in the scenario's unit, such as "1.5 MiB", which reads back as exactly that value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) amount: Option<String>,
    /// The keys that give this value, as `--set` takes them.
    pub(crate) settings: BTreeMap<String, String>,
    pub(crate) method: String,
    pub(crate) targets: Vec<Measured>,
    /// How it was simulated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) run: Option<RunSummary>,
}

/// A target beside what was found.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Measured {
    pub(crate) metric: String,
    /// The name of its class.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) class: Option<String>,
    /// In which a delay is shown; `limit` and `found` are in slots.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) unit: Option<Unit>,
    pub(crate) limit: f64,
    pub(crate) found: Estimate,
    pub(crate) met: bool,
    /// The interval, if there is one, lies wholly on one side of the limit.
    pub(crate) decided: bool,
}

/// How sure the answer is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Certainty {
    /// The evidence falls short: nothing was found, or a trace is too short for the target.
    Undecided,
    /// It comes from an approximate model that was asked for.
    Approximate,
    /// It holds for one trace, and says nothing of another.
    Replayed,
    /// The intervals lie clear of the limits: those of a line through all trials, or of runs on fresh seeds.
    Confident,
    Exact,
}

impl Range {
    /// For a reader.
    pub(crate) fn ends(&self) -> [String; 2] {
        self.amounts.clone().unwrap_or([self.low.to_string(), self.high.to_string()])
    }
}

impl Measured {
    /// Takes `found` as its figure, and holds that against the limit.
    pub(crate) fn hold(&mut self, found: Estimate) {
        let limit = self.limit;
        let below = found.high.map_or(!found.unresolved && found.value <= limit, |high| high <= limit);
        let above = found.low.unwrap_or(found.value) > limit;
        self.met = below || (found.value <= limit && !found.unresolved);
        (self.found, self.decided) = (found, below || above);
    }

    /// As "delay of voice <= 5 µs". `bare` writes a limit that has no unit.
    pub(crate) fn in_words(&self, bare: impl Fn(f64) -> String) -> String {
        let name = match (&self.class, self.metric.rsplit_once('.')) {
            (Some(class), Some((_, metric))) => format!("{metric} of {class}"),
            _ => self.metric.clone(),
        };
        let in_unit = |unit: &Unit| {
            let limit = self.limit * unit.factor;
            format!("{} {}", format!("{limit:.5e}").parse().unwrap_or(limit), unit.symbol)
        };
        format!("{name} <= {}", self.unit.as_ref().map_or_else(|| bare(self.limit), in_unit))
    }
}

impl Trial {
    pub(crate) fn meets_all(&self) -> bool {
        self.targets.iter().all(|target| target.met)
    }

    /// Whether the intervals settle `meets_all`.
    pub(crate) fn is_decided(&self) -> bool {
        self.targets.iter().all(|target| target.decided)
            || self.targets.iter().any(|target| target.decided && !target.met)
    }
}
