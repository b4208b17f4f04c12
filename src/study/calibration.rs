//! Measures how often each kind of statement is true, on random scenarios whose truth is known.

mod draw;
mod score;
mod trial;

use serde::Deserialize;

use super::StudyError;
use super::validator::Validator;
use crate::metrics::validation::ExperimentResult;
use crate::parallel::for_each_in_order;
use crate::sim::store::FIRST_VERSION;
use draw::Family;
use trial::{Trial, Tried};

/// The `[calibration]` table of a suite.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Calibration {
    seed: u64,
    /// The least shares of true statements.
    overall: f64,
    in_each_family: f64,
    /// Intervals of means that cover more often than this are too wide.
    means_at_most: f64,
    scenarios: Counts,
    quick: Counts,
    /// The one family to try; all if absent.
    only: Option<String>,
}

/// Scenarios for each family of traffic.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Counts {
    run: u16,
    precision: u16,
    splitting: u16,
    #[serde(default)]
    auto: u16,
    size: u16,
    #[serde(default)]
    rare_size: u16,
    #[serde(default)]
    paired: u16,
}

impl Calibration {
    pub(super) fn run(&self, validator: &Validator<'_>) -> Result<Vec<ExperimentResult>, StudyError> {
        let Counts { run, precision, splitting, auto, size, rare_size, paired } =
            if validator.quick { self.quick } else { self.scenarios };
        let is_wanted = |family: &Family| self.only.as_ref().is_none_or(|only| only == family.name());
        let (families, mut jobs) = (Vec::from_iter(Family::ALL.into_iter().filter(is_wanted)), Vec::new());
        if families.is_empty() {
            let names = Family::ALL.map(Family::name).join(", ");
            return Err(StudyError::Request(format!(
                "`calibration.only` names no family\n  help: use one of {names}"
            )));
        }
        for (trial, count) in [
            (Trial::Run, run),
            (Trial::Precision, precision),
            (Trial::Splitting, splitting),
            (Trial::Auto, auto),
            (Trial::Size, size),
            (Trial::RareSize, rare_size),
            (Trial::Paired, paired),
        ] {
            jobs.extend(
                families
                    .iter()
                    .filter(|&&family| trial.suits(family))
                    .flat_map(|&family| (0..count).map(move |index| (trial, family, index))),
            );
        }
        let work = |job: u64| -> Result<Tried, StudyError> {
            let (trial, family, index) = jobs[job as usize];
            let key =
                format!("calibration/{}/{}/{trial:?}/{}/{index}", FIRST_VERSION, self.seed, family.name());
            if let Some(tried) = validator.store.load(&key)? {
                return Ok(tried);
            }
            let tried = trial.make(family, [self.seed, index.into()], validator.simulation.threads(1))?;
            // An interrupted simulation is partial, and must not be kept.
            validator.simulation.check_cancel()?;
            validator.store.save(&key, &tried)?;
            Ok(tried)
        };
        let mut all = Vec::new();
        for_each_in_order(validator.simulation.threads, 0..jobs.len() as u64, work, |tried| {
            all.push(tried?);
            validator.progress.update("calibration", all.len() as f64 / jobs.len() as f64);
            Ok::<(), StudyError>(())
        })?;
        Ok(score::experiments(self, &all, validator.quick))
    }
}
