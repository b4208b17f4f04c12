//! Runs every method of an experiment at every point.

use std::collections::BTreeMap;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::suite::{Experiment, SuiteMethod, setting};
use super::{Validator, semi_analytic};
use crate::analytic::{self, Fit};
use crate::meter::{Allowance, Meter};
use crate::metrics::ranking::{Attempt, Deviation};
use crate::metrics::validation::{Check, CheckResult};
use crate::metrics::{Estimate, Point};
use crate::parallel::for_each_in_order;
use crate::progress::Silent;
use crate::scenario::{Refusal, Scenario, describe, suggestion};
use crate::sim::store::{FIRST_VERSION, checksum};
use crate::study::compare::total_square_error;
use crate::study::size::{self, Measure, Request, Target, Vary};
use crate::study::{StudyError, model_named};

/// The figures that a table may ask for beside those of a result.
pub(super) const DERIVED: [&str; 5] = ["seconds", "tse", "loss_error", "grade_of_service", "speed_up"];

/// One method's answer at one point.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Run {
    pub(super) point: Point,
    /// Absent if a user's values came without it.
    pub(super) seconds: Option<f64>,
    pub(super) exact: bool,
}

pub(super) struct Row {
    pub(super) parameters: Map<String, Value>,
    pub(super) scenario: Scenario,
    pub(super) slow: bool,
    /// Texts that stand for `{name}` in the methods' overrides.
    pub(super) values: BTreeMap<String, String>,
    /// By method; absent if left out.
    pub(super) runs: Vec<Option<Run>>,
}

impl Row {
    pub(super) fn new(parameters: Map<String, Value>, scenario: Scenario) -> Self {
        Self { parameters, scenario, slow: false, values: BTreeMap::new(), runs: Vec::new() }
    }

    /// Its scenario with the overrides of a `method`. One that is not `key=value` is refused by the plan's check.
    pub(super) fn scenario_for(&self, method: &SuiteMethod) -> Result<Scenario, StudyError> {
        if method.set.is_empty() {
            return Ok(self.scenario.clone());
        }
        let fill = |text: &String| {
            self.values
                .iter()
                .fold(text.clone(), |text, (name, value)| text.replace(&format!("{{{name}}}"), value))
        };
        let overrides = Vec::from_iter(method.set.iter().map(fill));
        Ok(self.scenario.with_all(overrides.iter().filter_map(|text| setting(text).ok()))?)
    }
}

pub(super) struct Runs {
    pub(super) methods: Vec<SuiteMethod>,
    pub(super) rows: Vec<Row>,
    errors: Vec<String>,
}

impl Runs {
    /// With nothing run yet.
    pub(super) fn planned(experiment: &Experiment, rows: Vec<Row>) -> Self {
        let mut runs = Self { methods: Vec::new(), rows, errors: Vec::new() };
        for method in experiment.methods() {
            runs.add(method);
        }
        runs
    }

    /// Gives the method's place.
    pub(super) fn add(&mut self, method: SuiteMethod) -> usize {
        self.rows.iter_mut().for_each(|row| row.runs.push(None));
        self.methods.push(method);
        self.methods.len() - 1
    }

    /// Runs the built-in methods.
    pub(super) fn make(
        &mut self,
        validator: &Validator<'_>,
        stage: &str,
        experiment: &Experiment,
    ) -> Result<(), StudyError> {
        let Self { methods, rows, errors } = self;
        let job = |index: u64| {
            let (row, method) =
                (&rows[index as usize / methods.len()], &methods[index as usize % methods.len()]);
            if method.is_own() || (validator.quick && (row.slow || method.slow)) {
                return Ok(Ok(None));
            }
            match run(validator, &row.scenario_for(method)?, method, experiment.rank) {
                Err(StudyError::Model { error, .. }) => {
                    Ok(Err(format!("{} at {}: {error}", method.label(), describe(&row.parameters))))
                }
                outcome => outcome.map(Ok),
            }
        };
        let (jobs, mut finished) = (rows.len() * methods.len(), Vec::new());
        validator.progress.update(stage, 0.0);
        for_each_in_order(validator.simulation.threads.min(8), 0..jobs as u64, job, |outcome| {
            finished.push(outcome?.map_err(|error| errors.push(error)).ok().flatten());
            validator.progress.update(stage, finished.len() as f64 / jobs as f64);
            Ok::<(), StudyError>(())
        })?;
        for (place, run) in rows.iter_mut().flat_map(|row| &mut row.runs).zip(finished) {
            *place = run.or(place.take());
        }
        Ok(())
    }

    /// A failed check for each model that gave no answer.
    pub(super) fn failures(&self) -> Vec<Check> {
        self.errors
            .iter()
            .map(|error| Check {
                what: "The model gives an answer".to_owned(),
                verdict: CheckResult::Failed,
                evidence: error.clone(),
            })
            .collect()
    }

    pub(super) fn method(&self, label: &str) -> Result<usize, Refusal> {
        let labels: Vec<&str> = self.methods.iter().map(SuiteMethod::label).collect();
        labels.iter().position(|&known| known == label).ok_or_else(|| {
            Refusal::new(format!("the experiment has no method `{label}`"), suggestion(label, &labels))
        })
    }

    /// The method whose answer to the same scenario is the truth for `method`: an exact model, or
    /// else the simulation.
    pub(super) fn reference(&self, row: &Row, method: usize) -> Option<usize> {
        self.reference_among(row, method, |_| true)
    }

    /// The true figure at this `path`. The simulation stands in for an exact model that lacks it.
    pub(super) fn true_figure(&self, row: &Row, method: usize, path: &str) -> Option<Estimate> {
        let reference = self.reference_among(row, method, |run| run.point.get(path).is_some())?;
        row.runs[reference].as_ref()?.point.get(path)
    }

    fn reference_among(&self, row: &Row, method: usize, counts: impl Fn(&Run) -> bool) -> Option<usize> {
        let system = |method: usize| {
            row.runs[method]
                .as_ref()
                .map(|run| ["switch", "traffic", "circuit"].map(|key| &run.point.scenario[key]))
        };
        let find = |wanted: &dyn Fn(usize, &Run) -> bool| {
            (0..self.methods.len()).find(|&other| {
                row.runs[other].as_ref().is_some_and(|run| wanted(other, run) && counts(run))
                    && system(other) == system(method)
            })
        };
        find(&|_, run| run.exact).or_else(|| find(&|other, _| self.methods[other].is_simulation()))
    }

    /// A model's figure at this `path`, beside the true one.
    pub(super) fn attempt(&self, row: &Row, method: usize, path: &str) -> Option<Attempt> {
        let run = row.runs[method].as_ref().filter(|_| !self.methods[method].is_simulation())?;
        let truth = self.true_figure(row, method, path)?;
        Some(Attempt {
            deviation: Deviation { found: run.point.get(path)?.value, truth },
            seconds: run.seconds,
        })
    }

    /// A figure by its path, or one of those that are [`DERIVED`].
    pub(super) fn value(&self, row: &Row, method: usize, path: &str) -> Option<Estimate> {
        let run = row.runs[method].as_ref()?;
        let truth = || {
            self.reference(row, method)
                .filter(|&reference| reference != method)
                .and_then(|reference| row.runs[reference].as_ref())
        };
        match path {
            "seconds" => run.seconds.map(Estimate::plain),
            "tse" => total_square_error(&run.point, &truth()?.point).map(Estimate::plain),
            "loss_error" => {
                Deviation { found: run.point.metrics.loss?.value, truth: truth()?.point.metrics.loss? }.size()
            }
            "grade_of_service" => {
                let (loss, percent) = (run.point.metrics.loss?, |loss: f64| 100.0 * (1.0 - loss));
                Some(Estimate {
                    value: percent(loss.value),
                    low: loss.high.map(percent),
                    high: loss.low.map(percent),
                    unresolved: false,
                })
            }
            "speed_up" => speed_up(run, self.plain_rate(row)?),
            _ => run.point.get(path),
        }
    }

    /// Cells per second of the plain simulation in this row.
    fn plain_rate(&self, row: &Row) -> Option<f64> {
        let plain = row.runs.iter().flatten().find(|run| run.point.method == "simulation")?;
        Some(plain.point.cells?.offered as f64 / plain.seconds?)
    }
}

/// The time that plain simulation needs for the same interval, over the time that splitting took.
/// It takes lost cells to be independent, which flatters plain simulation.
fn speed_up(run: &Run, plain_cells_per_second: f64) -> Option<Estimate> {
    let loss = run.point.metrics.loss.filter(|loss| !loss.unresolved && run.point.method == "splitting")?;
    let cells = (1.96 / loss.half_width()?).powi(2) * loss.value;
    Estimate::ratio(cells / plain_cells_per_second, run.seconds?)
}

/// `optional` leaves out a model that does not apply or is not affordable.
fn run(
    validator: &Validator<'_>,
    scenario: &Scenario,
    method: &SuiteMethod,
    optional: bool,
) -> Result<Option<Run>, StudyError> {
    let identity =
        format!("{} {} {:?} {}", FIRST_VERSION, method.name, method.size_for_loss, scenario.resolved);
    let key = checksum(identity.as_bytes());
    if let Some(run) = validator.store.load(&key)? {
        return Ok(Some(run));
    }
    validator.simulation.check_cancel()?;
    let started = Instant::now();
    let (point, exact) = match method.name.as_str() {
        "simulation" => (validator.simulation.threads(1).run(scenario)?, false),
        "semi-analytic" => (semi_analytic::solve(scenario)?, false),
        name => {
            let model = model_named(name).map_err(|error| StudyError::Request(error.to_string()))?;
            let assessment = model.assess(scenario).ok();
            if optional && !assessment.as_ref().is_some_and(|assessment| assessment.cost.is_affordable()) {
                return Ok(None);
            }
            (
                solve(validator, scenario, model, method.size_for_loss)?,
                assessment.is_some_and(|assessment| assessment.fit == Fit::Exact),
            )
        }
    };
    // An interrupted simulation is partial, and must not be kept.
    validator.simulation.check_cancel()?;
    let run = Run { point, seconds: Some(started.elapsed().as_secs_f64()), exact };
    validator.store.save(&key, &run)?;
    Ok(Some(run))
}

pub(super) fn solve_plainly(
    validator: &Validator<'_>,
    scenario: &Scenario,
    model: &dyn analytic::Model,
) -> Result<Point, StudyError> {
    analytic::solve_with(
        model,
        scenario,
        &Meter::new(Allowance::FEASIBLE).cancel_on(validator.simulation.cancel),
    )
    .map_err(|error| StudyError::Model { context: String::new(), error, advice: String::new() })
}

fn solve(
    validator: &Validator<'_>,
    scenario: &Scenario,
    model: &'static dyn analytic::Model,
    size_for_loss: Option<f64>,
) -> Result<Point, StudyError> {
    let solve = |scenario: &Scenario| solve_plainly(validator, scenario, model);
    let Some(limit) = size_for_loss else { return solve(scenario) };
    let targets = vec![Target { measure: Measure::Loss, class: None, part: None, limit }];
    let request = Request {
        vary: Vary::Buffer,
        tier: None,
        targets,
        method: size::SizedBy::Model(model),
        seconds: None,
        simulation: validator.simulation,
        progress: &Silent,
    };
    let sized = size::size(scenario, &request)?;
    let buffer = sized.answer.ok_or_else(|| StudyError::Request(sized.obstacle.unwrap_or_default()))?.value;
    let mut point = solve(&scenario.with("switch.buffer", &buffer)?)?;
    point.details.extend(buffer.as_f64().map(|buffer| ("buffer".to_owned(), buffer)));
    Ok(point)
}
