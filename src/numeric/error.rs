//! Why a computation gave no answer.

use crate::meter::Halt;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum NumericError {
    #[error("the chain has {0} closed classes, so its long-run behaviour depends on where it starts")]
    SeveralClosedClasses(usize),
    #[error("after {iterations} iterations a probability is still uncertain by {error:.1e} of itself")]
    NotConverged { iterations: usize, error: f64 },
    #[error("a probability left the range of floating point")]
    OutOfRange,
    #[error("the function does not change sign between {low} and {high}")]
    NoSignChange { low: f64, high: f64 },
    #[error(transparent)]
    Halted(#[from] Halt),
}
