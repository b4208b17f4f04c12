//! How a command can end badly. Each way has its exit code.

use std::path::Path;

use crate::files::Destination;
use crate::report::ReportError;
use crate::{ScenarioError, SimulationError, StudyError};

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

impl From<ReportError> for CommandError {
    fn from(error: ReportError) -> Self {
        match error {
            ReportError::Write { path, error } => Self::unwritable(&path, error),
            ReportError::Plot(message) | ReportError::Format(message) => Self::Input(message),
        }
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
            StudyError::Interrupted => Self::Interrupted(error.to_string()),
            _ if error.is_failure_of_method() => Self::Check(error.to_string()),
            _ => Self::Input(error.to_string()),
        }
    }
}

impl From<crate::trace::TraceError> for CommandError {
    fn from(error: crate::trace::TraceError) -> Self {
        crate::SimulationError::from(error).into()
    }
}
