//! Why a model does not apply, or gave no answer.

use crate::meter::Halt;
use crate::numeric::NumericError;

/// Why a model does not cover a scenario: a clause such as "it needs uniform destinations".
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct NotApplicable(pub(crate) String);

impl NotApplicable {
    pub(crate) fn because(reason: impl Into<String>) -> Self {
        Self(reason.into())
    }

    /// Passes if `condition` holds.
    pub(crate) fn unless(condition: bool, reason: &str) -> Result<(), Self> {
        if condition { Ok(()) } else { Err(Self::because(reason)) }
    }
}

/// Why a model gave no answer.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ModelError {
    /// No model has the name that was given.
    #[error("there is no model named {0}")]
    Unknown(String),
    /// The model does not cover the scenario.
    #[error("does not apply: {0}")]
    NotApplicable(String),
    /// The model would take too much time or memory.
    #[error("the scenario is too large: {0}")]
    TooLarge(String),
    /// An iteration did not settle, or the numbers left the range of floating point.
    #[error("did not converge: {0}")]
    NotConverged(String),
    /// The model was started, and took more work or memory than it was allowed.
    #[error("given up: {0}")]
    Overrun(String),
    /// The solution was cancelled.
    #[error("interrupted")]
    Interrupted,
}

impl From<NotApplicable> for ModelError {
    fn from(NotApplicable(reason): NotApplicable) -> Self {
        Self::NotApplicable(reason)
    }
}

impl From<NumericError> for ModelError {
    fn from(error: NumericError) -> Self {
        match error {
            NumericError::Halted(halt) => halt.into(),
            _ => Self::NotConverged(error.to_string()),
        }
    }
}

impl From<Halt> for ModelError {
    fn from(halt: Halt) -> Self {
        match halt {
            Halt::OutOfWork(_) | Halt::OutOfMemory(_) => Self::Overrun(halt.to_string()),
            Halt::Cancelled => Self::Interrupted,
        }
    }
}
