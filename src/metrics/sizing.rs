//! The document that `size` prints.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Estimate, RunSummary, TracePin, Unit};

/// The value that meets the targets, at each point of a scenario file.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sizing {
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
    /// It was interrupted: later points are missing, and the last has no answer.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub partial: bool,
    /// One entry per point of the sweep.
    pub points: Vec<SizedPoint>,
}

/// The answer for one scenario.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SizedPoint {
    /// The swept keys and their values at this point.
    pub parameters: Map<String, Value>,
    /// What was sought, such as "smallest buffer".
    pub sought: String,
    /// The metric that the answer makes least, if it has no targets. Its `limit` in a trial is 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub minimised: Option<String>,
    /// What a value counts, where that does not go without saying: "cells" or "bytes".
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value_in: Option<String>,
    /// The length of a slot, if the switch has a `line_rate`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub slot_seconds: Option<f64>,
    /// The size of a cell, if the switch has a `cell_size`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cell_bytes: Option<u32>,
    /// Absent if no value meets the targets.
    pub answer: Option<Trial>,
    /// The traffic that the answer gives up: sizes of packet, or classes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub shut_out: Vec<ShutOut>,
    /// The nearest value that was shown to fail; without an answer, the one that came nearest.
    pub neighbour: Option<Trial>,
    /// By simulation: a confidence interval for the true answer. `answer` is its safe end, unless it is a
    /// minimum. Without an answer it is the best range that is known, and has no level.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub range: Option<Range>,
    /// The level of `range`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub confidence: Option<f64>,
    /// The trials through which a line was fitted, if the deciding figures are that line's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fitted_trials: Option<usize>,
    /// The single bursts, or the rounds of flows, for which a replayed answer holds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bursts: Option<u64>,
    /// For flows: the kind of runs for which a replayed answer holds. A trial's `run` has their number and length.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub holds_for: Option<ReplayedFlows>,
    /// Where headroom is sought: the size that loses nothing, whatever the flows do.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub always_enough: Option<Enough>,
    /// An effort that should give a narrow range, in seconds, if this one is wide or has no answer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub effort_needed: Option<f64>,
    /// How sure the answer is.
    pub certainty: Certainty,
    /// Why there is no answer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub obstacle: Option<String>,
    /// The approximate model that gave the first guess.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub guided_by: Option<String>,
    /// What a reader must know before trusting the answer.
    pub warnings: Vec<String>,
}

/// The flows of the runs that an answer rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ReplayedFlows {
    /// Each replication is one round.
    Rounds,
    /// All flows are endless.
    Endless,
    /// Some flows start as a Poisson process, so a longer run may need more.
    Poisson,
}

/// A value that follows from the links and the packets, without any run.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Enough {
    /// In cells.
    pub value: u64,
    /// As [`Trial::amount`].
    pub amount: String,
}

/// Traffic that is lost although the targets are met. Either it does not fit even in an empty switch, or it
/// is a class that was found to lose most of its cells.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ShutOut {
    /// The classes that it belongs to.
    pub classes: Vec<usize>,
    /// The smallest and the largest of the packets that do not fit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub packet_bytes: Option<[u32; 2]>,
    /// Its share of the cells of its classes.
    pub class_loss: f64,
    /// If it does not fit: its share of all cells.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loss: Option<f64>,
    /// Likewise, of all packets.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub packet_loss: Option<f64>,
    /// Likewise, of all bytes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub byte_loss: Option<f64>,
    /// All this in words.
    pub description: String,
}

/// A confidence interval for the true answer.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Range {
    /// Its lower end.
    pub low: serde_json::Number,
    /// Its upper end.
    pub high: serde_json::Number,
    /// Both, as [`Trial::amount`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub amounts: Option<[String; 2]>,
}

/// One value that was tried.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Trial {
    /// A whole number, unless it is a load or an alpha.
    pub value: serde_json::Number,
    /// The value in the scenario's unit, such as "1.5 MiB", which reads back as exactly that value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub amount: Option<String>,
    /// The keys that give this value, as `--set` takes them.
    pub settings: BTreeMap<String, String>,
    /// `simulation`, `splitting` or the name of a model.
    pub method: String,
    /// What was found for each target.
    pub targets: Vec<Measured>,
    /// How it was simulated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub run: Option<RunSummary>,
}

/// A target beside what was found.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Measured {
    /// Its path, as [`Point::get`](super::Point::get) takes it.
    pub metric: String,
    /// The name of its class.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub class: Option<String>,
    /// In which a time is shown; `limit` and `found` are in slots.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<Unit>,
    /// The most that is allowed.
    pub limit: f64,
    /// The figure at this trial.
    pub found: Estimate,
    /// Whether that is within the limit.
    pub met: bool,
    /// The interval, if there is one, lies wholly on one side of the limit.
    pub decided: bool,
}

/// How sure the answer is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Certainty {
    /// The evidence falls short: nothing was found, or a trace is too short for the target.
    Undecided,
    /// It comes from an approximate model that was asked for.
    Approximate,
    /// It holds for one trace, or for the single bursts or the flows that were run, and says nothing of others.
    Replayed,
    /// The intervals lie clear of the limits: those of a line through all trials, or of runs on fresh seeds.
    Confident,
    /// It comes from an exact model.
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
