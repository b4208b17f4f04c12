//! Numerical failures, as a model reports them.

use super::ModelError;
use crate::numeric::NumericError;

impl From<NumericError> for ModelError {
    fn from(error: NumericError) -> Self {
        Self::NotConverged(error.to_string())
    }
}
