//! The document that `run`, `solve` and `merge` print.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Point, TracePin};

/// The points of a scenario file, with what is needed to make them again.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    /// The version of this layout: [`Results::FORMAT`].
    pub format: u32,
    /// The version of slotwise that made the results.
    pub version: String,
    /// The scenario's `name`, or else its file's.
    pub name: String,
    /// The seed, if the points were simulated and share one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seed: Option<u64>,
    /// The run was interrupted, so points or replications are missing.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub partial: bool,
    /// The scenario file with its sweep, after overrides.
    pub scenario: Value,
    /// The traces that the scenario names.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub traces: Vec<TracePin>,
    /// One entry per point of the sweep; the last key varies fastest.
    pub points: Vec<Point>,
}

impl Results {
    /// The layout that this version writes.
    pub const FORMAT: u32 = 1;

    pub(crate) fn new(name: &str, scenario: Value, points: Vec<Point>) -> Self {
        let mut seeds = points.iter().map(|point| point.run.as_ref().map(|run| run.seed));
        let seed = seeds.next().flatten().filter(|&first| seeds.all(|seed| seed == Some(first)));
        Self {
            format: Self::FORMAT,
            version: env!("CARGO_PKG_VERSION").to_owned(),
            name: name.to_owned(),
            seed,
            partial: false,
            scenario,
            traces: Vec::new(),
            points,
        }
    }
}
