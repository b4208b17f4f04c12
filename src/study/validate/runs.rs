//! Runs every method of an experiment at every point.

use std::collections::BTreeMap;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::suite::{Case, Experiment, Suite, SuiteMethod};
use super::{Validator, semi_analytic};
use crate::analytic::{self, Fit};
use crate::meter::{Allowance, Meter};
use crate::metrics::validation::{Check, CheckResult};
use crate::metrics::{Estimate, Point};
use crate::parallel::for_each_in_order;
use crate::progress::Silent;
use crate::scenario::{Scenario, ScenarioFile, describe, examples, suggestion};
use crate::sim::store::{FIRST_VERSION, checksum};
use crate::study::compare::total_square_error;
use crate::study::size::{self, Measure, Request, Target, Vary};
use crate::study::{StudyError, model_named};

/// One method's answer at one point.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Run {
    pub(super) point: Point,
    pub(super) seconds: f64,
    pub(super) exact: bool,
}

pub(super) struct Row {
    pub(super) parameters: Map<String, Value>,
    pub(super) scenario: Scenario,
    slow: bool,
    values: BTreeMap<String, String>,
    /// By method; absent if left out.
    pub(super) runs: Vec<Option<Run>>,
}

impl Row {
    pub(super) fn new(parameters: Map<String, Value>, scenario: Scenario) -> Self {
        Self { parameters, scenario, slow: false, values: BTreeMap::new(), runs: Vec::new() }
    }
}

pub(super) struct Runs {
    pub(super) methods: Vec<SuiteMethod>,
    pub(super) rows: Vec<Row>,
    errors: Vec<String>,
}

fn settings(overrides: &[String]) -> Result<Vec<(&str, &str)>, StudyError> {
    let split = |text| {
        str::split_once(text, '=')
            .map(|(key, value)| (key.trim(), value))
            .ok_or_else(|| StudyError::Request(format!("write \"{text}\" as key=value")))
    };
    overrides.iter().map(String::as_str).map(split).collect()
}

/// The one switch and circuit of `file`, copied into a ring in which each port starts a circuit
/// that crosses three switches.
fn ring(file: &ScenarioFile, count: usize) -> Result<ScenarioFile, StudyError> {
    let mut json = file.to_json();
    let (switch, circuit) = (json["switch"].take(), json["circuit"].take());
    let ports =
        switch["ports"].as_u64().filter(|_| circuit.is_object() && count <= 4_096).ok_or_else(|| {
            StudyError::Request(
                "a ring needs one [switch] and one [circuit], and has up to 4096 switches".to_owned(),
            )
        })? as usize;
    let with = |table: &Value, key: &str, value: Value| {
        let mut table = table.clone();
        table[key] = value;
        table
    };
    let path = |first: usize, port: usize| {
        (0..3)
            .map(|hop| serde_json::json!([((first + hop) % count).to_string(), (port + hop * first) % ports]))
            .collect()
    };
    json["switch"] = (0..count).map(|index| with(&switch, "name", index.to_string().into())).collect();
    json["circuit"] =
        (0..count * ports).map(|index| with(&circuit, "path", path(index / ports, index % ports))).collect();
    Ok(ScenarioFile::from_json(&json, "ring")?)
}

/// The rows of an experiment that names its scenarios.
pub(super) fn rows(
    validator: &Validator<'_>,
    suite: &Suite,
    experiment: &Experiment,
) -> Result<Vec<Row>, StudyError> {
    let (only, mut rows) = ([Case::default()], Vec::new());
    for case in if experiment.cases.is_empty() { &only[..] } else { &experiment.cases } {
        rows.extend(rows_of_case(validator, suite, experiment, case)?);
    }
    Ok(rows)
}

fn rows_of_case(
    validator: &Validator<'_>,
    suite: &Suite,
    experiment: &Experiment,
    case: &Case,
) -> Result<Vec<Row>, StudyError> {
    let name = case.scenario.as_ref().unwrap_or(&experiment.scenario);
    let text = suite
        .scenarios
        .get(name)
        .map_or_else(|| examples::named(name).map(|example| example.text), |text| Ok(text))
        .map_err(StudyError::Request)?;
    let mut file = ScenarioFile::parse_named(text, &format!("{} (scenario {name})", suite.label))?;
    for overrides in
        [&experiment.set, &case.set, &experiment.quick].into_iter().take(if validator.quick { 3 } else { 2 })
    {
        settings(overrides)?.into_iter().try_for_each(|(key, value)| file.set(key, value))?;
    }
    if let Some(count) = case.ring {
        file = ring(&file, count)?;
    }
    let row = |scenario: Scenario| {
        let label = (!case.case.is_null())
            .then(|| (experiment.case_label.clone().unwrap_or("case".to_owned()), case.case.clone()));
        let parameters = label.into_iter().chain(scenario.parameters.clone()).collect();
        Row { slow: case.slow, values: case.values.clone(), ..Row::new(parameters, scenario) }
    };
    Ok(file.points().map(|scenario| scenario.map(row)).collect::<Result<_, _>>()?)
}

impl Runs {
    pub(super) fn make(
        validator: &Validator<'_>,
        suite: &Suite,
        experiment: &Experiment,
        mut rows: Vec<Row>,
    ) -> Result<Self, StudyError> {
        let methods: Vec<SuiteMethod> = experiment.methods.iter().map(|entry| entry.method()).collect();
        let job = |index: u64| {
            let (row, method) =
                (&rows[index as usize / methods.len()], &methods[index as usize % methods.len()]);
            if validator.quick && (row.slow || method.slow) {
                return Ok(Ok(None));
            }
            let fill = |text: &String| {
                row.values
                    .iter()
                    .fold(text.clone(), |text, (name, value)| text.replace(&format!("{{{name}}}"), value))
            };
            let overrides: Vec<String> = method.set.iter().map(fill).collect();
            match run(validator, &row.scenario.with_all(settings(&overrides)?)?, method, experiment.rank) {
                Err(StudyError::Model { error, .. }) => {
                    Ok(Err(format!("{} at {}: {error}", method.label(), describe(&row.parameters))))
                }
                outcome => outcome.map(Ok),
            }
        };
        let (jobs, stage) = (rows.len() * methods.len(), format!("{}: {}", suite.name, experiment.id));
        let (mut finished, mut errors) = (Vec::new(), Vec::new());
        validator.progress.update(&stage, 0.0);
        for_each_in_order(validator.simulation.threads.min(8), 0..jobs as u64, job, |outcome| {
            finished.push(outcome?.map_err(|error| errors.push(error)).ok().flatten());
            validator.progress.update(&stage, finished.len() as f64 / jobs as f64);
            Ok::<(), StudyError>(())
        })?;
        let mut finished = finished.into_iter();
        rows.iter_mut().for_each(|row| row.runs = finished.by_ref().take(methods.len()).collect());
        Ok(Self { methods, rows, errors })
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

    pub(super) fn method(&self, label: &str) -> Result<usize, StudyError> {
        let labels: Vec<&str> = self.methods.iter().map(SuiteMethod::label).collect();
        labels.iter().position(|&known| known == label).ok_or_else(|| {
            StudyError::Request(format!("there is no method `{label}`; {}", suggestion(label, &labels)))
        })
    }

    /// The method whose answer to the same scenario is the truth for `method`: an exact model, or
    /// else the simulation.
    pub(super) fn reference(&self, row: &Row, method: usize) -> Option<usize> {
        let system = |method: usize| {
            row.runs[method]
                .as_ref()
                .map(|run| ["switch", "traffic", "circuit"].map(|key| &run.point.scenario[key]))
        };
        let find = |wanted: fn(&Run) -> bool| {
            (0..self.methods.len()).find(|&other| {
                row.runs[other].as_ref().is_some_and(wanted) && system(other) == system(method)
            })
        };
        find(|run| run.exact).or_else(|| find(|run| run.point.run.is_some()))
    }

    /// A figure by its path, or one of those that are derived: `seconds`, `tse`, `grade_of_service`,
    /// `loss_error` and `speed_up`.
    pub(super) fn value(&self, row: &Row, method: usize, path: &str) -> Option<Estimate> {
        let run = row.runs[method].as_ref()?;
        let truth = || {
            self.reference(row, method)
                .filter(|&reference| reference != method)
                .and_then(|reference| row.runs[reference].as_ref())
        };
        match path {
            "seconds" => Some(Estimate::plain(run.seconds)),
            "tse" => total_square_error(&run.point, &truth()?.point).map(Estimate::plain),
            "loss_error" => Estimate::ratio(
                (run.point.metrics.loss?.value - truth()?.point.metrics.loss?.value).abs(),
                truth()?.point.metrics.loss?.value,
            ),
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
        Some(plain.point.cells?.offered as f64 / plain.seconds)
    }
}

/// The time that plain simulation needs for the same interval, over the time that splitting took.
/// It takes lost cells to be independent, which flatters plain simulation.
fn speed_up(run: &Run, plain_cells_per_second: f64) -> Option<Estimate> {
    let loss = run.point.metrics.loss.filter(|loss| !loss.unresolved && run.point.method == "splitting")?;
    let cells = (1.96 / loss.half_width()?).powi(2) * loss.value;
    Estimate::ratio(cells / plain_cells_per_second, run.seconds)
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
    let run = Run { point, seconds: started.elapsed().as_secs_f64(), exact };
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
    let targets = vec![Target { measure: Measure::Loss, class: None, limit }];
    let request = Request {
        vary: Vary::Buffer,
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
