//! How a switch or network fills from empty, across replications.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Estimate, Units};

/// What [`Simulation::over_time`](crate::Simulation::over_time) finds, and `run --over-time` prints. Its figures are in cells and slots.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OverTime {
    pub(crate) format: u32,
    pub(crate) version: String,
    pub(crate) name: String,
    pub(crate) seed: u64,
    pub(crate) replications: u64,
    pub(crate) confidence: f64,
    /// The slots that a step covers; the last may cover fewer.
    pub every: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) slot_seconds: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) cell_bytes: Option<u32>,
    #[serde(default, skip_serializing_if = "Units::is_empty")]
    pub(crate) units: Units,
    /// Those that have traffic, in the order of each step's `queues`.
    pub queues: Vec<QueueName>,
    /// In the order of time.
    pub steps: Vec<Step>,
    /// What a reader must know of the scenario's room and of its trace.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    pub(crate) scenario: Value,
}

/// Which queue a figure is of.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct QueueName {
    /// The name of its switch in a network, or of its tier in a fabric.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub switch: Option<String>,
    /// Counted from 0.
    pub port: usize,
    /// In a fabric, the port's name, such as "leaf 2 to host 17".
    #[serde(skip_serializing_if = "Option::is_none")]
    pub link: Option<String>,
    /// Absent where a port has one queue.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub class: Option<usize>,
    /// Of the class.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
}

/// All replications at the end of one step.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Step {
    /// Its last slot, counted from 0. What is held is as that slot ends.
    pub slot: u64,
    /// The cells held in all switches.
    pub occupancy: Spread,
    /// The longest queue of each replication, wherever that is.
    pub longest_queue: Spread,
    /// The cells held in each of [`OverTime::queues`].
    pub queues: Vec<Spread>,
    /// The cells lost in the step.
    pub lost: Spread,
    /// Those over the cells offered in it, if any were.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loss: Option<Estimate>,
}

/// A figure across replications.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Spread {
    /// With the confidence interval of the mean.
    #[serde(flatten)]
    pub mean: Estimate,
    /// The standard deviation of single replications; absent if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub deviation: Option<f64>,
}

/// A result for each point of a file's sweep.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Swept<T> {
    pub(crate) name: String,
    /// With its sweep, so that the result can be made again.
    pub(crate) scenario: Value,
    pub(crate) points: Vec<(Map<String, Value>, T)>,
}

impl<T> Swept<T> {
    /// Each point's swept values, and its result.
    pub fn points(&self) -> impl Iterator<Item = (&Map<String, Value>, &T)> {
        self.points.iter().map(|(parameters, result)| (parameters, result))
    }
}
