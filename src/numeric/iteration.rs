//! What the iterative solvers share.

use super::NumericError;

/// Probabilities below this are too near underflow to be judged.
pub(super) const NEGLIGIBLE: f64 = 1e-280;

/// A stationary law and the work behind it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Stationary {
    pub(crate) law: Vec<f64>,
    /// Zero if the law was found by elimination.
    pub(crate) iterations: usize,
    /// How far the worst probability was from settled, as a share of itself; zero after elimination.
    pub(crate) error: f64,
}

pub(super) fn largest_relative_gap(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| (a - b).abs() / a.max(*b).max(NEGLIGIBLE)).fold(0.0, f64::max)
}

pub(super) fn normalize(weights: &mut [f64]) -> Result<(), NumericError> {
    let total: f64 = weights.iter().sum();
    if !total.is_normal() {
        return Err(NumericError::OutOfRange);
    }
    weights.iter_mut().for_each(|weight| *weight /= total);
    Ok(())
}
