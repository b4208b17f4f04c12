//! The simulation beside every model that applies.

use std::sync::atomic::AtomicBool;
use std::time::Instant;

use super::own::{self, MissingRows, ModelSet, Question, Reply};
use super::solve::Candidate;
use super::{StudyError, accuracy, model_named, survey};
use crate::analytic::{self, Model, ModelError, NotApplicable};
use crate::meter::{Allowance, Meter};
use crate::metrics::comparison::{ComparedPoint, Comparison, MethodResult, Skipped};
use crate::metrics::ranking::{Deviation, ErrorSummary};
use crate::metrics::{Estimate, Metric, Point, Results};
use crate::progress::Progress;
use crate::scenario::{Scenario, ScenarioFile};
use crate::sim::Simulation;

/// Once so many seconds of work have gone into models that were given up, the others get only a
/// brief allowance. Else every model could take its whole allowance at every point of a sweep.
const MOST_WASTED_SECONDS: f64 = 2.0 * Allowance::AFFORDABLE.seconds;
const BRIEF: Allowance = Allowance::of_seconds(2.0);

/// Runs the built-in models of a comparison, and keeps count of the work that led to nothing.
struct Solver<'a> {
    /// Those that were asked for by name, if any were.
    named: Option<Vec<&'static str>>,
    wasted_seconds: f64,
    cancel: &'a AtomicBool,
    progress: &'a dyn Progress,
}

/// What the models say of one point.
#[derive(Default)]
struct Answers {
    models: Vec<MethodResult>,
    skipped: Vec<Skipped>,
}

impl Answers {
    fn has_exact(&self) -> bool {
        self.models.iter().any(|model| model.exact)
    }

    fn add(&mut self, model: &str, outcome: Result<MethodResult, String>) {
        match outcome {
            Ok(answer) => self.models.push(answer),
            Err(reason) => self.skipped.push(Skipped { model: model.to_owned(), reason }),
        }
    }
}

impl Solver<'_> {
    fn solve(&mut self, model: &dyn Model, scenario: &Scenario, is_named: bool) -> Result<Point, ModelError> {
        let allowance = match self.wasted_seconds {
            _ if is_named => Allowance::FEASIBLE,
            ..MOST_WASTED_SECONDS => Allowance::AFFORDABLE,
            _ => BRIEF,
        };
        let meter = Meter::new(allowance).cancel_on(self.cancel).progress(self.progress);
        let point = analytic::solve_with(model, scenario, &meter);
        // The error is about to be measured, so no warning quotes that of the accuracy suite.
        let with_accuracy = |point| Point { accuracy: accuracy::measured(model, scenario, &point), ..point };
        point.map(with_accuracy).inspect_err(|_| self.wasted_seconds += meter.spent())
    }

    /// The model's answer, or why there is none.
    fn attempt(
        &mut self,
        candidate: &Candidate,
        scenario: &Scenario,
        is_named: bool,
    ) -> Result<Point, String> {
        let by_name = format!("use --models {}", candidate.model.name());
        match &candidate.assessment {
            Err(NotApplicable(reason)) => Err(reason.clone()),
            Ok(_) if !is_named && let Some(weakness) = candidate.weakness(scenario) => {
                Err(weakness.to_owned())
            }
            Ok(assessment) if !assessment.cost.is_feasible() => {
                Err(format!("too large: it needs {}", assessment.cost))
            }
            Ok(assessment) if !is_named && !assessment.cost.is_affordable() => {
                Err(format!("too slow to run unasked ({}); {by_name}", assessment.cost))
            }
            Ok(_) => self.solve(candidate.model, scenario, is_named).map_err(|error| match error {
                ModelError::Overrun(_) if !is_named => format!("{error}; {by_name}"),
                _ => error.to_string(),
            }),
        }
    }

    fn answer(&mut self, scenario: &Scenario, answers: &mut Answers) {
        for candidate in survey(scenario) {
            let (model, started) = (candidate.model.name(), Instant::now());
            let is_named = self.named.as_ref().is_some_and(|named| named.contains(&model));
            if is_named || self.named.is_none() || (candidate.is_exact() && !answers.has_exact()) {
                let point = self.attempt(&candidate, scenario, is_named);
                let seconds = started.elapsed().as_secs_f64();
                answers.add(model, point.map(|point| entrant(point, candidate.is_exact(), seconds)));
            }
        }
        answers.models.sort_by_key(|model| !model.exact);
    }
}

/// What the user's models say of each point, and the warnings about them.
fn ask_own(
    file: &ScenarioFile,
    models: &ModelSet<'_>,
    simulation: Simulation<'_>,
) -> Result<(Vec<Answers>, Vec<String>), StudyError> {
    own::check_names(&models.own)?;
    let question = |scenario: Scenario| Question { parameters: scenario.parameters.clone(), scenario };
    let asked = file.points().take_while(|_| !models.own.is_empty());
    let questions: Vec<Question> = asked.map(|scenario| scenario.map(question)).collect::<Result<_, _>>()?;
    let (mut answers, mut warnings) = (Vec::new(), Vec::new());
    answers.resize_with(file.point_count(), Answers::default);
    for model in &models.own {
        let said = model.ask(&questions, MissingRows::Refused, simulation)?;
        warnings.extend(said.warnings);
        for (answers, reply) in answers.iter_mut().zip(said.replies) {
            let outcome = match reply {
                Reply::Answer { point, seconds } => {
                    Ok(MethodResult { own: true, ..entrant(*point, false, seconds.unwrap_or(0.0)) })
                }
                Reply::None(reason) => Err(reason),
            };
            answers.add(&model.name(), outcome);
        }
    }
    Ok((answers, warnings))
}

pub(super) fn compare(
    file: &ScenarioFile,
    models: &ModelSet<'_>,
    simulation: Simulation<'_>,
) -> Result<Comparison, StudyError> {
    let known = |name: &String| model_named(name).map(Model::name);
    let named = models.built_in.as_ref().map(|names| names.iter().map(known).collect()).transpose()?;
    let (mut answers, mut warnings) = ask_own(file, models, simulation)?;
    let Simulation { cancel, progress, .. } = simulation;
    let mut solver = Solver { named, wasted_seconds: 0.0, cancel, progress };
    for (index, answers) in answers.iter_mut().enumerate() {
        progress.update("solving", index as f64 / file.point_count() as f64);
        solver.answer(&file.point(index)?, answers);
        // A model that was cancelled must not pass for one that was skipped.
        simulation.check_cancel()?;
    }
    for &name in solver.named.iter().flatten() {
        let reasons = answers.iter().map(|it| it.skipped.iter().find(|skipped| skipped.model == name));
        let reasons: Option<Vec<&Skipped>> = reasons.collect();
        warnings.extend(reasons.map(|all| own::no_answer(name, &all[0].reason)));
    }

    let (mut file, started) = (file.clone(), Instant::now());
    let simulation_is_truth =
        answers.iter().any(|answers| !answers.has_exact() && !answers.models.is_empty());
    if simulation_is_truth && !file.gives("run", "method") {
        file.set("run.method", "auto")?;
    }
    let Results { format, version, name, scenario, traces, points: simulated, partial, .. } =
        simulation.run_file(&file)?;
    if partial {
        return Err(StudyError::Interrupted);
    }
    let seconds = started.elapsed().as_secs_f64() / simulated.len() as f64;
    let judge = |(point, answers)| judged(entrant(point, false, seconds), answers);
    let points: Vec<ComparedPoint> = simulated.into_iter().zip(answers).map(judge).collect();
    warnings.extend(without_truth(&points));
    let comparison = Comparison {
        format,
        version,
        name,
        scenario,
        traces,
        points,
        summary: Vec::new(),
        metric: None,
        warnings,
    };
    Ok(Comparison { summary: summary(&comparison), ..comparison })
}

/// Says where models were run and nothing shows their error.
fn without_truth(points: &[ComparedPoint]) -> Option<String> {
    let is_unknown = |point: &&ComparedPoint| {
        // The model of a fabric may well give only the times of flows.
        let is_judged =
            |model: &MethodResult| !point.truth().is_fabric() || model.result.metrics.loss.is_some();
        point.truth().metrics.loss.is_some_and(|loss| loss.unresolved) && point.models.iter().any(is_judged)
    };
    let place = match (points.iter().filter(is_unknown).count(), points.len()) {
        (0, _) => return None,
        (_, 1) => String::new(),
        (count, all) => format!("at {count} of {all} points "),
    };
    let advice = match points[0].truth().is_fabric() {
        true => "lengthen the run",
        false => "`slotwise solve` says how far a model was off in the accuracy suite",
    };
    Some(format!("{place}the true loss is unresolved, so the models' errors in it are unknown; {advice}"))
}

fn entrant(result: Point, exact: bool, seconds: f64) -> MethodResult {
    MethodResult {
        result,
        exact,
        own: false,
        seconds,
        relative_error: Default::default(),
        unresolved_errors: Vec::new(),
        in_interval: Default::default(),
        total_square_error: None,
    }
}

fn judged(mut simulation: MethodResult, Answers { mut models, skipped }: Answers) -> ComparedPoint {
    let simulated = simulation.result.clone();
    let reference = models.iter().find(|model| model.exact).map_or(&simulated, |model| &model.result).clone();
    for entrant in models.iter_mut().chain([&mut simulation]) {
        judge(entrant, &reference, &simulated);
    }
    ComparedPoint {
        parameters: simulated.parameters,
        reference: reference.method,
        simulation,
        models,
        skipped,
    }
}

fn judge(entrant: &mut MethodResult, reference: &Point, simulated: &Point) {
    let is_reference = entrant.result.method == reference.method;
    for (metric, estimate) in entrant.result.metrics.iter() {
        let name = metric.name();
        let stand_in = simulated.metrics.get(metric).filter(|_| entrant.result.run.is_none());
        if let Some(truth) =
            reference.metrics.get(metric).or(stand_in).filter(|_| !is_reference && !estimate.unresolved)
        {
            let deviation = Deviation { found: estimate.value, truth };
            entrant.relative_error.extend(deviation.relative().map(|error| (name.to_owned(), error)));
            entrant.unresolved_errors.extend(deviation.is_unresolved().then(|| name.to_owned()));
        }
        let interval = simulated
            .metrics
            .get(metric)
            .filter(|interval| interval.low.is_some() && entrant.result.run.is_none());
        entrant.in_interval.extend(
            interval.map(|interval| (name.to_owned(), widened(interval, 1.0).covers(estimate.value))),
        );
    }
    entrant.total_square_error = total_square_error(&entrant.result, reference).filter(|_| !is_reference);
}

/// The errors in each figure of the whole, and of each class. A model that is exact throughout has none.
fn summary(comparison: &Comparison) -> Vec<ErrorSummary> {
    let Comparison { points, .. } = comparison;
    let parts = (0..comparison.classes()).map(|class| format!("classes.{class}."));
    let answers = |method| points.iter().filter_map(move |point| Some((point, point.model(method)?)));
    let mut methods =
        Vec::from_iter(comparison.models().into_iter().map(|model| model.result.method.as_str()));
    methods.retain(|method| answers(method).any(|(_, model)| !model.exact));
    let mut all = Vec::new();
    for part in [String::new()].into_iter().chain(parts) {
        for path in Metric::ALL.iter().map(|metric| format!("{part}{}", metric.name())) {
            let first = all.len();
            all.extend(methods.iter().filter_map(|method| {
                ErrorSummary::of(
                    method,
                    &path,
                    answers(method).filter_map(|(at, model)| at.attempt(model, &path)),
                )
            }));
            all[first..].sort_by(ErrorSummary::order);
        }
    }
    all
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
        let mut solver =
            Solver { named: None, wasted_seconds: MOST_WASTED_SECONDS, cancel, progress: &Silent };
        let mut point = Answers::default();
        solver.answer(&Scenario::parse(text).unwrap(), &mut point);
        let reason = "given up: it needs more than the 2 s of work allowed; use --models exact";
        assert_eq!((point.skipped[0].model.as_str(), point.skipped[0].reason.as_str()), ("exact", reason));
        assert!(solver.wasted_seconds > MOST_WASTED_SECONDS + 2.0);
    }
}
