//! Stationary laws of chains whose steps are costly, by GMRES on relative errors.
//!
//! GMRES subtracts, so it is only used to correct a positive guess, each probability in units of
//! its own size. The answer is judged by a plain step of the chain.
//!
//! Unlike [`super::settle`], it needs a step that takes negative weights, stops at the caller's
//! tolerance, and takes longer strides when it stalls.

#[cfg(test)]
mod tests;

use super::gmres::{gmres, length, relative_change};
use super::iteration::{NEGLIGIBLE, normalize};
use super::{NumericError, Stationary};
use crate::meter::{Halt, Meter};

/// While a step changes a probability by more than this share, the guess is too rough to correct.
const ROUGH: f64 = 0.5;
/// A correction leaves at least this share of a probability, which keeps it positive.
const LEAST_SHARE: f64 = 1e-3;
/// A column this short is rounding noise: the map's own scale is one.
const NOISE: f64 = 1e-13;

/// A chain that is known by what one step does.
pub(crate) trait Stepper {
    /// Adds `weights` one step later to `next`. It must be linear: some weights are negative.
    fn step(&self, weights: &[f64], next: &mut [f64], meter: &Meter<'_>) -> Result<(), Halt>;

    /// Errors in probabilities below this are judged relative to it, not to themselves.
    fn least_of_interest(&self, law: &[f64]) -> f64;
}

/// The stationary law of an aperiodic chain, from the guess `law`: a step changes no probability of
/// the answer by more than `tolerance` of itself.
pub(crate) fn balance(
    chain: &impl Stepper,
    mut law: Vec<f64>,
    tolerance: f64,
    most_steps: usize,
    meter: &Meter<'_>,
) -> Result<Stationary, NumericError> {
    let mut walk = Walk { chain, stride: 1, steps: 0, meter, done: 0.0 };
    let mut before_correction = f64::INFINITY;
    loop {
        normalize(&mut law)?;
        let next = walk.step(&law)?;
        let floor = chain.least_of_interest(&next).max(NEGLIGIBLE);
        let units: Vec<f64> = law.iter().zip(&next).map(|(old, new)| old.max(*new).max(floor)).collect();
        let residual = relative_change(&law, &next, &units).iter().fold(0.0, |most, gap| gap.abs().max(most));
        if residual <= tolerance {
            return Ok(Stationary { law: next, iterations: walk.steps, error: residual });
        }
        if walk.steps >= most_steps {
            return Err(NumericError::NotConverged { iterations: walk.steps, error: residual });
        }
        walk.done = walk.done.max(residual.ln() / tolerance.ln());
        if residual > ROUGH {
            law = next;
            continue;
        }
        // Restarted GMRES can stall, but not on a stride that is as long as the chain's memory.
        if residual > before_correction / 10.0 {
            walk.stride *= 2;
        }
        before_correction = residual;
        law = walk.corrected(next, &units, tolerance / residual / 4.0)?;
    }
}

/// Takes steps of a chain and counts them.
struct Walk<'a, Chain> {
    chain: &'a Chain,
    /// The steps that GMRES treats as one.
    stride: usize,
    steps: usize,
    meter: &'a Meter<'a>,
    done: f64,
}

impl<Chain: Stepper> Walk<'_, Chain> {
    fn step(&mut self, weights: &[f64]) -> Result<Vec<f64>, Halt> {
        let mut next = vec![0.0; weights.len()];
        self.chain.step(weights, &mut next, self.meter)?;
        self.steps += 1;
        self.meter.report(self.done);
        Ok(next)
    }

    /// What one stride adds to `weights`, in `units`.
    fn change(&mut self, weights: &[f64], units: &[f64]) -> Result<Vec<f64>, Halt> {
        let first = self.step(weights)?;
        let last = (1..self.stride).try_fold(first, |later, _| self.step(&later))?;
        Ok(relative_change(weights, &last, units))
    }

    /// `law` with the correction that cancels its change, down to `reduction` times what it was.
    fn corrected(&mut self, mut law: Vec<f64>, units: &[f64], reduction: f64) -> Result<Vec<f64>, Halt> {
        let change = self.change(&law, units)?;
        let enough = reduction * length(&change);
        let excess = gmres(change, enough, NOISE, self.meter, |direction| {
            let weights: Vec<f64> = direction.iter().zip(units).map(|(part, unit)| part * unit).collect();
            self.change(&weights, units)
        })?;
        for ((probability, excess), unit) in law.iter_mut().zip(excess).zip(units) {
            *probability = (*probability - excess * unit).max(*probability * LEAST_SHARE);
        }
        // Steps smooth over the probabilities that the correction would have made negative.
        (0..self.stride).try_fold(law, |later, _| self.step(&later))
    }
}
