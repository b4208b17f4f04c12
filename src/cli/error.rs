//! How a command can end badly. Each way has its exit code.

use std::path::Path;

use crate::files::Destination;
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
}

pub(super) type Done = Result<(), CommandError>;

impl CommandError {
    /// What is wrong with a file, a folder or an output, and the fix.
    pub(super) fn at(path: &Path, what: impl std::fmt::Display, help: &str) -> Self {
        let name = if path == Destination::STANDARD_OUTPUT { Path::new("standard output") } else { path };
        Self::Input(format!("{}: {what}\n  help: {help}", name.display()))
    }

    pub(super) fn unwritable(path: &Path, error: impl std::fmt::Display) -> Self {
        Self::at(
            path,
            format!("cannot be written: {error}"),
            "check that the folder exists, is writable and has room",
        )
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
