//! What `validate` found.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::ranking::{Deviation, ErrorSummary, Standing};
use super::{Estimate, Results};

/// What [`Study::validate`](crate::Study::validate) finds, and `validate` prints.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Validation {
    format: u32,
    pub(crate) suites: Vec<SuiteResult>,
    pub(crate) warnings: Vec<String>,
}

impl Validation {
    pub(crate) fn of(suites: Vec<SuiteResult>) -> Self {
        let mut warnings = Vec::from_iter(suites.iter().flat_map(|suite| &suite.warnings).cloned());
        warnings.dedup();
        Self { format: Results::FORMAT, suites, warnings }
    }

    /// The number of checks that failed.
    pub fn failed(&self) -> usize {
        self.suites.iter().map(|suite| suite.count(CheckResult::Failed)).sum()
    }

    /// Where each of the user's models stands, in each metric that it gives.
    pub fn standings(&self) -> impl Iterator<Item = &Standing> {
        self.suites.iter().flat_map(|suite| &suite.standings)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SuiteResult {
    pub(crate) name: String,
    pub(crate) title: String,
    /// What is reproduced, in a line.
    pub(crate) finding: String,
    pub(crate) about: String,
    pub(crate) quick: bool,
    /// It only ranks a user's models, on the stored runs of the accuracy suite.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) stored_truths: bool,
    pub(crate) experiments: Vec<ExperimentResult>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) standings: Vec<Standing>,
    /// JSON has those of all suites together.
    #[serde(skip)]
    pub(crate) warnings: Vec<String>,
    /// From a full run of the accuracy suite: what the next build embeds.
    #[serde(skip)]
    pub(crate) stored: Vec<StoredFile>,
}

#[derive(Clone, Debug)]
pub(crate) struct StoredFile {
    /// Its name follows the suite's with this.
    pub(crate) ending: &'static str,
    pub(crate) content: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ExperimentResult {
    pub(crate) id: String,
    pub(crate) title: String,
    pub(crate) about: String,
    pub(crate) grids: Vec<Grid>,
    pub(crate) ranking: Vec<Rank>,
    pub(crate) checks: Vec<Check>,
}

/// Methods side by side: a row for each point, a column for each metric of each method.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Grid {
    pub(crate) title: String,
    /// What tells rows apart.
    pub(crate) keys: Vec<String>,
    /// Each row's value of each key.
    pub(crate) rows: Vec<Vec<Value>>,
    pub(crate) columns: Vec<Column>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) plots: Vec<Plot>,
    /// Too long for the page; it is still in the CSV file.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) hidden: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Column {
    pub(crate) metric: String,
    pub(crate) method: String,
    pub(crate) origin: Origin,
    /// It is a user's model, whatever its origin.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) own: bool,
    pub(crate) entries: Vec<Option<Entry>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Origin {
    Printed,
    Simulated,
    Solved,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Entry {
    #[serde(flatten)]
    pub(crate) estimate: Estimate,
    /// Relative to the row's reference.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) error: Option<f64>,
    /// The reference's figure, if this one is an approximation of it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) truth: Option<Estimate>,
    /// A printed value that is known to be wrong.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) misprint: bool,
}

impl Entry {
    pub(crate) fn new(estimate: Estimate, truth: Option<Estimate>) -> Self {
        let entry = Self { estimate, error: None, truth, misprint: false };
        Self { error: entry.deviation().and_then(Deviation::relative), ..entry }
    }

    pub(crate) fn deviation(&self) -> Option<Deviation> {
        Some(Deviation { found: self.estimate.value, truth: self.truth? })
    }
}

/// A figure of a grid.
#[derive(Clone, Debug, Serialize, Deserialize)]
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
    /// Draw the models' relative errors.
    #[serde(default)]
    pub(crate) errors: bool,
}

/// How one model did over an experiment's points.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Rank {
    #[serde(flatten)]
    pub(crate) errors: ErrorSummary,
    pub(crate) worst_occupancy_error: Option<f64>,
    /// These two repeat the typical factor and the time, under the names that JSON has always had.
    median_factor: Option<f64>,
    median_seconds: Option<f64>,
}

impl Rank {
    pub(crate) fn new(errors: ErrorSummary, worst_occupancy_error: Option<f64>) -> Self {
        Self {
            median_factor: Some(errors.typical_factor),
            median_seconds: errors.seconds,
            errors,
            worst_occupancy_error,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Check {
    pub(crate) what: String,
    pub(crate) verdict: CheckResult,
    pub(crate) evidence: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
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
        let entries = values.into_iter().map(|value| Some(Entry::new(value?, None))).collect();
        Self { metric: String::new(), method: name.to_owned(), origin: Origin::Solved, own: false, entries }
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
