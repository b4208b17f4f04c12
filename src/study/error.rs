//! Why a study gave no answer.

use crate::analytic::ModelError;
use crate::scenario::ScenarioError;
use crate::sim::SimulationError;
use crate::trace::TraceError;

/// Why a [`Study`](super::Study) gave no answer. Its `Display` form is the command's message.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StudyError {
    /// The scenario, or a point of its sweep, is not valid.
    #[error(transparent)]
    Scenario(#[from] ScenarioError),
    /// A simulation failed, or a trace cannot be read.
    #[error(transparent)]
    Simulation(SimulationError),
    /// A model gave no answer.
    #[error("{context}{error}{advice}")]
    #[non_exhaustive]
    Model {
        /// Names the model and the point; may be empty.
        context: String,
        /// What went wrong.
        error: ModelError,
        /// What would work instead; may be empty.
        advice: String,
    },
    /// The question cannot be asked like this; the text says how it can.
    #[error("{0}")]
    Request(String),
    /// The work was cancelled before there was anything to report.
    #[error("the work was not finished")]
    Interrupted,
}

impl StudyError {
    /// Whether the input was sound, and a method failed on it. The command then exits with 1, not 2.
    pub fn is_failure_of_method(&self) -> bool {
        matches!(
            self,
            Self::Simulation(SimulationError::SplittingFailed)
                | Self::Model { error: ModelError::NotConverged(_), .. }
        )
    }
}

impl From<SimulationError> for StudyError {
    fn from(error: SimulationError) -> Self {
        match error {
            SimulationError::Scenario(error) => Self::Scenario(error),
            SimulationError::Interrupted => Self::Interrupted,
            other => Self::Simulation(other),
        }
    }
}

impl From<ModelError> for StudyError {
    fn from(error: ModelError) -> Self {
        match error {
            ModelError::Interrupted => Self::Interrupted,
            error => Self::Model { context: String::new(), error, advice: String::new() },
        }
    }
}

impl From<TraceError> for StudyError {
    fn from(error: TraceError) -> Self {
        SimulationError::from(error).into()
    }
}
