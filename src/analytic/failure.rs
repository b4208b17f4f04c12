//! Numerical failures and halts, as a model reports them.

use super::ModelError;
use crate::meter::Halt;
use crate::numeric::NumericError;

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
