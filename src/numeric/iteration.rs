//! Stationary laws by iteration, stopped only when every probability has settled.

use super::NumericError;

/// The relative error that an iteration aims at in every probability.
const TOLERANCE: f64 = 1e-10;
/// Probabilities below this are too near underflow to be judged.
pub(super) const NEGLIGIBLE: f64 = 1e-280;
/// A relative change that rounding alone can cause.
const ROUNDING: f64 = 2e-14;
/// The share of the old law that each step keeps, which makes a periodic chain converge.
pub(super) const DAMPING: f64 = 0.05;

/// A stationary law and the work behind it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Stationary {
    pub(crate) law: Vec<f64>,
    /// Zero if the law was found by elimination.
    pub(crate) iterations: usize,
    /// How far the worst probability was from settled, as a share of itself; zero after elimination.
    pub(crate) error: f64,
}

/// Repeats `step` from the law `start` until it settles. `step(law, next)` adds the law one step
/// later to `next`, which starts as zeros. `progress` hears how far along the iteration is (0 to 1).
///
/// The error is estimated from the rate at which the changes shrink, so slow mixing prolongs the
/// iteration or fails it. Only a drift below rounding goes unseen: a chain that may mix as slowly
/// as that belongs in a [`super::SparseChain`].
pub(crate) fn iterate(
    start: Vec<f64>,
    most_iterations: usize,
    mut step: impl FnMut(&[f64], &mut [f64]),
    progress: impl Fn(f64),
) -> Result<Stationary, NumericError> {
    let mut next = vec![0.0; start.len()];
    let mut law = start;
    let mut changes = Vec::new();
    let mut error = f64::INFINITY;
    for iterations in 1..=most_iterations {
        next.fill(0.0);
        step(&law, &mut next);
        for (new, old) in next.iter_mut().zip(&law) {
            *new = (1.0 - DAMPING) * *new + DAMPING * old;
        }
        normalize(&mut next)?;
        changes.push(largest_relative_gap(&law, &next));
        std::mem::swap(&mut law, &mut next);
        error = remaining_error(&changes);
        if error <= TOLERANCE {
            return Ok(Stationary { law, iterations, error });
        }
        progress((changes[iterations - 1].ln() / (TOLERANCE / 100.0).ln()).clamp(0.0, 1.0));
    }
    Err(NumericError::NotConverged { iterations: most_iterations, error: error.min(1.0) })
}

/// The sum of the changes still to come, if they go on shrinking as they lately have.
fn remaining_error(changes: &[f64]) -> f64 {
    let last = changes.len() - 1;
    if changes[last] <= ROUNDING {
        return changes[last];
    }
    // The short window sees a slow mode as it surfaces; the long one is not misled by oscillation.
    let rate_over = |window: usize| match last.checked_sub(window) {
        Some(earlier) => (changes[last] / changes[earlier]).powf(1.0 / window as f64),
        None => 1.0,
    };
    let rate = rate_over(2).max(rate_over(4 + last / 8));
    if rate < 1.0 && changes[last] < TOLERANCE / 100.0 { changes[last] / (1.0 - rate) } else { f64::INFINITY }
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
