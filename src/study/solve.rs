//! Picks a model and solves with it.

use super::StudyError;
use super::accuracy::with_measured_error;
use crate::analytic::{self, Assessment, Fit, MODELS, Model, ModelError, NotApplicable};
use crate::metrics::{Point, Results};
use crate::progress::{Progress, Silent};
use crate::scenario::{Scenario, ScenarioFile, describe, suggestion};
use crate::sim::parallel::for_each_in_order;

/// Approximations by their worst error, least first. The accuracy suite checks this order.
const BY_ACCURACY: &[&str] = &[
    "superposition",
    "heffes",
    "aggregation",
    "state-merging",
    "tridimensional",
    "tagged-queue",
    "bidimensional",
    "decomposition",
    "max-entropy",
    "urn",
    "active-output",
];

/// Solves a scenario with the most accurate model that applies and takes no more than seconds.
/// [`Point::method`] names the model, and an approximation says so in [`Point::warnings`] and gives
/// its measured error in [`Point::accuracy`].
pub fn solve(scenario: &Scenario) -> Result<Point, ModelError> {
    answer(best_model(scenario)?, scenario, &Silent)
}

/// Solves a scenario with the model of this name, such as `"exact"` or `"aggregation"`.
pub fn solve_with(scenario: &Scenario, model: &str) -> Result<Point, ModelError> {
    answer(model_named(model)?, scenario, &Silent)
}

fn answer(model: &dyn Model, scenario: &Scenario, progress: &dyn Progress) -> Result<Point, ModelError> {
    analytic::solve_with(model, scenario, progress).map(|point| with_measured_error(model, scenario, point))
}

pub(crate) fn model_named(name: &str) -> Result<&'static dyn Model, ModelError> {
    let wanted = name.trim().to_lowercase().replace('_', "-");
    MODELS.iter().copied().find(|model| model.name() == wanted).ok_or_else(|| {
        let names: Vec<&str> = MODELS.iter().map(|model| model.name()).collect();
        ModelError::Unknown(format!("`{name}`; {}", suggestion(name, &names)))
    })
}

/// What a model says of a scenario before solving it.
pub(crate) struct Prospect {
    pub(crate) model: &'static dyn Model,
    pub(crate) assessment: Result<Assessment, NotApplicable>,
}

impl Prospect {
    pub(super) fn is_exact(&self) -> bool {
        self.assessment.as_ref().is_ok_and(|assessment| assessment.fit == Fit::Exact)
    }

    /// Whether to use it unasked.
    pub(super) fn is_trusted(&self, scenario: &Scenario) -> bool {
        self.assessment.is_ok() && (self.is_exact() || self.model.approximates_well(scenario))
    }

    pub(super) fn is_affordable(&self) -> bool {
        self.assessment.as_ref().is_ok_and(|assessment| assessment.cost.is_affordable())
    }
}

/// Every model, best first: exact ones, then approximations by accuracy, then those that do not apply.
pub(crate) fn survey(scenario: &Scenario) -> Vec<Prospect> {
    let mut prospects: Vec<Prospect> =
        MODELS.iter().map(|&model| Prospect { model, assessment: model.assess(scenario) }).collect();
    prospects.sort_by_key(|prospect| {
        let slow = prospect.is_exact()
            && prospect.assessment.as_ref().is_ok_and(|assessment| assessment.cost.seconds > 1.0);
        let rank = BY_ACCURACY.iter().position(|&name| name == prospect.model.name());
        (prospect.assessment.is_err(), !prospect.is_exact(), slow, rank)
    });
    prospects
}

fn best_model(scenario: &Scenario) -> Result<&'static dyn Model, ModelError> {
    let mut prospects = survey(scenario);
    prospects.retain(|prospect| prospect.is_trusted(scenario));
    if let Some(best) = prospects.iter().find(|prospect| prospect.is_affordable()) {
        return Ok(best.model);
    }
    let costs: Vec<String> = prospects
        .iter()
        .filter_map(|prospect| {
            Some(format!("`{}` needs {}", prospect.model.name(), prospect.assessment.as_ref().ok()?.cost))
        })
        .collect();
    Err(if costs.is_empty() {
        ModelError::NotApplicable("no model can be trusted with this scenario".to_owned())
    } else {
        ModelError::TooLarge(costs.join("; "))
    })
}

/// Says at which point, and by which model, `error` arose, and what would work instead.
pub(super) fn explain(error: ModelError, model: Option<&dyn Model>, scenario: &Scenario) -> StudyError {
    let at = Some(describe(&scenario.parameters)).filter(|at| !at.is_empty()).map(|at| format!("at {at}: "));
    let context =
        at.unwrap_or_default() + &model.map(|model| format!("`{}`: ", model.name())).unwrap_or_default();
    let feasible = |prospect: &&Prospect| {
        prospect.assessment.as_ref().is_ok_and(|assessment| assessment.cost.is_feasible())
            && model.is_none_or(|model| model.name() != prospect.model.name())
    };
    let others: Vec<&str> =
        survey(scenario).iter().filter(feasible).map(|prospect| prospect.model.name()).take(3).collect();
    let instead =
        if others.is_empty() { String::new() } else { format!("use --model {}, or ", others.join(" or ")) };
    StudyError::Model {
        context,
        error,
        advice: format!(
            "\n  help: {instead}simulate it with `slotwise run`; `slotwise models FILE` tells what applies and why"
        ),
    }
}

/// Solves every point of a sweep. A point that would be refused is found before any is solved.
pub(crate) fn solve_file(
    file: &ScenarioFile,
    wanted: Option<&'static dyn Model>,
    threads: usize,
    keep: fn(Point) -> Point,
    progress: &dyn Progress,
) -> Result<Results, StudyError> {
    let (mut models, mut most_bytes) = (Vec::new(), 1.0_f64);
    for scenario in file.points() {
        let scenario = scenario?;
        let model = wanted
            .map_or_else(|| best_model(&scenario), Ok)
            .map_err(|error| explain(error, None, &scenario))?;
        let assessment =
            analytic::admit(model, &scenario).map_err(|error| explain(error, Some(model), &scenario))?;
        most_bytes = most_bytes.max(assessment.cost.bytes);
        models.push(model);
    }
    let solve_point = |index: u64| {
        let (scenario, model) = (file.point(index as usize)?, models[index as usize]);
        let progress = if models.len() == 1 { progress } else { &Silent };
        answer(model, &scenario, progress).map_err(|error| explain(error, Some(model), &scenario))
    };
    let mut points = Vec::new();
    progress.update("solving", 0.0);
    for_each_in_order(
        threads.min((4e9 / most_bytes) as usize),
        0..models.len() as u64,
        solve_point,
        |point| {
            points.push(keep(point?));
            progress.update("solving", points.len() as f64 / models.len() as f64);
            Ok::<(), StudyError>(())
        },
    )?;
    Ok(Results::new(&file.name(), file.to_json(), points))
}
