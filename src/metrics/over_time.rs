//! How a switch fills from empty, across replications.

use serde::Serialize;

use super::{Estimate, Units};

/// The document that `run --over-time` prints. Its figures are in cells and slots.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct OverTime {
    pub(crate) format: u32,
    pub(crate) version: String,
    pub(crate) name: String,
    pub(crate) seed: u64,
    pub(crate) replications: u64,
    pub(crate) confidence: f64,
    /// The slots that a step covers; the last may cover fewer.
    pub(crate) every: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) slot_seconds: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) cell_bytes: Option<u32>,
    #[serde(skip_serializing_if = "Units::is_empty")]
    pub(crate) units: Units,
    /// Those that have traffic, in the order of each step's `queues`.
    pub(crate) queues: Vec<QueueName>,
    pub(crate) steps: Vec<Step>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) warnings: Vec<String>,
    pub(crate) scenario: serde_json::Value,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct QueueName {
    pub(crate) port: usize,
    /// Absent where a port has one queue.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) class: Option<usize>,
    /// Of the class.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) name: Option<String>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Step {
    /// Its last slot, counted from 0. What is held is as that slot ends.
    pub(crate) slot: u64,
    pub(crate) occupancy: Spread,
    /// The longest queue of each replication, wherever that is.
    pub(crate) longest_queue: Spread,
    pub(crate) queues: Vec<Spread>,
    /// The cells lost in the step.
    pub(crate) lost: Spread,
    /// Those over the cells offered in it, if any were.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) loss: Option<Estimate>,
}

/// A figure across replications.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Spread {
    /// With the confidence interval of the mean.
    #[serde(flatten)]
    pub(crate) mean: Estimate,
    /// The standard deviation of single replications; absent if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) deviation: Option<f64>,
}
