//! Runs the declarative suites of `validation/`.

mod claims;
mod draw;
mod grid;
mod printed;
mod ranking;
mod runs;
mod semi_analytic;
mod stated_errors;
mod suite;
mod tolerance;

pub(crate) use suite::Suite;

pub(crate) use super::validator::Validator;
use super::{StudyError, accuracy};
use crate::metrics::validation::{ExperimentResult, SuiteResult};
use runs::Runs;
use suite::Experiment;

impl Validator<'_> {
    pub(crate) fn run(&self, suite: &Suite) -> Result<SuiteResult, StudyError> {
        let wanted = suite.experiments.iter().filter(|experiment| !(self.quick && experiment.slow));
        let mut measured = Vec::new();
        let run = |experiment: &Experiment| {
            let rows = match &experiment.draw {
                Some(draw) => draw.rows(self, experiment),
                None => runs::rows(self, suite, experiment),
            };
            let result = rows.and_then(|rows| {
                let runs = Runs::make(self, suite, experiment, rows)?;
                if suite.stated_errors {
                    measured.extend(stated_errors::collect(&runs, experiment));
                }
                self.experiment(&runs, experiment)
            });
            result.map_err(|error| match error {
                StudyError::Request(problem) => {
                    StudyError::Request(format!("{}: experiment `{}`: {problem}", suite.label, experiment.id))
                }
                other => other,
            })
        };
        let mut experiments: Vec<ExperimentResult> = wanted.map(run).collect::<Result<_, _>>()?;
        if let Some(calibration) = &suite.calibration {
            experiments.extend(calibration.run(self)?);
        }
        if suite.stated_errors {
            experiments.push(stated_errors::section(&measured, &accuracy::BUILT_IN, self.quick));
        }
        let errors_csv = (suite.stated_errors && !self.quick).then(|| {
            accuracy::to_csv(&measured.into_iter().map(|point| point.measurement).collect::<Vec<_>>())
        });
        Ok(SuiteResult {
            name: suite.name.clone(),
            title: suite.title.clone(),
            finding: suite.finding.clone(),
            about: suite.about.clone(),
            quick: self.quick,
            experiments,
            errors_csv,
        })
    }

    fn experiment(&self, runs: &Runs, experiment: &Experiment) -> Result<ExperimentResult, StudyError> {
        let (mut grids, mut checks) = (Vec::new(), runs.failures());
        if let Some(draw) = &experiment.draw {
            grids.extend(draw.score(self, runs, &mut checks)?);
        }
        for table in &experiment.tables {
            let mut grid = grid::build(runs, table)?;
            checks.extend(grid::simulation_against_exact(runs, table, &grid));
            printed::add(&mut grid, &table.printed, &mut checks)?;
            grids.push(grid);
        }
        for claim in &experiment.claims {
            checks.extend(claims::check(runs, claim)?);
        }
        let ranking = if experiment.rank { ranking::rank(runs, self.quick, &mut checks) } else { Vec::new() };
        Ok(ExperimentResult {
            id: experiment.id.clone(),
            title: experiment.title.clone(),
            about: experiment.about.clone(),
            grids,
            ranking,
            checks,
        })
    }
}
