//! The layout of a suite file.

mod read;

use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::path::PathBuf;

use serde::Deserialize;
use serde::de::value::MapAccessDeserializer;
use serde::de::{self, Deserializer};
use serde_json::{Map, Value};

use crate::metrics::validation::Plot;
use crate::scenario::{LocatedToml, Refusal};
use crate::study::calibration::Calibration;

/// Scenarios, the methods to run on them, and what they should give.
#[derive(Debug)]
pub struct Suite {
    /// The file's name without its ending.
    pub(crate) name: String,
    /// What the paths in it start from; absent if it is built in.
    pub(super) folder: Option<PathBuf>,
    pub(super) content: Content,
    toml: LocatedToml,
    quick: bool,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Content {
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

/// A table, or a short form of it. With an untagged enum, a mistake inside the table would get no error of its own.
#[derive(Debug)]
pub(super) enum ShortOr<T> {
    Number(f64),
    Text(String),
    Table(T),
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for ShortOr<T> {
    fn deserialize<D: Deserializer<'de>>(value: D) -> Result<Self, D::Error> {
        struct Visitor<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de>> de::Visitor<'de> for Visitor<T> {
            type Value = ShortOr<T>;

            fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str("one value, or a table")
            }

            fn visit_f64<E>(self, number: f64) -> Result<Self::Value, E> {
                Ok(ShortOr::Number(number))
            }

            fn visit_i64<E>(self, number: i64) -> Result<Self::Value, E> {
                Ok(ShortOr::Number(number as f64))
            }

            fn visit_str<E>(self, text: &str) -> Result<Self::Value, E> {
                Ok(ShortOr::Text(text.to_owned()))
            }

            fn visit_map<A: de::MapAccess<'de>>(self, table: A) -> Result<Self::Value, A::Error> {
                T::deserialize(MapAccessDeserializer::new(table)).map(ShortOr::Table)
            }
        }
        value.deserialize_any(Visitor(PhantomData))
    }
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
    /// One of the suite's scenarios, a file, or an example.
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
    pub(super) methods: Vec<ShortOr<SuiteMethod>>,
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

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SuiteMethod {
    /// A model, a CSV file, `simulation` or `semi-analytic`.
    #[serde(rename = "use")]
    pub(super) name: String,
    pub(super) label: Option<String>,
    #[serde(default)]
    pub(super) set: Vec<String>,
    #[serde(default)]
    pub(super) slow: bool,
    /// Solve at the smallest buffer with this loss, which becomes `details.buffer`.
    pub(super) size_for_loss: Option<f64>,
    #[serde(skip)]
    pub(super) source: MethodSource,
}

/// Whose a method is, and how it came into an experiment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum MethodSource {
    #[default]
    BuiltIn,
    /// A user's model that the experiment lists.
    Listed,
    /// One that joins every experiment.
    Joined,
    /// A column of a user's values.
    Printed,
}

/// An override's key and value.
pub(super) fn setting(text: &str) -> Result<(&str, &str), Refusal> {
    let split = text.split_once('=').map(|(key, value)| (key.trim(), value));
    split.ok_or_else(|| {
        Refusal::new(format!("\"{text}\" sets nothing"), "write key=value, as in \"traffic.load=0.9\"")
    })
}

impl Experiment {
    /// Whether a quick run changes more than the effort.
    pub(super) fn has_other_quick_points(&self) -> bool {
        self.slow
            || self.draw.is_some()
            || self.quick.iter().any(|text| !text.trim_start().starts_with("run"))
    }

    pub(super) fn methods(&self) -> impl Iterator<Item = SuiteMethod> {
        self.methods.iter().map(|entry| match entry {
            ShortOr::Number(number) => SuiteMethod::named(number.to_string(), MethodSource::BuiltIn),
            ShortOr::Text(name) => SuiteMethod::named(name.clone(), MethodSource::BuiltIn),
            ShortOr::Table(method) => method.clone(),
        })
    }
}

impl SuiteMethod {
    pub(super) fn named(name: String, source: MethodSource) -> Self {
        Self { name, source, ..Self::default() }
    }

    pub(super) fn label(&self) -> &str {
        self.label.as_ref().unwrap_or(&self.name)
    }

    pub(super) fn is_own(&self) -> bool {
        self.source != MethodSource::BuiltIn
    }

    pub(super) fn is_simulation(&self) -> bool {
        self.name == "simulation"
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
    /// The method that must agree with them; if absent they are a model of the user's.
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
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "write a reason, or a table with `why` and the list `ours`"
)]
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
    /// A series, or a constant, which may have a unit.
    pub(super) right: Option<ShortOr<Series>>,
    /// The slack that the relation is given, as a share of the values.
    #[serde(default)]
    pub(super) within: f64,
    /// Why the claim, which is the source's, does not hold; with our values of `left`, then `right`.
    pub(super) differs: Option<Difference>,
}

impl Claim {
    /// Its right side, unless that is a constant or absent.
    pub(super) fn right_series(&self) -> Option<&Series> {
        if let Some(ShortOr::Table(series)) = &self.right { Some(series) } else { None }
    }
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
    AtMost,
    Equal,
    /// Below `right` at one end and above it at the other.
    Crossing,
    /// These three are of `left` alone, at evenly spaced points.
    Rising,
    Linear,
    LogLinear,
}
