//! What every analytic model provides.

use super::error::{ModelError, NotApplicable};
use super::view::View;
use crate::meter::{Allowance, Meter};
use crate::metrics::Point;
use crate::scenario::Scenario;

/// An analytic model. Callers go through [`solve_with`].
pub(crate) trait Model: Sync {
    /// The name that `--model` takes.
    fn name(&self) -> &'static str;

    /// One line on the systems that it covers.
    fn summary(&self) -> &'static str;

    /// Where it comes from: authors and title.
    fn reference(&self) -> &'static str;

    /// What it sees of a scenario. Unless it says otherwise, it knows neither queues by class nor ABM.
    fn view<'a>(&self, scenario: &'a Scenario) -> Result<View<'a>, NotApplicable> {
        View::of(scenario)
    }

    /// Whether the model applies, how well and at what cost. Quick, and takes little memory,
    /// however large the scenario.
    fn assess_view(&self, view: &View<'_>) -> Result<Assessment, NotApplicable>;

    /// As [`Self::assess_view`], unless the scenario holds something that it cannot see.
    fn assess(&self, scenario: &Scenario) -> Result<Assessment, NotApplicable> {
        self.assess_view(&self.view(scenario)?)
    }

    /// Why its approximation is not good enough here to be used unasked, if it is not.
    fn weakness(&self, _scenario: &Scenario) -> Option<&'static str> {
        None
    }

    /// Another approximation that is better for this scenario, though this one is better as a rule.
    fn yields_to(&self, _view: &View<'_>) -> Option<&'static str> {
        None
    }

    /// Solves a scenario that `assess` accepted. Figures that the model does not give stay absent.
    /// Every loop that can run long charges `meter`.
    fn solve(&self, view: &View<'_>, meter: &Meter<'_>) -> Result<Point, ModelError>;
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Assessment {
    pub(crate) fit: Fit,
    pub(crate) cost: Cost,
}

/// How a model's answer relates to the scenario's true values.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Fit {
    /// Equal, up to rounding.
    Exact,
    /// An approximation; the clause says what it assumes or ignores here.
    Approximate(String),
}

/// An estimate of what a solution takes, from sizes alone.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cost {
    /// States of the largest chain.
    pub states: f64,
    /// CPU time on a current desktop core.
    pub seconds: f64,
    /// Peak memory.
    pub bytes: f64,
}

impl Cost {
    /// A model is started only with this much room for error, since memory is often underestimated.
    const MEMORY_MARGIN: f64 = 1.5;

    /// Whether a model of this cost is worth starting on `allowance`.
    pub(crate) fn is_within(&self, allowance: Allowance) -> bool {
        self.seconds <= allowance.seconds && Self::MEMORY_MARGIN * self.bytes <= allowance.bytes
    }

    /// Whether the model is run when it is asked for by name.
    pub(crate) fn is_feasible(&self) -> bool {
        self.is_within(Allowance::FEASIBLE)
    }

    /// Whether the model is run without being asked for.
    pub(crate) fn is_affordable(&self) -> bool {
        self.is_within(Allowance::AFFORDABLE)
    }
}

impl std::fmt::Display for Cost {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let rough = |value: f64| match value {
            ..1.0 => "under 1".to_owned(),
            ..1e7 => format!("about {value:.0}"),
            ..1e300 => format!("about {value:.1e}"),
            _ => "over 1e300".to_owned(),
        };
        write!(
            f,
            "{} states, {} s and {} MB",
            rough(self.states),
            rough(self.seconds),
            rough(self.bytes / 1e6)
        )
    }
}

/// The model's assessment, unless it does not apply or would not fit.
pub(crate) fn admit(model: &dyn Model, scenario: &Scenario) -> Result<Assessment, ModelError> {
    let assessment = model.assess(scenario)?;
    if !assessment.cost.is_feasible() {
        return Err(ModelError::TooLarge(format!("it needs {}", assessment.cost)));
    }
    Ok(assessment)
}

/// Solves `scenario` with `model`, if [`admit`] lets it and for as long as `meter` does.
pub(crate) fn solve_with(
    model: &dyn Model,
    scenario: &Scenario,
    meter: &Meter<'_>,
) -> Result<Point, ModelError> {
    let Assessment { fit, .. } = admit(model, scenario)?;
    meter.check()?;
    let mut point = model.solve(&model.view(scenario)?, &meter.stage(model.name()))?;
    if !is_finite(&point) {
        return Err(ModelError::NotConverged("a figure left the range of floating point".to_owned()));
    }
    if let Fit::Approximate(assumption) = fit {
        point.warnings.insert(0, format!("{} is an approximation here: {assumption}", model.name()));
    }
    Ok(scenario.label(point, model.name()))
}

fn is_finite(point: &Point) -> bool {
    let parts = || [&point.ports, &point.classes, &point.inputs, &point.circuits].into_iter().flatten();
    let metrics = parts().map(|part| &part.metrics).chain(&point.transient).chain([&point.metrics]);
    let distributions = parts()
        .map(|part| &part.queue_distribution)
        .chain([&point.occupancy_distribution, &point.delay_distribution]);
    metrics.flat_map(|metrics| metrics.iter()).all(|(_, estimate)| estimate.value.is_finite())
        && distributions.flatten().chain(point.details.values()).all(|value| value.is_finite())
        && point.switches.iter().all(is_finite)
}
