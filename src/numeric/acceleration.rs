//! Anderson's acceleration of an iteration on probabilities.

use std::collections::VecDeque;

use super::iteration::{NEGLIGIBLE, largest_relative_gap, normalize};
use super::{NumericError, Stationary};
use crate::meter::{Meter, price::ROW_OPERATION};

/// The relative change in every probability at which the iteration stops.
const RESIDUAL: f64 = 1e-12;
/// Extrapolation is linear, and pays only once no probability changes by more than this share.
const NEARLY_LINEAR: f64 = 0.5;

/// The share of the old law that each step keeps, which makes a periodic chain converge.
const DAMPING: f64 = 0.05;
/// States taken together in inner products, so that they stay in the cache.
const BLOCK: usize = 128;

/// The limits of an accelerated iteration.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    pub(crate) most_iterations: usize,
    /// How many past steps the extrapolation draws on.
    pub(crate) memory: usize,
}

/// Repeats `step` from the law `start`, extrapolating from the last few steps. `step(law, next)` adds
/// the law one step later to `next`, which starts as zeros. Stops once a step changes no probability
/// by more than 1e-12 of itself; that change is the `error` of the result.
///
/// The true error is larger by the number of steps that the chain takes to mix, so `step` must be
/// known not to mix very slowly. Every state must be recurrent, or have probability zero throughout.
pub(crate) fn accelerate(
    start: Vec<f64>,
    effort: Effort,
    mut step: impl FnMut(&[f64], &mut [f64]) -> Result<(), NumericError>,
    meter: &Meter<'_>,
) -> Result<Stationary, NumericError> {
    meter.check_room(16 * (effort.memory + 3) * start.len())?;
    let mut law = start;
    normalize(&mut law)?;
    let mut history = VecDeque::new();
    let mut error = 1.0;
    for iterations in 1..=effort.most_iterations {
        let mut next = vec![0.0; law.len()];
        step(&law, &mut next)?;
        normalize(&mut next)?;
        error = largest_relative_gap(&law, &next);
        if error <= RESIDUAL {
            return Ok(Stationary { law: next, iterations, error });
        }
        meter.report(error.ln() / RESIDUAL.ln());
        meter.charge(law.len() * (20 + history.len() * (8 + history.len() / 3)), ROW_OPERATION)?;
        let change: Vec<f64> = next.iter().zip(&law).map(|(new, old)| new - old).collect();
        law = next.iter().zip(&law).map(|(new, old)| (1.0 - DAMPING) * new + DAMPING * old).collect();
        if error < NEARLY_LINEAR {
            history.truncate(effort.memory);
            history.push_front(Trial { result: law.clone(), change });
            extrapolate(history.make_contiguous(), &mut law);
        }
    }
    Err(NumericError::NotConverged { iterations: effort.most_iterations, error })
}

struct Trial {
    result: Vec<f64>,
    change: Vec<f64>,
}

/// Moves `law`, the newest result, to the blend of all results whose relative changes cancel best.
fn extrapolate(history: &[Trial], law: &mut [f64]) {
    let [newest, older @ ..] = history else { return };
    let mut shift = vec![0.0; law.len()];
    for (trial, weight) in older.iter().zip(least_squares(normal_equations(newest, older))) {
        for ((shift, old), new) in shift.iter_mut().zip(&trial.result).zip(&newest.result) {
            *shift += weight * (old - new);
        }
    }
    // One factor for all keeps every linear identity that the steps keep.
    let judged = shift.iter().zip(&*law).filter(|&(_, &p)| p > NEGLIGIBLE);
    let steepest_fall = judged.map(|(shift, p)| -shift / p).fold(0.0, f64::max);
    let factor = (0.9 / steepest_fall).min(1.0);
    for (p, shift) in law.iter_mut().zip(shift).filter(|(p, _)| **p > NEGLIGIBLE) {
        *p += factor * shift;
    }
}

/// The inner products of the differences from the newest change; the last row is the target's.
fn normal_equations(newest: &Trial, older: &[Trial]) -> Vec<Vec<f64>> {
    let size = older.len() + 1;
    let (mut products, mut terms) = (vec![vec![0.0; size]; size], vec![[0.0; BLOCK]; size]);
    for (block, (law, changes)) in newest.result.chunks(BLOCK).zip(newest.change.chunks(BLOCK)).enumerate() {
        let mut scales = [0.0; BLOCK];
        scales
            .iter_mut()
            .zip(law)
            .for_each(|(scale, &p)| *scale = if p > NEGLIGIBLE { p.recip() } else { 0.0 });
        for (index, column) in terms.iter_mut().enumerate() {
            let earlier = older.get(index).map_or(&[0.0; BLOCK][..], |trial| &trial.change[block * BLOCK..]);
            column[changes.len()..].fill(0.0);
            for (((term, new), old), scale) in column.iter_mut().zip(changes).zip(earlier).zip(&scales) {
                *term = (new - old) * scale;
            }
        }
        for (row, first) in terms.iter().enumerate() {
            for (column, second) in terms[..=row].iter().enumerate() {
                products[row][column] += dot(first, second);
                products[column][row] = products[row][column];
            }
        }
    }
    products
}

/// Sums in lanes, which the compiler can turn into vector instructions.
fn dot(first: &[f64; BLOCK], second: &[f64; BLOCK]) -> f64 {
    let mut lanes = [0.0; 8];
    for (first, second) in first.as_chunks::<8>().0.iter().zip(second.as_chunks::<8>().0) {
        lanes = std::array::from_fn(|lane| lanes[lane] + first[lane] * second[lane]);
    }
    lanes.iter().sum()
}

/// Gauss-Jordan elimination that leaves out each direction that the earlier ones nearly span.
fn least_squares(mut products: Vec<Vec<f64>>) -> Vec<f64> {
    let unknowns = products.len() - 1;
    let lengths: Vec<f64> = (0..unknowns).map(|index| products[index][index]).collect();
    for (index, length) in lengths.into_iter().enumerate() {
        let pivot = products[index][index];
        let scale = if pivot > 1e-12 * length && pivot.is_normal() { pivot.recip() } else { 0.0 };
        let unit: Vec<f64> =
            products[index].iter().map(|&product| if scale > 0.0 { product * scale } else { 0.0 }).collect();
        for row in &mut products {
            let factor = row[index];
            row.iter_mut().zip(&unit).for_each(|(product, unit)| *product -= factor * unit);
        }
        products[index] = unit;
    }
    products[..unknowns].iter().map(|row| row[unknowns]).collect()
}
