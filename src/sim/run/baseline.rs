//! Holds the points of a sweep against a baseline.

use super::simulation::Simulation;
use crate::metrics::{Difference, Results};
use crate::scenario::{Baselines, ScenarioFile, limits};
use crate::sim::{Fallible, SimulationError};
use crate::stats::difference;

/// What each point of a run is held against.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Baseline(Choice);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Choice {
    Swept(Vec<String>),
    BuiltIn,
}

impl Baseline {
    /// The point that has these swept values, and otherwise the same. Each is written as `--baseline`
    /// takes it: `switch.policy=tail-drop`, or `tail-drop` if only one key has that value.
    pub fn swept(values: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self(Choice::Swept(values.into_iter().map(Into::into).collect()))
    }

    /// The same point with the scenario's policy and matching, in the place of the [`Simulation`]'s own.
    pub fn built_in() -> Self {
        Self(Choice::BuiltIn)
    }

    /// Where the baselines lie in the sweep; `None` if they are runs of their own.
    pub(crate) fn locate(&self, file: &ScenarioFile) -> Fallible<Option<Baselines>> {
        let mut sums = 0;
        for scenario in file.points() {
            let scenario = scenario?;
            sums += scenario.run.replications * (1 + scenario.classes() as u64);
            if sums > limits::PAIRED_SUMS {
                let message = format!(
                    "with a baseline, the replications of all points times their classes plus one may be at most {}",
                    limits::PAIRED_SUMS
                );
                return scenario.refuse("run.replications", message, "use fewer and longer replications");
            }
        }
        match &self.0 {
            Choice::Swept(values) => Ok(Some(file.baselines(values)?)),
            Choice::BuiltIn => Ok(None),
        }
    }
}

impl Simulation<'_> {
    /// As [`Self::run_file`], and gives each point its [`difference`](crate::metrics::Point::difference)
    /// from `baseline`. The points' own figures stay the same.
    pub fn run_against(&self, file: &ScenarioFile, baseline: &Baseline) -> Result<Results, SimulationError> {
        let (baselines, simulation) = (baseline.locate(file)?, Simulation { keeps_history: true, ..*self });
        if baselines.is_none() && self.user.is_empty() {
            let message = "the built-in baseline would be the point itself";
            let help = "give the simulation a policy or matching of your own, or name a swept value";
            return file.point(0)?.refuse("switch", message, help);
        }
        let own = simulation.sweep(file)?;
        let built_in = Simulation { is_baseline: true, ..simulation };
        let built_in = baselines.is_none().then(|| built_in.sweep(file)).transpose()?;
        let (base_results, base_histories) = built_in.as_ref().unwrap_or(&own);
        let of_point = |(point, (index, history)): (_, &(usize, _))| {
            let wanted = baselines.as_ref().map_or(Some(*index), |baselines| baselines.of(*index))?;
            // An interrupted run may lack it.
            let place = base_histories.binary_search_by_key(&wanted, |(index, _)| *index).ok()?;
            let found = difference((point, history), (&base_results.points[place], &base_histories[place].1));
            Some(Box::new(Difference { baseline: baselines.as_ref().map(|_| place), ..found }))
        };
        let differences = Vec::from_iter(own.0.points.iter().zip(&own.1).map(of_point));
        let partial = own.0.partial || base_results.partial;
        let mut results = Results { partial, ..own.0 };
        results.points.iter_mut().zip(differences).for_each(|(point, found)| point.difference = found);
        Ok(results)
    }

    pub(crate) fn run_maybe_against(
        &self,
        file: &ScenarioFile,
        baseline: Option<&Baseline>,
    ) -> Fallible<Results> {
        baseline.map_or_else(|| self.run_file(file), |baseline| self.run_against(file, baseline))
    }
}
