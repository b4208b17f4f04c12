//! The simulation beside every model that applies.

use std::sync::atomic::AtomicBool;
use std::time::Instant;

use super::solve::{answer, for_this_point};
use super::{StudyError, survey};
use crate::analytic::{Model, ModelError, NotApplicable};
use crate::meter::{Allowance, Meter};
use crate::metrics::comparison::{ComparedPoint, Comparison, MethodResult, Skipped};
use crate::metrics::{Estimate, Point, Results};
use crate::progress::Progress;
use crate::scenario::{Scenario, ScenarioFile};
use crate::sim::Simulation;

/// Once so many seconds of work have gone into models that were given up, the others get only a
/// brief allowance. Else every model could take its whole allowance at every point of a sweep.
const MOST_WASTED_SECONDS: f64 = 2.0 * Allowance::AFFORDABLE.seconds;
const BRIEF: Allowance = Allowance::of_seconds(2.0);

/// Runs the models of a comparison, and keeps count of the work that led to nothing.
struct Solver<'a> {
    wasted_seconds: f64,
    cancel: &'a AtomicBool,
    progress: &'a dyn Progress,
}

impl Solver<'_> {
    fn solve(&mut self, model: &dyn Model, scenario: &Scenario) -> Result<Point, ModelError> {
        let allowance = if self.wasted_seconds < MOST_WASTED_SECONDS { Allowance::AFFORDABLE } else { BRIEF };
        let meter = Meter::new(allowance).cancel_on(self.cancel).progress(self.progress);
        answer(model, scenario, &meter).inspect_err(|_| self.wasted_seconds += meter.spent())
    }
}

pub(super) fn compare(file: &ScenarioFile, simulation: Simulation<'_>) -> Result<Comparison, StudyError> {
    let (started, progress) = (Instant::now(), simulation.progress);
    let Results { format, version, name, scenario, traces, points: simulated, partial, .. } =
        simulation.run_file(file)?;
    if partial {
        return Err(StudyError::Interrupted);
    }
    let seconds = started.elapsed().as_secs_f64() / simulated.len() as f64;
    let mut solver = Solver { wasted_seconds: 0.0, cancel: simulation.cancel, progress };
    let mut points = Vec::new();
    for (index, point) in simulated.into_iter().enumerate() {
        progress.update("solving", index as f64 / file.point_count() as f64);
        points.push(compare_point(&file.point(index)?, entrant(point, false, seconds), &mut solver));
        // A model that was cancelled must not pass for one that was skipped.
        simulation.check_cancel()?;
    }
    Ok(Comparison { format, version, name, scenario, traces, points })
}

fn entrant(result: Point, exact: bool, seconds: f64) -> MethodResult {
    MethodResult {
        result,
        exact,
        seconds,
        relative_error: Default::default(),
        in_interval: Default::default(),
        total_square_error: None,
    }
}

fn compare_point(
    scenario: &Scenario,
    mut simulation: MethodResult,
    solver: &mut Solver<'_>,
) -> ComparedPoint {
    let (mut models, mut skipped) = (Vec::new(), Vec::new());
    for candidate in survey(scenario) {
        let (model, started) = (candidate.model.name(), Instant::now());
        let by_name = format!("use `solve --model {model}`{}", for_this_point(scenario));
        let outcome = match &candidate.assessment {
            Err(NotApplicable(reason)) => Err(reason.clone()),
            Ok(_) if let Some(weakness) = candidate.weakness(scenario) => Err(weakness.to_owned()),
            Ok(assessment) if !assessment.cost.is_feasible() => {
                Err(format!("too large: it needs {}", assessment.cost))
            }
            Ok(assessment) if !assessment.cost.is_affordable() => {
                Err(format!("too slow to run unasked ({}); {by_name}", assessment.cost))
            }
            Ok(_) => solver.solve(candidate.model, scenario).map_err(|error| match error {
                ModelError::Overrun(_) => format!("{error}; {by_name}"),
                _ => error.to_string(),
            }),
        };
        match outcome {
            Ok(point) => models.push(entrant(point, candidate.is_exact(), started.elapsed().as_secs_f64())),
            Err(reason) => skipped.push(Skipped { model: model.to_owned(), reason }),
        }
    }
    let simulated = simulation.result.clone();
    let reference = models.iter().find(|model| model.exact).map_or(&simulated, |model| &model.result).clone();
    for entrant in models.iter_mut().chain([&mut simulation]) {
        judge(entrant, &reference, &simulated);
    }
    ComparedPoint {
        parameters: scenario.parameters.clone(),
        reference: reference.method,
        simulation,
        models,
        skipped,
    }
}

fn judge(entrant: &mut MethodResult, reference: &Point, simulated: &Point) {
    let is_reference = entrant.result.method == reference.method;
    for (metric, estimate) in entrant.result.metrics.iter() {
        let error = reference
            .metrics
            .get(metric)
            .and_then(|truth| relative_error(estimate, truth))
            .filter(|_| !is_reference);
        entrant.relative_error.extend(error.map(|error| (metric.name().to_owned(), error)));
        let interval = simulated
            .metrics
            .get(metric)
            .filter(|interval| interval.low.is_some() && entrant.result.run.is_none());
        entrant.in_interval.extend(
            interval
                .map(|interval| (metric.name().to_owned(), widened(interval, 1.0).covers(estimate.value))),
        );
    }
    entrant.total_square_error = total_square_error(&entrant.result, reference).filter(|_| !is_reference);
}

/// The interval stretched by `factor` about its value, and by a hair for a model's rounding.
pub(super) fn widened(interval: Estimate, factor: f64) -> Estimate {
    let stretch = |end: f64, sign: f64| {
        interval.value + (end - interval.value) * factor + sign * 1e-9 * interval.value.abs()
    };
    Estimate {
        low: interval.low.map(|low| stretch(low, -1.0)),
        high: interval.high.map(|high| stretch(high, 1.0)),
        ..interval
    }
}

/// Absent if either side is unresolved, or the truth is zero.
pub(super) fn relative_error(estimate: Estimate, truth: Estimate) -> Option<f64> {
    Some(estimate.value / truth.value - 1.0)
        .filter(|error| error.is_finite() && !truth.unresolved && !estimate.unresolved)
}

/// Zhang and Yang's TSE: the summed squared differences of two occupancy distributions.
pub(super) fn total_square_error(a: &Point, b: &Point) -> Option<f64> {
    let (a, b) = (&a.occupancy_distribution, &b.occupancy_distribution);
    let difference = |level| a.get(level).unwrap_or(&0.0) - b.get(level).unwrap_or(&0.0);
    (!a.is_empty() && !b.is_empty())
        .then(|| (0..a.len().max(b.len())).map(|level| difference(level).powi(2)).sum())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::progress::Silent;

    #[test]
    #[ignore = "slow; .ci/run has it"]
    fn after_much_wasted_work_a_model_that_overruns_is_soon_skipped() {
        let text = r#"
            switch = { kind = "shared-buffer", ports = 2, buffer = 180 }
            traffic = { kind = "ibp", load = 0.11, scv = 200, inputs = 16 }"#;
        let cancel = &AtomicBool::new(false);
        let mut solver = Solver { wasted_seconds: MOST_WASTED_SECONDS, cancel, progress: &Silent };
        let simulation = entrant(Point::default(), false, 0.0);
        let point = compare_point(&Scenario::parse(text).unwrap(), simulation, &mut solver);
        let reason = "given up: it needs more than the 2 s of work allowed; use `solve --model exact`";
        assert_eq!((point.skipped[0].model.as_str(), point.skipped[0].reason.as_str()), ("exact", reason));
        assert!(solver.wasted_seconds > MOST_WASTED_SECONDS + 2.0);
    }
}
