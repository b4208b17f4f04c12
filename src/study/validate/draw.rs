//! An experiment whose cases are drawn at random, and the score of the model for which they were sized.

mod sketch;

use std::collections::BTreeMap;

use serde_json::{Map, Value};

use super::Validator;
use super::runs::{Row, Runs, solve_plainly};
use super::suite::{Draw, Experiment};
use crate::analytic::{Model, ModelError};
use crate::metrics::ranking::median;
use crate::metrics::validation::{Check, Column, Grid};
use crate::parallel::for_each_in_order;
use crate::scenario::Scenario;
use crate::study::accuracy::rounded;
use crate::study::size::{Reading, first_passing};
use crate::study::{StudyError, model_named};
use sketch::{FAMILIES, Sketch};

const CRITERIA: [&str; 3] = ["loss within 2x", "loss within 3x", "buffer within 5%"];
const MOST_STEPS: u64 = 1_000_000;

/// How the model did on a case whose truth is resolved.
struct Score {
    sketch: Sketch,
    /// Between its loss and the true one.
    factor: f64,
    /// The relative error of the buffer that it names for the true loss.
    buffer: f64,
    /// That of the mean occupancy, and of the mean delay, if the simulation resolved them.
    means: [Option<f64>; 2],
}

impl Score {
    fn meets(&self) -> [bool; 3] {
        [self.factor <= 2.0, self.factor <= 3.0, self.buffer <= 0.05]
    }
}

fn parse(text: &str) -> Result<Scenario, StudyError> {
    Ok(Scenario::parse(text)?)
}

/// `job` of each index below `count`, on all threads.
fn each<T: Send>(
    validator: &Validator<'_>,
    stage: &str,
    count: usize,
    job: impl Fn(usize) -> Result<T, StudyError> + Sync,
) -> Result<Vec<T>, StudyError> {
    let mut all = Vec::new();
    for_each_in_order(
        validator.simulation.threads,
        0..count as u64,
        |index| job(index as usize),
        |done| {
            all.push(done?);
            validator.progress.update(stage, all.len() as f64 / count as f64);
            Ok::<(), StudyError>(())
        },
    )?;
    Ok(all)
}

impl Draw {
    fn model(&self) -> Result<&'static dyn Model, StudyError> {
        model_named(&self.model).map_err(|error| StudyError::Request(error.to_string()))
    }

    fn check(&self, experiment: &Experiment) -> Result<(), StudyError> {
        let is_listed = |name: &str| experiment.methods().any(|method| method.name == name);
        let problem = if !(is_listed("simulation") && is_listed(&self.model)) {
            format!("a draw needs \"simulation\" and \"{}\" among its `methods`", self.model)
        } else if self.cases == 0 {
            "`draw.cases` must be 1 or more".to_owned()
        } else if !self.at_least.iter().chain([&self.from_load]).all(|it| (0.0..=1.0).contains(it)) {
            "`draw.at_least` and `draw.from_load` must lie between 0 and 1, as in 0.8 for 80%".to_owned()
        } else {
            return Ok(());
        };
        Err(StudyError::Request(problem))
    }

    /// The steps of buffer at which the model gives this `loss`, interpolated between two whole ones.
    /// They are infinite if it names none.
    fn steps_for(
        &self,
        validator: &Validator<'_>,
        sketch: &Sketch,
        loss: f64,
        guess: u64,
    ) -> Result<f64, StudyError> {
        let mut excesses = BTreeMap::new();
        let read = |steps: u64| {
            let excess = match solve_plainly(validator, &parse(&sketch.text(steps))?, self.model()?) {
                // The search may try a size that is too small for the model.
                Err(StudyError::Model { error, .. }) if error != ModelError::Interrupted => f64::INFINITY,
                point => point?.metrics.loss.map_or(0.0, |found| (found.value / loss).ln()),
            };
            excesses.insert(steps, excess);
            Ok::<_, StudyError>(Reading { excess, doubtful: false })
        };
        let Some(steps) = first_passing(1..=MOST_STEPS, guess, u64::MAX, read)? else {
            return Ok(f64::INFINITY);
        };
        let (passing, failing) = (excesses[&steps], excesses.get(&(steps - 1)));
        Ok(steps as f64 - failing.map_or(0.0, |failing| (passing / (passing - failing)).clamp(0.0, 1.0)))
    }

    /// A case for which the model has no answer gets no row, and counts against it.
    pub(super) fn rows(
        &self,
        validator: &Validator<'_>,
        experiment: &Experiment,
    ) -> Result<Vec<Row>, StudyError> {
        self.check(experiment)?;
        let rows = each(
            validator,
            "sizing the drawn cases",
            if validator.quick { self.quick } else { self.cases }.into(),
            |index| {
                let sketch = Sketch::new(self.seed, index);
                let steps =
                    self.steps_for(validator, &sketch, 0.1_f64.powf(sketch.decades), sketch.guess())?;
                if steps.is_infinite() {
                    return Ok(None);
                }
                // With two digits, a small change to the model leaves most cases as they are.
                let steps = rounded(steps.ceil(), 2) as u64;
                let hot = sketch
                    .hot
                    .map_or("none".to_owned(), |(count, weight)| format!("{count} of weight {weight}"));
                let parameters: [(&str, Value); 5] = [
                    ("case", index.into()),
                    ("steps", steps.into()),
                    ("switch", sketch.switch(steps).into()),
                    ("traffic", sketch.groups.join(" and ").into()),
                    ("hot ports", hot.into()),
                ];
                let parameters = Map::from_iter(parameters.map(|(key, value)| (key.to_owned(), value)));
                let scenario = parse(&sketch.text(steps))?;
                Ok(solve_plainly(validator, &scenario, self.model()?)
                    .is_ok()
                    .then(|| Row::new(parameters, scenario)))
            },
        )?;
        validator.simulation.check_cancel()?;
        Ok(rows.into_iter().flatten().collect())
    }

    /// A table of the model's errors by kind of case, and the checks. A quick run has no truths to score by.
    pub(super) fn score(
        &self,
        validator: &Validator<'_>,
        runs: &Runs,
        checks: &mut Vec<Check>,
    ) -> Result<Option<Grid>, StudyError> {
        if validator.quick {
            return Ok(None);
        }
        let method = runs.method(&self.model).map_err(|refusal| StudyError::Request(refusal.message))?;
        let number = |row: &Row, key: &str| row.parameters[key].as_u64().unwrap_or(0);
        let scores = each(validator, "scoring the drawn cases", runs.rows.len(), |index| {
            let row = &runs.rows[index];
            let (sketch, steps) =
                (Sketch::new(self.seed, number(row, "case") as usize), number(row, "steps"));
            let pair = |metric: &str| {
                let truth =
                    runs.value(row, runs.reference(row, method)?, metric).filter(|it| !it.unresolved)?;
                Some((runs.value(row, method, metric)?.value, truth.value))
            };
            let Some((loss, truth)) = pair("loss") else { return Ok(None) };
            Ok(Some(Score {
                factor: (loss / truth).max(truth / loss),
                buffer: (self.steps_for(validator, &sketch, truth, steps)? / steps as f64 - 1.0)
                    .abs()
                    .min(1.0),
                means: ["occupancy", "delay"]
                    .map(|it| pair(it).map(|(ours, truth)| (ours / truth - 1.0).abs())),
                sketch,
            }))
        })?;
        let scores = Vec::from_iter(scores.into_iter().flatten());
        let checked = Vec::from_iter(scores.iter().filter(|score| score.sketch.load >= self.from_load));
        let is_missed = |&index: &usize| {
            Sketch::new(self.seed, index).load >= self.from_load
                && runs.rows.iter().all(|row| number(row, "case") != index as u64)
        };
        let missed = (0..self.cases.into()).filter(is_missed).count();
        let count = checked.len() + missed;
        for (at, criterion) in CRITERIA.iter().enumerate() {
            let met = checked.iter().filter(|score| score.meets()[at]).count();
            let holds = count > 0 && met as f64 >= self.at_least[at] * count as f64;
            checks.push(Check::new(format!(
                    "At loads of {} or more, {} has its {criterion} in {:.0}% of the cases",
                    self.from_load,
                    self.model,
                    100.0 * self.at_least[at]
                ),
                holds, format!(
                    "{met} of {count}, of which it did not answer {missed}; of all {} cases it did not answer {}, and {} are left out as unresolved",
                    self.cases,
                    usize::from(self.cases) - runs.rows.len(),
                    runs.rows.len() - scores.len())));
        }
        Ok((!scores.is_empty()).then(|| self.table(&scores)))
    }

    fn table(&self, scores: &[Score]) -> Grid {
        let mut groups: Vec<(String, Vec<&Score>)> = Vec::new();
        let mut add = |name: &str, is_member: &dyn Fn(&Sketch) -> bool| {
            let members = Vec::from_iter(scores.iter().filter(|score| is_member(&score.sketch)));
            groups.extend((!members.is_empty()).then(|| (name.to_owned(), members)));
        };
        add("all", &|_| true);
        add(&format!("load {} or more", self.from_load), &|it| it.load >= self.from_load);
        add("lower loads", &|it| it.load < self.from_load);
        FAMILIES.iter().for_each(|&family| add(family, &|it| it.family == family));
        add("tail drop alone", &|it| it.alpha.is_none() && it.limit.is_none());
        add("dynamic threshold", &|it| it.alpha.is_some());
        add("queue limit", &|it| it.limit.is_some());
        add("hot ports", &|it| it.hot.is_some());
        add("8 to 24 ports", &|it| it.ports <= 24);
        add("96 to 256 ports", &|it| it.ports >= 96);
        add("loss 1e-2 to 1e-3", &|it| it.decades <= 3.0);
        add("loss 1e-3 to 1e-6", &|it| it.decades > 3.0 && it.decades <= 6.0);
        add("loss 1e-6 to 1e-12", &|it| it.decades > 6.0);

        let column = |name: &str, value: &dyn Fn(&Score) -> Option<f64>, summary: fn(Vec<f64>) -> f64| {
            let of = |members: &[&Score]| {
                let values = Vec::from_iter(members.iter().filter_map(|&it| value(it)));
                (!values.is_empty()).then(|| rounded(summary(values), 3))
            };
            Column::of_numbers(name, groups.iter().map(|(_, members)| of(members)))
        };
        let worst = |values: Vec<f64>| values.into_iter().fold(0.0, f64::max);
        let percent = |values: Vec<f64>| 100.0 * values.iter().sum::<f64>() / values.len() as f64;
        let mut columns = vec![column("cases", &|_| Some(0.0), |values| values.len() as f64)];
        for (at, criterion) in CRITERIA.iter().enumerate() {
            columns.push(column(
                &format!("{criterion}, % of cases"),
                &|it| Some(it.meets()[at].into()),
                percent,
            ));
        }
        columns.extend([
            column("typical factor", &|it| Some(it.factor), median),
            column("worst factor", &|it| Some(it.factor), worst),
            column("buffer typically off, %", &|it| Some(100.0 * it.buffer), median),
            column("buffer at worst, %", &|it| Some(100.0 * it.buffer), worst),
            column("occupancy typically off, %", &|it| Some(100.0 * it.means[0]?), median),
            column("delay typically off, %", &|it| Some(100.0 * it.means[1]?), median),
        ]);
        let names = Vec::from_iter(groups.iter().map(|(name, _)| name.as_str()));
        Grid::by_name(&format!("the errors of {}", self.model), "cases of", &names, columns)
    }
}
