//! Picks a model and solves with it.

use std::sync::atomic::AtomicBool;

use super::StudyError;
use super::accuracy::with_measured_error;
use crate::analytic::{self, Assessment, Cost, Fit, MODELS, Model, ModelError, NotApplicable};
use crate::meter::{Allowance, Meter};
use crate::metrics::{Point, Results};
use crate::parallel::for_each_in_order;
use crate::progress::{Progress, Silent};
use crate::scenario::{Scenario, ScenarioFile, describe, suggestion};
use crate::sim::Simulation;

/// Approximations by their worst error, least first. The accuracy suite checks this order.
const BY_ACCURACY: &[&str] = &[
    "superposition",
    "heffes",
    "mean-field",
    "aggregation",
    "state-merging",
    "tridimensional",
    "tagged-queue",
    "bidimensional",
    "decomposition",
    "max-entropy",
    "urn",
    "active-output",
    "gamma-fit",
    "convolution",
];

/// These are there to be compared with, and answer only when they are named.
const BASELINES: [&str; 2] = ["gamma-fit", "convolution"];

/// Solves a scenario with the most accurate model that applies and takes no more than seconds.
/// [`Point::method`] names the model, and an approximation says so in [`Point::warnings`] and gives
/// its measured error in [`Point::accuracy`].
/// A model that turns out to need more, or does not converge, is given up for the next, with a warning.
pub fn solve(scenario: &Scenario) -> Result<Point, ModelError> {
    solve_cancellable(scenario, None, &AtomicBool::new(false))
}

/// Solves a scenario with the model of this name, such as `"exact"` or `"aggregation"`.
pub fn solve_with(scenario: &Scenario, model: &str) -> Result<Point, ModelError> {
    solve_cancellable(scenario, Some(model), &AtomicBool::new(false))
}

/// [`solve`], or [`solve_with`] if a `model` is named. It ends with [`ModelError::Interrupted`] soon
/// after `cancel` is set.
pub fn solve_cancellable(
    scenario: &Scenario,
    model: Option<&str>,
    cancel: &AtomicBool,
) -> Result<Point, ModelError> {
    solve_point(scenario, model.map(model_named).transpose()?, cancel, &Silent)
}

pub(crate) fn model_named(name: &str) -> Result<&'static dyn Model, ModelError> {
    let wanted = name.trim().to_lowercase().replace('_', "-");
    MODELS.iter().copied().find(|model| model.name() == wanted).ok_or_else(|| {
        let names: Vec<&str> = MODELS.iter().map(|model| model.name()).collect();
        ModelError::Unknown(format!("`{name}`; {}", suggestion(name, &names)))
    })
}

/// What a model says of a scenario before solving it.
pub(crate) struct Candidate {
    pub(crate) model: &'static dyn Model,
    pub(crate) assessment: Result<Assessment, NotApplicable>,
}

impl Candidate {
    pub(super) fn is_exact(&self) -> bool {
        self.assessment.as_ref().is_ok_and(|assessment| assessment.fit == Fit::Exact)
    }

    /// Whether to use it unasked.
    pub(super) fn is_trusted(&self, scenario: &Scenario) -> bool {
        self.assessment.is_ok()
            && self.weakness(scenario).is_none()
            && !BASELINES.contains(&self.model.name())
    }

    pub(super) fn weakness(&self, scenario: &Scenario) -> Option<&'static str> {
        self.model.weakness(scenario).filter(|_| !self.is_exact())
    }

    pub(super) fn is_affordable(&self) -> bool {
        self.assessment.as_ref().is_ok_and(|assessment| assessment.cost.is_affordable())
    }
}

/// Every model, best first: exact ones, then approximations by accuracy, then those that do not apply.
pub(crate) fn survey(scenario: &Scenario) -> Vec<Candidate> {
    let mut candidates: Vec<Candidate> =
        MODELS.iter().map(|&model| Candidate { model, assessment: model.assess(scenario) }).collect();
    candidates.sort_by_cached_key(|candidate| {
        let slow = candidate.is_exact()
            && candidate.assessment.as_ref().is_ok_and(|assessment| assessment.cost.seconds > 1.0);
        let model = candidate.model;
        let better = model.view(scenario).ok().and_then(|view| model.yields_to(&view));
        let rank = BY_ACCURACY.iter().position(|&name| name == better.unwrap_or(model.name()));
        (candidate.assessment.is_err(), !candidate.is_exact(), slow, rank, better.is_some())
    });
    candidates
}

/// Why no model applies, if all of them but one at most give the same reason.
fn common_refusal(candidates: &[Candidate]) -> Option<String> {
    let proper = candidates.iter().filter(|it| !BASELINES.contains(&it.model.name()));
    let refusals = proper.map(|it| Some((it.model.name(), &it.assessment.as_ref().err()?.0)));
    let refusals: Vec<(&str, &String)> = refusals.collect::<Option<_>>()?;
    refusals.iter().find_map(|&(_, common)| {
        match Vec::from_iter(refusals.iter().filter(|(_, reason)| *reason != common))[..] {
            [] => Some(common.clone()),
            [(name, reason)] => Some(format!("for `{name}`, {reason}; for every other model, {common}")),
            _ => None,
        }
    })
}

/// The models to try in turn, with their estimated costs: the `wanted` one, or else those that are
/// trusted and affordable, best first. There is at least one.
fn shortlist(
    scenario: &Scenario,
    wanted: Option<&'static dyn Model>,
) -> Result<Vec<(&'static dyn Model, Cost)>, ModelError> {
    if let Some(model) = wanted {
        return Ok(vec![(model, analytic::admit(model, scenario)?.cost)]);
    }
    let candidates = survey(scenario);
    if let Some(reason) = common_refusal(&candidates) {
        return Err(ModelError::NotApplicable(reason));
    }
    let trusted = candidates.into_iter().filter(|candidate| candidate.is_trusted(scenario));
    let (affordable, costly): (Vec<_>, Vec<_>) = trusted
        .filter_map(|candidate| Some((candidate.model, candidate.assessment.ok()?.cost)))
        .partition(|(_, cost)| cost.is_affordable());
    if !affordable.is_empty() {
        return Ok(affordable);
    }
    let costs: Vec<String> =
        costly.iter().map(|(model, cost)| format!("`{}` needs {cost}", model.name())).collect();
    Err(if costs.is_empty() {
        ModelError::NotApplicable("no model can be trusted with this scenario".to_owned())
    } else {
        ModelError::TooLarge(costs.join("; "))
    })
}

/// Solves with the `wanted` model, or else with the best that stays within the affordable allowance.
fn solve_point(
    scenario: &Scenario,
    wanted: Option<&'static dyn Model>,
    cancel: &AtomicBool,
    progress: &dyn Progress,
) -> Result<Point, ModelError> {
    let meter = |allowance| Meter::new(allowance).cancel_on(cancel).progress(progress);
    match wanted {
        Some(model) => answer(model, scenario, &meter(Allowance::FEASIBLE)),
        None => solve_with_best(scenario, || meter(Allowance::AFFORDABLE)),
    }
}

/// A model's answer, with its measured error if it is approximate.
pub(super) fn answer(model: &dyn Model, scenario: &Scenario, meter: &Meter<'_>) -> Result<Point, ModelError> {
    Ok(with_measured_error(model, scenario, analytic::solve_with(model, scenario, meter)?))
}

/// Tries the shortlisted models, each on a meter of its own, until one has an answer.
fn solve_with_best<'a>(scenario: &Scenario, meter: impl Fn() -> Meter<'a>) -> Result<Point, ModelError> {
    let (mut given_up, mut failed) = (Vec::new(), Vec::new());
    for (model, _) in shortlist(scenario, None)? {
        match answer(model, scenario, &meter()) {
            Err(ModelError::Overrun(reason)) => given_up.push((model.name(), reason)),
            Err(ModelError::NotConverged(reason)) => failed.push((model.name(), reason)),
            outcome => {
                let mut point = outcome?;
                point.warnings.extend(
                    failed.iter().map(|(name, reason)| format!("`{name}` did not converge: {reason}")),
                );
                point.warnings.extend(given_up.iter().map(|(name, reason)| {
                    format!(
                        "`{name}` was given up: {reason}; `--model {name}`{} allows it more",
                        for_this_point(scenario)
                    )
                }));
                return Ok(point);
            }
        }
    }
    // More work would help a model that was given up, so that is the better thing to be told.
    if let Some((name, reason)) = failed.first().filter(|_| given_up.is_empty()) {
        return Err(ModelError::NotConverged(format!("`{name}`, as {reason}")));
    }
    let reasons: Vec<String> =
        given_up.iter().map(|(name, reason)| format!("`{name}`, as {reason}")).collect();
    Err(ModelError::Overrun(reasons.join("; ")))
}

/// Says at which point, and by which model, `error` arose. `help` says what would work instead.
pub(super) fn explain(
    error: ModelError,
    model: Option<&dyn Model>,
    scenario: &Scenario,
    help: impl FnOnce(&ModelError) -> String,
) -> StudyError {
    if error == ModelError::Interrupted {
        return StudyError::Interrupted;
    }
    let at = Some(describe(&scenario.parameters)).filter(|at| !at.is_empty()).map(|at| format!("at {at}: "));
    let context =
        at.unwrap_or_default() + &model.map(|model| format!("`{}`: ", model.name())).unwrap_or_default();
    StudyError::Model { context, advice: format!("\n  help: {}", help(&error)), error }
}

/// What would answer for all of `file`, where `model` or the best one gave `error` at `scenario`.
fn alternatives(
    error: &ModelError,
    model: Option<&dyn Model>,
    scenario: &Scenario,
    file: &ScenarioFile,
) -> String {
    // Unless it only ran out of work, the model that was picked would fail again if it were named.
    let picked = || {
        Some(shortlist(scenario, None).ok().filter(|_| !matches!(error, ModelError::Overrun(_)))?[0].0.name())
    };
    let failed = model.map(Model::name).or_else(picked);
    let takes_every_point = |other: &&dyn Model| {
        let takes = |point: &Scenario| analytic::admit(*other, point).is_ok();
        failed != Some(other.name())
            && !BASELINES.contains(&other.name())
            && takes(scenario)
            && file.points().all(|point| point.is_ok_and(|point| takes(&point)))
    };
    let models = survey(scenario).into_iter().map(|candidate| candidate.model);
    let others = Vec::from_iter(models.filter(takes_every_point).map(Model::name).take(3));
    let instead =
        if others.is_empty() { String::new() } else { format!("use --model {}, or ", others.join(" or ")) };
    format!("{instead}simulate it with `slotwise run`; `slotwise models FILE` tells what applies and why")
}

/// `--model` holds for a whole sweep, and a model that suits one point may refuse another.
pub(super) fn for_this_point(scenario: &Scenario) -> &'static str {
    if scenario.parameters.is_empty() { "" } else { " on this point alone" }
}

/// Solves every point of a sweep. A point that would be refused is found before any is solved.
pub(super) fn solve_file(
    file: &ScenarioFile,
    wanted: Option<&'static dyn Model>,
    settings: Simulation<'_>,
) -> Result<Results, StudyError> {
    let (threads, cancel, progress) = (settings.threads, settings.cancel, settings.progress);
    let (count, mut most_bytes) = (file.point_count(), 1.0_f64);
    let explain = |error: ModelError, scenario: &Scenario| {
        explain(error, wanted, scenario, |error| alternatives(error, wanted, scenario, file))
    };
    for scenario in file.points() {
        let scenario = scenario?;
        settings.check_cancel()?;
        let shortlist = shortlist(&scenario, wanted).map_err(|error| explain(error, &scenario))?;
        most_bytes = most_bytes.max(shortlist[0].1.bytes);
    }
    let solve_at = |index: u64| {
        let scenario = file.point(index as usize)?;
        let progress = if count == 1 { progress } else { &Silent };
        solve_point(&scenario, wanted, cancel, progress).map_err(|error| explain(error, &scenario))
    };
    let mut points = Vec::new();
    progress.update("solving", 0.0);
    for_each_in_order(threads.min((4e9 / most_bytes) as usize), 0..count as u64, solve_at, |point| {
        points.push((settings.keep)(point?));
        progress.update("solving", points.len() as f64 / count as f64);
        Ok::<(), StudyError>(())
    })?;
    Ok(Results::new(&file.name(), file.to_json(), points))
}

#[cfg(test)]
mod tests;
