//! The accuracy suite's points with their truths and answers, as `validate` writes them and the crate embeds them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::runs::{Row, Run, Runs};
use super::suite::Experiment;
use crate::metrics::{Estimate, Metric, Metrics, Point};
use crate::scenario::ScenarioFile;
use crate::study::StudyError;
use crate::study::accuracy::rounded;

/// A line of JSON for each point.
const BUILT_IN: &str = include_str!("../../../results/accuracy-points.jsonl");
const KEPT: [Metric; 7] = [
    Metric::Loss,
    Metric::PacketLoss,
    Metric::ByteLoss,
    Metric::Throughput,
    Metric::Occupancy,
    Metric::Delay,
    Metric::Sojourn,
];

#[derive(Serialize, Deserialize)]
struct StoredPoint {
    experiment: String,
    parameters: Map<String, Value>,
    scenario: Value,
    /// By the method's label.
    answers: BTreeMap<String, StoredAnswer>,
}

#[derive(Serialize, Deserialize)]
struct StoredAnswer {
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    exact: bool,
    seconds: Option<f64>,
    /// By metric, if it is resolved: the value, and then the ends of its interval.
    figures: BTreeMap<String, Vec<f64>>,
}

impl StoredAnswer {
    fn of(run: &Run) -> Self {
        let numbers = |metric: Metric| {
            let Estimate { value, low, high, .. } =
                run.point.metrics.get(metric).filter(|it| !it.unresolved)?;
            let numbers = [Some(value), low, high].into_iter().flatten().map(|number| rounded(number, 6));
            Some((metric.name().to_owned(), numbers.collect()))
        };
        let seconds = run.seconds.map(|seconds| rounded(seconds, 2));
        Self { exact: run.exact, seconds, figures: KEPT.into_iter().filter_map(numbers).collect() }
    }

    fn metrics(&self) -> Metrics {
        Metrics::from_fn(|metric| match self.figures.get(metric.name())?[..] {
            [value, low, high] => Some(Estimate::between(value, low, high)),
            [value] => Some(Estimate::plain(value)),
            _ => None,
        })
    }
}

/// The lines for an experiment that was run whole.
pub(super) fn lines(runs: &Runs, experiment: &Experiment) -> String {
    let line = |row: &Row| {
        let mut tables = row.scenario.resolved.as_object().cloned().unwrap_or_default();
        tables.shift_remove("run");
        // A user's model then finds a lone table of traffic where it would in a scenario of theirs.
        if let Some(Value::Array(traffic)) = tables.get("traffic")
            && let [only] = &traffic[..]
        {
            tables["traffic"] = only.clone();
        }
        let built_in = runs.methods.iter().zip(&row.runs).filter(|(method, _)| !method.is_own());
        let answers = built_in
            .filter_map(|(method, run)| Some((method.label().to_owned(), StoredAnswer::of(run.as_ref()?))));
        let point = StoredPoint {
            experiment: experiment.id.clone(),
            parameters: row.parameters.clone(),
            scenario: tables.into(),
            answers: answers.collect(),
        };
        serde_json::to_string(&point).expect("it has only text keys") + "\n"
    };
    runs.rows.iter().map(line).collect()
}

/// The runs of each experiment, as they were measured before this program was built.
pub(super) fn runs(experiments: &[Experiment]) -> Result<Vec<Runs>, StudyError> {
    let mut all = Vec::from_iter(experiments.iter().map(|experiment| Runs::planned(experiment, Vec::new())));
    for line in BUILT_IN.lines() {
        let StoredPoint { experiment, parameters, scenario, answers } =
            serde_json::from_str(line).expect("`lines` wrote this file");
        let Some(index) = experiments.iter().position(|known| known.id == experiment) else { continue };
        let mut row = Row::new(parameters, ScenarioFile::from_value(&scenario)?.only_point()?);
        for method in &all[index].methods {
            let run = |answer: &StoredAnswer| Run {
                point: row
                    .scenario
                    .label(Point { metrics: answer.metrics(), ..Point::default() }, &method.name),
                seconds: answer.seconds,
                exact: answer.exact,
            };
            row.runs.push(answers.get(method.label()).map(run));
        }
        all[index].rows.push(row);
    }
    Ok(all)
}

#[cfg(test)]
mod tests {
    use super::super::{Suite, rows, stated_errors};
    use super::*;
    use crate::metrics::validation::CheckResult;
    use crate::study::accuracy;

    /// The suite's own last check holds the quoted errors against fresh runs.
    #[test]
    fn the_stored_points_are_the_suites_and_give_the_errors_that_answers_quote() {
        let suite = Suite::find("accuracy").unwrap();
        let (experiments, mut measured) = (&suite.content.experiments, Vec::new());
        for (experiment, stored) in experiments.iter().zip(runs(experiments).unwrap()) {
            if experiment.draw.is_none() {
                let systems =
                    |rows: &[Row]| Vec::from_iter(rows.iter().map(|row| row.scenario.system.clone()));
                assert!(
                    systems(&stored.rows) == systems(&rows::of(&suite, experiment, false).unwrap()),
                    "{}",
                    experiment.id
                );
            }
            measured.extend(stated_errors::collect(&stored, experiment));
        }
        let check = &stated_errors::section(&measured, &accuracy::BUILT_IN, false).checks[0];
        assert_eq!(check.verdict, CheckResult::Holds, "{}", check.evidence);
    }
}
