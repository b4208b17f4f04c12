//! How a command can end badly. Each way has its exit code.

use std::path::Path;

use crate::study::StudyError;
use crate::{ModelError, ScenarioError, SimulationError};

#[derive(Debug)]
pub(super) enum CommandError {
    /// Exit 1: the input was sound, but a check failed or no answer exists.
    Check(String),
    /// Exit 2.
    Input(String),
    /// Exit 128 plus the signal's number.
    Interrupted(String),
    /// Whoever read the output has seen enough.
    ClosedPipe,
}

pub(super) type Done = Result<(), CommandError>;

impl CommandError {
    pub(super) fn unwritable(path: &Path, error: impl std::fmt::Display) -> Self {
        Self::Input(format!(
            "{}: cannot be written: {error}\n  help: check that the folder exists, is writable and has room",
            path.display()
        ))
    }
}

impl From<ScenarioError> for CommandError {
    fn from(error: ScenarioError) -> Self {
        Self::Input(error.to_string())
    }
}

impl From<ModelError> for CommandError {
    fn from(error: ModelError) -> Self {
        StudyError::Model { context: String::new(), error, advice: String::new() }.into()
    }
}

impl From<SimulationError> for CommandError {
    fn from(error: SimulationError) -> Self {
        StudyError::from(error).into()
    }
}

impl From<StudyError> for CommandError {
    fn from(error: StudyError) -> Self {
        match error {
            StudyError::Simulation(SimulationError::Interrupted)
            | StudyError::Model { error: ModelError::Interrupted, .. } => {
                Self::Interrupted("the work was not finished".to_owned())
            }
            StudyError::Simulation(SimulationError::SplittingFailed)
            | StudyError::Model { error: ModelError::NotConverged(_), .. } => Self::Check(error.to_string()),
            _ => Self::Input(error.to_string()),
        }
    }
}

impl From<crate::trace::TraceError> for CommandError {
    fn from(error: crate::trace::TraceError) -> Self {
        crate::SimulationError::from(error).into()
    }
}
