//! Questions that call both the simulator and the models.

mod accuracy;
mod calibration;
mod compare;
pub(crate) mod fit;
mod outline;
pub(crate) mod size;
mod solve;
pub(crate) mod validate;

pub(crate) use compare::compare;
pub(crate) use outline::outlines;
pub(crate) use solve::{model_named, solve_file, survey};
pub use solve::{solve, solve_cancellable, solve_with};

use crate::analytic::ModelError;
use crate::scenario::ScenarioError;
use crate::sim::SimulationError;

/// Why a study gave no answer.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum StudyError {
    #[error(transparent)]
    Simulation(#[from] SimulationError),
    /// `context` names the model and the point; `advice` may be empty.
    #[error("{context}{error}{advice}")]
    Model { context: String, error: ModelError, advice: String },
    /// The question cannot be asked like this; the text says how it can.
    #[error("{0}")]
    Request(String),
}

impl From<ScenarioError> for StudyError {
    fn from(error: ScenarioError) -> Self {
        Self::Simulation(error.into())
    }
}

impl From<crate::trace::TraceError> for StudyError {
    fn from(error: crate::trace::TraceError) -> Self {
        SimulationError::from(error).into()
    }
}
