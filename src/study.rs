//! Questions that call both the simulator and the models.

mod accuracy;
mod amount;
mod calibration;
mod catalogue;
mod compare;
mod dice;
mod error;
mod fit;
mod outline;
mod over_time;
mod own;
mod size;
mod solve;
pub(crate) mod validate;
mod validator;

pub use amount::Amount;
pub use catalogue::{Applies, ModelAssessment, ModelInfo, assess_models, models};
pub use error::StudyError;
pub use fit::{FitKind, FitRequest};
pub(crate) use outline::{fabric_outline, outlines};
pub(crate) use over_time::at_each_point;
pub use own::{Figures, ModelSet, UserModel};
pub use size::Goal;
use solve::{model_named, survey};
pub use solve::{solve, solve_cancellable, solve_with};
pub use validate::Suite;

use std::sync::atomic::AtomicBool;

use crate::metrics::comparison::Comparison;
use crate::metrics::fitting::Fitted;
use crate::metrics::over_time::{OverTime, Swept};
use crate::metrics::sizing::Sizing;
use crate::metrics::validation::Validation;
use crate::metrics::{Point, Results};
use crate::progress::{Progress, Silent};
use crate::scenario::ScenarioFile;
use crate::sim::store::Nothing;
use crate::sim::{Baseline, Simulation};

/// Does what the commands do, for every point of a file, and gives the numbers that they give.
///
/// It has no place for a policy of your own, which the models could not know: that takes a [`Simulation`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Study<'a>(Simulation<'a>);

impl<'a> Study<'a> {
    /// A study on all cores.
    pub fn new() -> Self {
        Self::default()
    }

    /// Uses at most this many threads. The results stay the same.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self(self.0.threads(threads))
    }

    /// Reports progress here.
    #[must_use]
    pub fn progress(self, progress: &'a dyn Progress) -> Self {
        Self(self.0.progress(progress))
    }

    /// Stops soon after `flag` is set. `run` and `size` then give what they have, marked `partial`;
    /// where there is nothing to give, the error is [`StudyError::Interrupted`].
    #[must_use]
    pub fn cancel_on(self, flag: &'a AtomicBool) -> Self {
        Self(self.0.cancel_on(flag))
    }

    pub(crate) fn keeping(self, keep: fn(Point) -> Point) -> Self {
        Self(self.0.keeping(keep))
    }

    pub(crate) fn simulation(&self) -> Simulation<'a> {
        self.0
    }

    /// Simulates, as `slotwise run` does; with a `baseline`, points also get their difference from it.
    pub fn run(&self, file: &ScenarioFile, baseline: Option<&Baseline>) -> Result<Results, StudyError> {
        Ok(self.0.run_maybe_against(file, baseline)?)
    }

    /// Solves with the `model` of this name, or else at each point with the best, as `slotwise solve` does.
    pub fn solve(&self, file: &ScenarioFile, model: Option<&str>) -> Result<Results, StudyError> {
        solve::solve_file(file, model.map(model_named).transpose()?, self.0)
    }

    /// Puts the simulation beside every model that applies, as `slotwise compare` does.
    pub fn compare(&self, file: &ScenarioFile) -> Result<Comparison, StudyError> {
        self.compare_with(file, &ModelSet::all())
    }

    /// As [`Self::compare`], with these `models`, which may be your own.
    pub fn compare_with(&self, file: &ScenarioFile, models: &ModelSet<'_>) -> Result<Comparison, StudyError> {
        compare::compare(file, models, self.0)
    }

    /// Runs a suite, as `slotwise validate` does. Your own `models` join each of its experiments.
    /// With them the accuracy suite takes its stored truths, and only seconds.
    pub fn validate(&self, suite: &Suite, models: &ModelSet<'_>) -> Result<Validation, StudyError> {
        let (simulation, progress) = (self.0.progress(&Silent), self.0.progress);
        let validator =
            validate::Validator { quick: suite.is_quick(), simulation, store: &Nothing, progress };
        Ok(Validation::of(vec![validator.run(suite, models)?]))
    }

    /// Follows how each point fills from empty, as `slotwise run --over-time` does. The `length` and the
    /// step `every` are slots, or times.
    pub fn over_time(
        &self,
        file: &ScenarioFile,
        length: &Amount,
        every: Option<&Amount>,
    ) -> Result<Swept<OverTime>, StudyError> {
        over_time::over_time(file, length, every, self.0)
    }

    /// Searches for what meets the `goal`, as `slotwise size` does. Where nothing does, a point has an
    /// [`obstacle`](crate::metrics::sizing::SizedPoint::obstacle) and no answer.
    pub fn size(&self, file: &ScenarioFile, goal: &Goal) -> Result<Sizing, StudyError> {
        size::size_file(file, goal, self.0)
    }

    /// Fits sources to a trace, as `slotwise fit` does.
    pub fn fit(&self, request: &FitRequest) -> Result<Fitted, StudyError> {
        fit::fit(request, self.0)
    }
}
