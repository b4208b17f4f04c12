//! What `validate` found.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Estimate;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct SuiteResult {
    pub(crate) name: String,
    pub(crate) title: String,
    /// What is reproduced, in a line.
    pub(crate) finding: String,
    pub(crate) about: String,
    pub(crate) quick: bool,
    pub(crate) experiments: Vec<ExperimentResult>,
    /// From a full run of the accuracy suite: the measurements that the next build embeds.
    #[serde(skip)]
    pub(crate) errors_csv: Option<String>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct ExperimentResult {
    pub(crate) id: String,
    pub(crate) title: String,
    pub(crate) about: String,
    pub(crate) grids: Vec<Grid>,
    pub(crate) ranking: Vec<Rank>,
    pub(crate) checks: Vec<Check>,
}

/// Methods side by side: a row for each point, a column for each metric of each method.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Grid {
    pub(crate) title: String,
    /// What tells rows apart.
    pub(crate) keys: Vec<String>,
    /// Each row's value of each key.
    pub(crate) rows: Vec<Vec<Value>>,
    pub(crate) columns: Vec<Column>,
    #[serde(skip)]
    pub(crate) plots: Vec<Plot>,
    /// Too long for the page; it is still in the CSV file.
    #[serde(skip)]
    pub(crate) hidden: bool,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Column {
    pub(crate) metric: String,
    pub(crate) method: String,
    pub(crate) origin: Origin,
    pub(crate) entries: Vec<Option<Entry>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Origin {
    Printed,
    Simulated,
    Solved,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Entry {
    #[serde(flatten)]
    pub(crate) estimate: Estimate,
    /// Relative to the row's reference.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) error: Option<f64>,
    /// A printed value that is known to be wrong.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) misprint: bool,
}

/// A figure of a grid.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Plot {
    pub(crate) title: String,
    /// The key along the x axis.
    pub(crate) x: String,
    pub(crate) x_label: Option<String>,
    pub(crate) y_label: Option<String>,
    /// The grid's metrics to draw; all if empty.
    #[serde(default)]
    pub(crate) metrics: Vec<String>,
    #[serde(default)]
    pub(crate) log: bool,
    #[serde(default)]
    pub(crate) log_x: bool,
    /// Draw the first of these methods less the second.
    pub(crate) difference: Option<[String; 2]>,
}

/// How one model did over an experiment's points.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Rank {
    pub(crate) method: String,
    pub(crate) points: usize,
    /// The typical and the worst factor between its loss and the true one; at least 1.
    pub(crate) median_factor: f64,
    pub(crate) worst_factor: f64,
    pub(crate) worst_occupancy_error: Option<f64>,
    pub(crate) median_seconds: f64,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Check {
    pub(crate) what: String,
    pub(crate) verdict: CheckResult,
    pub(crate) evidence: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum CheckResult {
    Holds,
    /// We disagree with the source, for a reason that the suite gives.
    Differs,
    Failed,
    /// Nothing contradicts it, but a value as wrong as zero would have passed too.
    Untested,
}

impl Check {
    /// One that holds or fails.
    pub(crate) fn new(what: String, holds: bool, evidence: String) -> Self {
        Self { what, verdict: if holds { CheckResult::Holds } else { CheckResult::Failed }, evidence }
    }
}

impl Grid {
    /// A table whose rows have these `names`, under the heading `key`.
    pub(crate) fn by_name(title: &str, key: &str, names: &[&str], columns: Vec<Column>) -> Self {
        let rows = names.iter().map(|&name| vec![name.into()]).collect();
        Self {
            title: title.to_owned(),
            keys: vec![key.to_owned()],
            rows,
            columns,
            plots: Vec::new(),
            hidden: false,
        }
    }
}

impl Column {
    pub(crate) fn of_estimates(name: &str, values: impl IntoIterator<Item = Option<Estimate>>) -> Self {
        let entry =
            |value: Option<Estimate>| value.map(|estimate| Entry { estimate, error: None, misprint: false });
        let entries = values.into_iter().map(entry).collect();
        Self { metric: String::new(), method: name.to_owned(), origin: Origin::Solved, entries }
    }

    pub(crate) fn of_numbers(name: &str, values: impl IntoIterator<Item = Option<f64>>) -> Self {
        Self::of_estimates(name, values.into_iter().map(|value| value.map(Estimate::plain)))
    }
}

impl SuiteResult {
    pub(crate) fn checks(&self) -> impl Iterator<Item = &Check> {
        self.experiments.iter().flat_map(|experiment| &experiment.checks)
    }

    pub(crate) fn count(&self, verdict: CheckResult) -> usize {
        self.checks().filter(|check| check.verdict == verdict).count()
    }
}
