//! One cycle of Saad and Schultz's GMRES, which the Krylov solvers correct their guesses with.

use super::convolution::add_scaled;
use crate::meter::{Halt, Meter, price::ROW_OPERATION};

/// The most directions that one correction combines. Each takes a vector of memory.
pub(crate) const KRYLOV_DIRECTIONS: usize = 60;

pub(super) fn relative_change(old: &[f64], new: &[f64], units: &[f64]) -> Vec<f64> {
    old.iter().zip(new).zip(units).map(|((old, new), unit)| (new - old) / unit).collect()
}

/// The `x` that brings `map(x)` nearest to `target`, or within `enough` of it. Vectors shorter than
/// `noise` count as zero.
pub(super) fn gmres(
    mut target: Vec<f64>,
    enough: f64,
    noise: f64,
    meter: &Meter<'_>,
    mut map: impl FnMut(&[f64]) -> Result<Vec<f64>, Halt>,
) -> Result<Vec<f64>, Halt> {
    let mut solution = vec![0.0; target.len()];
    let length = make_unit(&mut target);
    let mut fit = LeastSquares { columns: Vec::new(), rotations: Vec::new(), target: vec![length] };
    let mut directions = vec![target];
    while directions.len() <= KRYLOV_DIRECTIONS && fit.misfit() > enough {
        let mut image = map(&directions[directions.len() - 1])?;
        meter.charge(image.len() * (2 * directions.len() + 12), ROW_OPERATION)?;
        let mut column = Vec::new();
        for direction in &directions {
            let overlap = dot(&image, direction);
            add_scaled(&mut image, -overlap, direction);
            column.push(overlap);
        }
        let rest = make_unit(&mut image);
        column.push(rest);
        if !fit.push(column, noise) || rest <= noise {
            break;
        }
        directions.push(image);
    }
    for (amount, direction) in fit.solve().into_iter().zip(&directions) {
        add_scaled(&mut solution, amount, direction);
    }
    Ok(solution)
}

/// A Hessenberg least-squares problem, kept triangular by Givens rotations.
struct LeastSquares {
    columns: Vec<Vec<f64>>,
    /// Cosine and sine.
    rotations: Vec<(f64, f64)>,
    target: Vec<f64>,
}

impl LeastSquares {
    fn misfit(&self) -> f64 {
        self.target[self.columns.len()].abs()
    }

    /// Takes the next column, unless it adds nothing to the others.
    fn push(&mut self, mut column: Vec<f64>, noise: f64) -> bool {
        let rotate = |entries: &mut [f64], (cos, sin): (f64, f64)| {
            (entries[0], entries[1]) =
                (cos * entries[0] + sin * entries[1], cos * entries[1] - sin * entries[0]);
        };
        for (row, &rotation) in self.rotations.iter().enumerate() {
            rotate(&mut column[row..], rotation);
        }
        let last = self.columns.len();
        let length = column[last].hypot(column[last + 1]);
        if length < noise {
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
    let length = length(vector);
    if length > 0.0 {
        vector.iter_mut().for_each(|entry| *entry /= length);
    }
    length
}

pub(super) fn length(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

/// The inner product, as far as the shorter vector goes.
pub(crate) fn dot(first: &[f64], second: &[f64]) -> f64 {
    let shared = first.len().min(second.len());
    let (first, second) = (&first[..shared], &second[..shared]);
    // Separate sums let the compiler use vector instructions.
    let ((firsts, first_rest), (seconds, second_rest)) = (first.as_chunks::<8>(), second.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in firsts.iter().zip(seconds) {
        (0..8).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    first_rest.iter().zip(second_rest).map(|(a, b)| a * b).chain(sums).sum()
}
