//! Runs the declarative suites of `validation/`.

mod claims;
mod draw;
mod grid;
mod plan;
mod printed;
mod ranking;
mod rows;
mod runs;
mod semi_analytic;
mod stated_errors;
mod stored;
mod suite;
mod tolerance;

use serde_json::Value;

pub use suite::Suite;

use super::own::{no_answer, point_id};
pub(crate) use super::validator::Validator;
use super::{ModelSet, StudyError, accuracy};
use crate::metrics::validation::{Check, ExperimentResult, Grid, StoredFile, SuiteResult};
use crate::scenario::Refusal;
use plan::Planned;
use ranking::Scores;
use runs::Runs;
use suite::{Content, Experiment};

const ABOUT_STORED: &str = "The truths, and the answers and times of the built-in models, were stored by a full run of the accuracy suite. Only the points that a model of yours answered are shown.";

impl Suite {
    /// Whether a user's models meet the stored runs of this suite, and not fresh ones.
    fn is_stored(&self) -> bool {
        self.folder.is_none() && self.content.stated_errors
    }
}

/// A point that a user's model is asked about.
pub(crate) struct NamedPoint {
    pub(crate) name: String,
    pub(crate) scenario: Value,
}

impl Validator<'_> {
    fn plan<'s>(&self, suite: &'s Suite, is_stored: bool) -> Result<Vec<Planned<'s>>, StudyError> {
        let experiments = &suite.content.experiments;
        if is_stored {
            let planned = |(experiment, runs)| Planned { experiment, runs };
            return Ok(experiments.iter().zip(stored::runs(experiments)?).map(planned).collect());
        }
        let plan = |experiment: &'s Experiment| {
            let rows = match &experiment.draw {
                Some(draw) => draw.rows(self, experiment).map_err(placed(suite, experiment, "draw"))?,
                None => rows::of(suite, experiment, self.quick)?,
            };
            Ok(Planned { experiment, runs: Runs::planned(experiment, rows) })
        };
        experiments.iter().filter(|experiment| !(self.quick && experiment.slow)).map(plan).collect()
    }

    /// Each system of the suite once.
    pub(crate) fn points(&self, suite: &Suite) -> Result<Vec<NamedPoint>, StudyError> {
        let (plans, mut seen) = (self.plan(suite, suite.is_stored())?, std::collections::HashSet::new());
        let points = plans.iter().flat_map(|plan| &plan.runs.rows);
        let named = points
            .map(|row| NamedPoint { name: point_id(&row.scenario), scenario: row.scenario.for_a_model() });
        Ok(named.filter(|point| seen.insert(point.name.clone())).collect())
    }

    pub(crate) fn run(&self, suite: &Suite, models: &ModelSet<'_>) -> Result<SuiteResult, StudyError> {
        if models.built_in.is_some() {
            return Err(StudyError::Request(
                "a suite chooses its built-in models itself\n  help: give only models of your own".to_owned(),
            ));
        }
        let is_stored = suite.is_stored() && !models.own.is_empty();
        let validator = Validator { quick: self.quick && !is_stored, ..*self };
        let mut plans = validator.plan(suite, is_stored)?;
        let warnings = plan::ask_own(&validator, suite, &mut plans, models)?;
        plans.iter().try_for_each(|plan| plan.check(suite))?;
        plan::check_labels(&plans)?;
        let Content { title, finding, about, .. } = &suite.content;
        let mut result = SuiteResult {
            name: suite.name.clone(),
            title: title.clone(),
            finding: finding.clone(),
            about: about.clone(),
            quick: validator.quick,
            stored_truths: is_stored,
            experiments: Vec::new(),
            standings: Vec::new(),
            warnings,
            stored: Vec::new(),
        };
        if is_stored {
            rank_on_stored(suite, plans, &mut result)
        } else {
            self.measure(suite, plans, &mut result)
        }?;
        for name in models.own.iter().map(|model| model.name()) {
            let is_ranked = result.standings.iter().any(|standing| standing.errors.method == name);
            let is_explained =
                result.warnings.iter().any(|warning| warning.starts_with(&no_answer(&name, "")));
            if !is_ranked && !is_explained {
                result
                    .warnings
                    .push(format!("{name} has no rank: the suite has no truth for the figures that it gave"));
            }
        }
        Ok(result)
    }

    fn measure(
        &self,
        suite: &Suite,
        plans: Vec<Planned<'_>>,
        result: &mut SuiteResult,
    ) -> Result<(), StudyError> {
        let (mut scores, mut measured, mut lines) = (Scores::default(), Vec::new(), String::new());
        for Planned { experiment, mut runs } in plans {
            let stage = format!("{}: {}", suite.name, experiment.id);
            runs.make(self, &stage, experiment).map_err(placed(suite, experiment, "methods"))?;
            if suite.content.stated_errors {
                measured.extend(stated_errors::collect(&runs, experiment));
                lines += &stored::lines(&runs, experiment);
            }
            result.experiments.push(self.experiment(suite, experiment, &mut runs)?);
            scores.add(&runs);
        }
        result.standings = scores.standings();
        if let Some(calibration) = &suite.content.calibration {
            result.experiments.extend(calibration.run(self)?);
        }
        if suite.content.stated_errors {
            result.experiments.push(stated_errors::section(&measured, &accuracy::BUILT_IN, self.quick));
        }
        if suite.content.stated_errors && !self.quick {
            let errors =
                accuracy::to_csv(&Vec::from_iter(measured.into_iter().map(|point| point.measurement)));
            result.stored = vec![
                StoredFile { ending: "-errors.csv", content: errors },
                StoredFile { ending: "-points.jsonl", content: lines },
            ];
        }
        Ok(())
    }

    fn experiment(
        &self,
        suite: &Suite,
        experiment: &Experiment,
        runs: &mut Runs,
    ) -> Result<ExperimentResult, StudyError> {
        let at = |key: String| move |refusal| suite.mistake(experiment, &key, refusal);
        let (mut grids, mut checks) = (Vec::new(), runs.failures());
        if let Some(draw) = &experiment.draw {
            grids.extend(draw.score(self, runs, &mut checks).map_err(placed(suite, experiment, "draw"))?);
        }
        for (index, table) in experiment.tables.iter().enumerate() {
            let columns = table.printed.iter().enumerate();
            let others =
                Vec::from_iter(columns.filter(|(_, column)| !printed::adopt(suite, runs, table, column)));
            let mut grid = grid::build(runs, table).map_err(at(format!("table.{index}")))?;
            checks.extend(grid::simulation_against_exact(runs, table, &grid));
            for (place, column) in others {
                printed::add(&mut grid, column, &mut checks)
                    .map_err(at(format!("table.{index}.printed.{place}")))?;
            }
            grids.push(grid);
        }
        for (index, claim) in experiment.claims.iter().enumerate() {
            checks.extend(claims::check(runs, claim).map_err(at(format!("claim.{index}")))?);
        }
        // A quick run has only the small points, where `solve` takes the exact chain.
        checks.extend((experiment.rank && !self.quick).then(|| ranking::check_default(runs)).flatten());
        Ok(section(experiment, runs, grids, checks))
    }
}

/// Gives a mistake that showed during the work its place, at `key` of an experiment.
fn placed<'a>(
    suite: &'a Suite,
    experiment: &'a Experiment,
    key: &'a str,
) -> impl Fn(StudyError) -> StudyError + 'a {
    move |error| match error {
        StudyError::Request(problem) => {
            let (message, help) = problem.split_once("\n  help: ").unwrap_or((&problem, ""));
            suite.mistake(experiment, key, Refusal::new(message, help))
        }
        other => other,
    }
}

fn section(experiment: &Experiment, runs: &Runs, grids: Vec<Grid>, checks: Vec<Check>) -> ExperimentResult {
    ExperimentResult {
        id: experiment.id.clone(),
        title: experiment.title.clone(),
        about: experiment.about.clone(),
        grids,
        ranking: ranking::rank(runs, experiment.rank),
        checks,
    }
}

/// Nothing of ours is run, so nothing is checked.
fn rank_on_stored(
    suite: &Suite,
    plans: Vec<Planned<'_>>,
    result: &mut SuiteResult,
) -> Result<(), StudyError> {
    let mut scores = Scores::default();
    for Planned { experiment, mut runs } in plans {
        scores.add(&runs);
        let Runs { methods, rows, .. } = &mut runs;
        rows.retain(|row| {
            methods.iter().zip(&row.runs).any(|(method, run)| method.is_own() && run.is_some())
        });
        if !rows.is_empty() {
            let grids =
                experiment.tables.iter().map(|table| grid::build(&runs, table)).collect::<Result<_, _>>();
            let grids = grids.map_err(|refusal| suite.mistake(experiment, "table", refusal))?;
            result.experiments.push(ExperimentResult {
                about: String::new(),
                ..section(experiment, &runs, grids, Vec::new())
            });
        }
    }
    result.standings = scores.standings();
    // Under its own name it would replace the page of a full run.
    result.name = format!("{}-ranking", suite.name);
    result.title = "Your models on the accuracy suite".to_owned();
    (result.finding, result.about) = (ABOUT_STORED.to_owned(), String::new());
    Ok(())
}
