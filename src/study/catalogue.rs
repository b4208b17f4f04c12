//! The list of models, and what each says of a scenario.

use serde::{Serialize, Serializer};

use super::solve::{Candidate, survey};
use crate::analytic::{Cost, Fit, MODELS, NotApplicable};
use crate::scenario::Scenario;

/// An analytic model.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ModelInfo {
    /// The name that `solve` takes.
    pub model: &'static str,
    /// The systems that it covers, in a line.
    pub covers: &'static str,
    /// Where it comes from: authors and title.
    pub reference: &'static str,
}

/// What a model says of a scenario before solving it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ModelAssessment {
    /// The name that `solve` takes.
    pub model: &'static str,
    /// Whether it can answer.
    pub applies: Applies,
    /// Absent if it does not apply. In JSON it is in words.
    #[serde(serialize_with = "in_words")]
    pub cost: Option<Cost>,
    /// Why it does not apply, or what it assumes; else empty.
    pub why: String,
}

/// Whether a model can answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Applies {
    /// Its answer is true, up to rounding.
    Exactly,
    /// It gives an approximation.
    Approximately,
    /// It covers the scenario, but would take too much time or memory.
    #[serde(rename = "too large")]
    TooLarge,
    /// It does not cover the scenario.
    No,
}

fn in_words<S: Serializer>(cost: &Option<Cost>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&cost.map(|cost| cost.to_string()).unwrap_or_default())
}

/// Every model.
pub fn models() -> Vec<ModelInfo> {
    Vec::from_iter(MODELS.iter().map(|model| ModelInfo {
        model: model.name(),
        covers: model.summary(),
        reference: model.reference(),
    }))
}

/// Whether each model applies to `scenario`, and at what cost; the best come first.
pub fn assess_models(scenario: &Scenario) -> Vec<ModelAssessment> {
    let assess = |Candidate { model, assessment }| {
        let cost = assessment.as_ref().ok().map(|found| found.cost);
        let (applies, why) = match assessment {
            Err(NotApplicable(reason)) => (Applies::No, reason),
            Ok(found) if !found.cost.is_feasible() => (Applies::TooLarge, String::new()),
            Ok(found) => match found.fit {
                Fit::Exact => (Applies::Exactly, String::new()),
                Fit::Approximate(assumption) => (Applies::Approximately, assumption),
            },
        };
        ModelAssessment { model: model.name(), applies, cost, why }
    };
    survey(scenario).into_iter().map(assess).collect()
}
