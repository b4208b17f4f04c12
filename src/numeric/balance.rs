//! Stationary laws of chains whose steps are costly, by GMRES on relative errors.
//!
//! GMRES subtracts, so it is only used to correct a positive guess, each probability in units of
//! its own size. The answer is judged by a plain step of the chain.
//!
//! Unlike [`super::settle`], it needs a step that takes negative weights, stops at the caller's
//! tolerance, and takes longer strides when it stalls.

#[cfg(test)]
mod tests;

use super::convolution::add_scaled;
use super::iteration::{NEGLIGIBLE, normalize};
use super::{NumericError, Stationary};

/// While a step changes a probability by more than this share, the guess is too rough to correct.
const ROUGH: f64 = 0.5;
/// A correction leaves at least this share of a probability, which keeps it positive.
const LEAST_SHARE: f64 = 1e-3;
/// The most directions that one correction combines. Each takes a vector of memory.
pub(crate) const KRYLOV_DIRECTIONS: usize = 60;

/// A chain that is known by what one step does.
pub(crate) trait Stepper {
    /// Adds `weights` one step later to `next`. It must be linear: some weights are negative.
    fn step(&self, weights: &[f64], next: &mut [f64]);

    /// Errors in probabilities below this are judged relative to it, not to themselves.
    fn least_of_interest(&self, law: &[f64]) -> f64;
}

/// The stationary law of an aperiodic chain, from the guess `law`: a step changes no probability of
/// the answer by more than `tolerance` of itself. `progress` hears how far along the search is (0 to 1).
pub(crate) fn balance(
    chain: &impl Stepper,
    mut law: Vec<f64>,
    tolerance: f64,
    most_steps: usize,
    progress: impl Fn(f64),
) -> Result<Stationary, NumericError> {
    let mut walk = Walk { chain, stride: 1, steps: 0, progress: &progress, done: 0.0 };
    let mut before_correction = f64::INFINITY;
    loop {
        normalize(&mut law)?;
        let next = walk.step(&law);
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
        law = walk.corrected(next, &units, tolerance / residual / 4.0);
    }
}

/// Takes steps of a chain and counts them.
struct Walk<'a, Chain> {
    chain: &'a Chain,
    /// The steps that GMRES treats as one.
    stride: usize,
    steps: usize,
    progress: &'a dyn Fn(f64),
    done: f64,
}

impl<Chain: Stepper> Walk<'_, Chain> {
    fn step(&mut self, weights: &[f64]) -> Vec<f64> {
        let mut next = vec![0.0; weights.len()];
        self.chain.step(weights, &mut next);
        self.steps += 1;
        (self.progress)(self.done);
        next
    }

    /// What one stride adds to `weights`, in `units`.
    fn change(&mut self, weights: &[f64], units: &[f64]) -> Vec<f64> {
        let first = self.step(weights);
        let last = (1..self.stride).fold(first, |later, _| self.step(&later));
        relative_change(weights, &last, units)
    }

    /// `law` with the correction that cancels its change, down to `reduction` times what it was.
    fn corrected(&mut self, mut law: Vec<f64>, units: &[f64], reduction: f64) -> Vec<f64> {
        let change = self.change(&law, units);
        let excess = gmres(change, reduction, |direction| {
            let weights: Vec<f64> = direction.iter().zip(units).map(|(part, unit)| part * unit).collect();
            self.change(&weights, units)
        });
        for ((probability, excess), unit) in law.iter_mut().zip(excess).zip(units) {
            *probability = (*probability - excess * unit).max(*probability * LEAST_SHARE);
        }
        // Steps smooth over the probabilities that the correction would have made negative.
        (0..self.stride).fold(law, |later, _| self.step(&later))
    }
}

fn relative_change(old: &[f64], new: &[f64], units: &[f64]) -> Vec<f64> {
    old.iter().zip(new).zip(units).map(|((old, new), unit)| (new - old) / unit).collect()
}

/// The `x` that brings `map(x)` nearest to `target`: one cycle of Saad and Schultz's method.
fn gmres(mut target: Vec<f64>, reduction: f64, mut map: impl FnMut(&[f64]) -> Vec<f64>) -> Vec<f64> {
    let mut solution = vec![0.0; target.len()];
    let length = make_unit(&mut target);
    let mut fit = LeastSquares { columns: Vec::new(), rotations: Vec::new(), target: vec![length] };
    let mut directions = vec![target];
    while directions.len() <= KRYLOV_DIRECTIONS && fit.misfit() > reduction * length {
        let mut image = map(&directions[directions.len() - 1]);
        let mut column = Vec::new();
        for direction in &directions {
            let overlap = dot(&image, direction);
            add_scaled(&mut image, -overlap, direction);
            column.push(overlap);
        }
        column.push(make_unit(&mut image));
        if !fit.push(column) {
            break;
        }
        directions.push(image);
    }
    for (amount, direction) in fit.solve().into_iter().zip(&directions) {
        add_scaled(&mut solution, amount, direction);
    }
    solution
}

/// A Hessenberg least-squares problem, kept triangular by Givens rotations.
struct LeastSquares {
    columns: Vec<Vec<f64>>,
    /// Cosine and sine.
    rotations: Vec<(f64, f64)>,
    target: Vec<f64>,
}

impl LeastSquares {
    /// A column this short is rounding noise: the map's own scale is one.
    const NOISE: f64 = 1e-13;

    fn misfit(&self) -> f64 {
        self.target[self.columns.len()].abs()
    }

    /// Takes the next column, unless it adds nothing to the others.
    fn push(&mut self, mut column: Vec<f64>) -> bool {
        let rotate = |entries: &mut [f64], (cos, sin): (f64, f64)| {
            (entries[0], entries[1]) =
                (cos * entries[0] + sin * entries[1], cos * entries[1] - sin * entries[0]);
        };
        for (row, &rotation) in self.rotations.iter().enumerate() {
            rotate(&mut column[row..], rotation);
        }
        let last = self.columns.len();
        let length = column[last].hypot(column[last + 1]);
        if length < Self::NOISE {
            return false;
        }
        let rotation = (column[last] / length, column[last + 1] / length);
        self.target.push(0.0);
        rotate(&mut column[last..], rotation);
        rotate(&mut self.target[last..], rotation);
        self.rotations.push(rotation);
        self.columns.push(column);
        true
    }

    fn solve(self) -> Vec<f64> {
        let mut amounts = self.target[..self.columns.len()].to_vec();
        for (row, column) in self.columns.iter().enumerate().rev() {
            amounts[row] /= column[row];
            let amount = amounts[row];
            add_scaled(&mut amounts[..row], -amount, column);
        }
        amounts
    }
}

/// Scales `vector` to length one, unless it is zero; returns the length that it had.
fn make_unit(vector: &mut [f64]) -> f64 {
    let length = dot(vector, vector).sqrt();
    if length > 0.0 {
        vector.iter_mut().for_each(|entry| *entry /= length);
    }
    length
}

fn dot(first: &[f64], second: &[f64]) -> f64 {
    // Separate sums let the compiler use vector instructions.
    let ((firsts, first_rest), (seconds, second_rest)) = (first.as_chunks::<8>(), second.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in firsts.iter().zip(seconds) {
        (0..8).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    first_rest.iter().zip(second_rest).map(|(a, b)| a * b).chain(sums).sum()
}
