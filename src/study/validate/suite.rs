//! The layout of a suite file.

use std::collections::BTreeMap;
use std::path::Path;

use include_dir::{Dir, include_dir};
use serde::Deserialize;
use serde_json::{Map, Value};

use crate::metrics::validation::Plot;
use crate::scenario::{decode, limits, suggestion};
use crate::study::StudyError;
use crate::study::calibration::Calibration;

static BUILT_IN: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/validation");

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Suite {
    /// The file's name without its ending.
    #[serde(skip)]
    pub(crate) name: String,
    #[serde(skip)]
    pub(super) label: String,
    pub(super) title: String,
    #[serde(default)]
    pub(super) finding: String,
    #[serde(default)]
    pub(super) about: String,
    /// Its points are those whose errors approximate answers quote.
    #[serde(default)]
    pub(super) stated_errors: bool,
    /// Scenario texts by name.
    #[serde(default)]
    pub(super) scenarios: BTreeMap<String, String>,
    #[serde(default, rename = "experiment")]
    pub(super) experiments: Vec<Experiment>,
    pub(super) calibration: Option<Calibration>,
}

/// The key `draw` of an experiment.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Draw {
    /// It names each case's buffer, and is scored.
    pub(super) model: String,
    pub(super) seed: u64,
    pub(super) cases: u16,
    /// The cases of a quick run.
    #[serde(default)]
    pub(super) quick: u16,
    /// The checks are of cases whose busiest port has at least this load.
    #[serde(default)]
    pub(super) from_load: f64,
    /// The least shares of those whose loss is within 2x and within 3x, and whose buffer is within 5%.
    pub(super) at_least: [f64; 3],
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Experiment {
    pub(super) id: String,
    pub(super) title: String,
    #[serde(default)]
    pub(super) about: String,
    /// One of the suite's scenarios, or an example.
    #[serde(default)]
    pub(super) scenario: String,
    /// Random scenarios, in the place of `scenario` and `cases`.
    pub(super) draw: Option<Draw>,
    /// Overrides, each as `key=value`.
    #[serde(default)]
    pub(super) set: Vec<String>,
    /// Further overrides for a quick run.
    #[serde(default)]
    pub(super) quick: Vec<String>,
    #[serde(default)]
    pub(super) slow: bool,
    /// Variants of the scenario; each is swept.
    #[serde(default)]
    pub(super) cases: Vec<Case>,
    /// The name of the key that tells the cases apart; `case` if absent.
    pub(super) case_label: Option<String>,
    pub(super) methods: Vec<MethodEntry>,
    /// Rank the approximations; one that does not apply to a point is then left out there.
    #[serde(default)]
    pub(super) rank: bool,
    #[serde(default, rename = "table")]
    pub(super) tables: Vec<Table>,
    #[serde(default, rename = "claim")]
    pub(super) claims: Vec<Claim>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Case {
    pub(super) case: Value,
    /// In place of the experiment's scenario.
    pub(super) scenario: Option<String>,
    #[serde(default)]
    pub(super) set: Vec<String>,
    /// Texts that stand for `{name}` in the methods' overrides.
    #[serde(default)]
    pub(super) values: BTreeMap<String, String>,
    /// Make the scenario's one switch into a ring of this many.
    pub(super) ring: Option<usize>,
    #[serde(default)]
    pub(super) slow: bool,
}

#[derive(Debug, Deserialize)]
#[serde(
    untagged,
    expecting = "a model's name, \"simulation\", or a table with `use` and perhaps label, set, slow and size_for_loss"
)]
pub(super) enum MethodEntry {
    Name(String),
    Detailed(SuiteMethod),
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SuiteMethod {
    /// A model, `simulation` or `semi-analytic`.
    #[serde(rename = "use")]
    pub(super) name: String,
    pub(super) label: Option<String>,
    #[serde(default)]
    pub(super) set: Vec<String>,
    #[serde(default)]
    pub(super) slow: bool,
    /// Solve at the smallest buffer with this loss, which becomes `details.buffer`.
    pub(super) size_for_loss: Option<f64>,
}

impl MethodEntry {
    pub(super) fn method(&self) -> SuiteMethod {
        match self {
            Self::Name(name) => SuiteMethod { name: name.clone(), ..SuiteMethod::default() },
            Self::Detailed(method) => method.clone(),
        }
    }
}

impl SuiteMethod {
    pub(super) fn label(&self) -> &str {
        self.label.as_ref().unwrap_or(&self.name)
    }
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Table {
    #[serde(default)]
    pub(super) title: String,
    /// Paths into a result. A `*` makes a row of each index.
    pub(super) metrics: Vec<String>,
    /// What to call the metrics.
    #[serde(default)]
    pub(super) labels: Vec<String>,
    /// What to call each `*`.
    #[serde(default)]
    pub(super) indices: Vec<String>,
    /// The methods to show; all if empty.
    #[serde(default)]
    pub(super) methods: Vec<String>,
    /// Give each metric a row instead of columns.
    #[serde(default)]
    pub(super) down: bool,
    #[serde(default)]
    pub(super) hidden: bool,
    #[serde(default, rename = "plot")]
    pub(super) plots: Vec<Plot>,
    #[serde(default)]
    pub(super) printed: Vec<Printed>,
}

/// A column of values from outside the project.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Printed {
    pub(super) label: String,
    /// Where the values stand.
    pub(super) source: String,
    /// The table's metric, by its label; the first if absent.
    pub(super) metric: Option<String>,
    /// One per row; `nan` where there is none.
    pub(super) values: Vec<f64>,
    #[serde(default)]
    pub(super) half_widths: Vec<f64>,
    /// The method that must agree with them; if absent they are only shown.
    pub(super) against: Option<String>,
    #[serde(default)]
    pub(super) relative: f64,
    #[serde(default)]
    pub(super) absolute: f64,
    /// How far the square roots may differ, for values that are sums of squares.
    #[serde(default)]
    pub(super) root: f64,
    /// By row, from 0: why the value is wrong.
    #[serde(default)]
    pub(super) misprints: BTreeMap<String, Difference>,
    /// Why the column as a whole is not reproduced, with our value for each row.
    pub(super) differs: Option<Difference>,
}

/// Why we disagree with a source, and what we get instead.
#[derive(Debug, Deserialize)]
#[serde(untagged, deny_unknown_fields, expecting = "a reason, or a table with `why` and the list `ours`")]
pub(super) enum Difference {
    Unpinned(String),
    Pinned { why: String, ours: Vec<f64> },
}

impl Difference {
    pub(super) fn why(&self) -> &str {
        let (Self::Unpinned(why) | Self::Pinned { why, .. }) = self;
        why
    }

    pub(super) fn pins(&self) -> Option<&[f64]> {
        match self {
            Self::Unpinned(_) => None,
            Self::Pinned { ours, .. } => Some(ours),
        }
    }

    /// Whether it has `count` pins, or none.
    pub(super) fn fits(&self, count: usize) -> bool {
        self.pins().is_none_or(|pins| pins.len() == count)
    }
}

/// A statement about the results.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Claim {
    pub(super) text: String,
    pub(super) left: Series,
    pub(super) is: Relation,
    pub(super) right: Option<Series>,
    /// The slack that the relation is given, as a share of the values.
    #[serde(default)]
    pub(super) within: f64,
    /// Why the claim, which is the source's, does not hold; with our values of `left`, then `right`.
    pub(super) differs: Option<Difference>,
}

/// A method's values of a metric, at the points that have the values in `at`.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Series {
    pub(super) method: String,
    pub(super) metric: String,
    #[serde(default)]
    pub(super) at: Map<String, Value>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Relation {
    AtLeast,
    Equal,
    /// Below `right` at one end and above it at the other.
    Crossing,
    /// These three are of `left` alone, at evenly spaced points.
    Rising,
    Linear,
    LogLinear,
}

impl Suite {
    fn parse(text: &str, path: &Path) -> Result<Self, StudyError> {
        let label = path.display().to_string();
        let suite: Self = toml::from_str(text)
            .map_err(|error| StudyError::Request(format!("{label}: {}", error.to_string().trim_end())))?;
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        if suite.experiments.is_empty() && suite.calibration.is_none() {
            return Err(StudyError::Request(format!(
                "{label}: it checks nothing\n  help: add an [[experiment]]"
            )));
        }
        for (index, experiment) in suite.experiments.iter().enumerate() {
            let (id, fresh) = (
                &experiment.id,
                suite.experiments[..index].iter().all(|earlier| earlier.id != experiment.id),
            );
            if !fresh || id.is_empty() || !id.chars().all(|c| c.is_ascii_alphanumeric() || c == '-') {
                return Err(StudyError::Request(format!(
                    "{label}: the id \"{id}\" cannot name a file\n  help: give each experiment its own id of letters, digits and hyphens"
                )));
            }
            let Experiment { scenario, set, quick, cases, draw, .. } = experiment;
            let has_own = !(scenario.is_empty() && set.is_empty() && quick.is_empty() && cases.is_empty());
            if (draw.is_some() && has_own) || (draw.is_none() && scenario.is_empty()) {
                return Err(StudyError::Request(format!(
                    "{label}: experiment `{id}` needs either a `scenario` or a `draw`\n  help: `set`, `quick` and `cases` go only with a `scenario`"
                )));
            }
        }
        Ok(Self { name, label, ..suite })
    }

    /// The suites that come with slotwise.
    pub(crate) fn built_in() -> Result<Vec<Self>, StudyError> {
        BUILT_IN.files().map(|file| Self::parse(&decode(file.contents()), file.path())).collect()
    }

    /// A built-in suite by name, or a suite file.
    pub(crate) fn find(wanted: &str) -> Result<Self, StudyError> {
        let mut suites = Self::built_in()?;
        if let Some(index) =
            suites.iter().position(|suite| suite.name.eq_ignore_ascii_case(&wanted.replace([' ', '_'], "-")))
        {
            return Ok(suites.swap_remove(index));
        }
        let path = Path::new(wanted);
        if path.metadata().is_ok_and(|found| found.is_file() && found.len() <= limits::FILE_BYTES)
            && let Ok(bytes) = std::fs::read(path)
        {
            return Self::parse(&decode(&bytes), path);
        }
        let names: Vec<&str> = suites.iter().map(|suite| suite.name.as_str()).collect();
        Err(StudyError::Request(format!(
            "`{wanted}` is neither a suite nor a suite file that can be read\n  help: {}",
            suggestion(wanted, &names)
        )))
    }
}
