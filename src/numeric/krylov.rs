//! Stationary laws of slowly mixing chains that are known only through their step, by restarted
//! GMRES on the relative error of each probability.

use super::convolution::add_scaled;
use super::iteration::normalize;
use super::{NumericError, Stationary};

/// Steps that one correction may take.
const DIRECTIONS: usize = 60;
/// Plain steps before each correction.
const SMOOTHING: usize = 3;
/// The largest relative change by a step, and by a correction, that counts as settled.
const SETTLED_STEP: f64 = 1e-11;
const SETTLED_CORRECTION: f64 = 1e-9;
/// The relative change that rounding alone causes.
const ROUNDING: f64 = 1e-14;

/// A linear map of non-negative vectors that leaves the stationary law as it is.
pub(crate) trait Step {
    fn apply(&mut self, law: &[f64]) -> Vec<f64>;

    /// Probabilities below this need to be right only beside it.
    fn negligible(&self, _law: &[f64]) -> f64 {
        super::iteration::NEGLIGIBLE
    }
}

/// The law that `step` leaves as it is, from the guess `law`. `progress` hears values from 0 to 1.
pub(crate) fn settle(
    mut law: Vec<f64>,
    most_iterations: usize,
    step: &mut impl Step,
    progress: impl Fn(f64),
) -> Result<Stationary, NumericError> {
    let (mut iterations, mut error) = (0, 1.0);
    while iterations < most_iterations {
        for _ in 0..SMOOTHING {
            // Keeping some of the old law calms a periodic chain.
            let mut next = step.apply(&law);
            add_scaled(&mut next, 0.05, &law);
            normalize(&mut next)?;
            law = next;
        }
        let mut next = step.apply(&law);
        iterations += SMOOTHING + 1;
        let least = step.negligible(&law);
        let units: Vec<f64> = law.iter().zip(&next).map(|(old, new)| old.max(*new).max(least)).collect();
        let residual = relative_changes(&law, &next, &units);
        let change = largest(&residual);
        progress((change.ln() / SETTLED_STEP.ln()).clamp(0.0, 1.0));
        // Until every probability has its order of magnitude, relative errors are no guide.
        if change > 0.3 {
            continue;
        }
        let (correction, steps) = correction(step, &units, residual);
        iterations += steps;
        let moved = law.iter().zip(&units).zip(correction);
        next = moved.map(|((p, unit), share)| (p + unit * share).max(1e-3 * p)).collect();
        normalize(&mut next)?;
        error = largest(&relative_changes(&law, &next, &units)).max(change);
        law = next;
        if change <= SETTLED_STEP && error <= SETTLED_CORRECTION {
            return Ok(Stationary { law, iterations, error });
        }
    }
    Err(NumericError::NotConverged { iterations, error })
}

/// Solves (I - step) x = `residual` roughly, with both in `units`. Also returns the steps taken.
fn correction(step: &mut impl Step, units: &[f64], residual: Vec<f64>) -> (Vec<f64>, usize) {
    let size = dot(&residual, &residual).sqrt();
    let enough = (1e-6 * size).max(ROUNDING * (units.len() as f64).sqrt());
    let mut correction = vec![0.0; units.len()];
    if size <= enough {
        return (correction, 0);
    }
    let stepped_units = step.apply(units);
    let mut basis = vec![divided(residual, size)];
    let mut fit = LeastSquares::new(size);
    while basis.len() <= DIRECTIONS && fit.misfit() > enough {
        let mut image = less_its_step(step, &basis[basis.len() - 1], units, &stepped_units);
        let mut column = Vec::with_capacity(basis.len());
        for direction in &basis {
            let overlap = dot(&image, direction);
            add_scaled(&mut image, -overlap, direction);
            column.push(overlap);
        }
        let rest = dot(&image, &image).sqrt();
        if !fit.push(column, rest) || rest <= ROUNDING {
            break;
        }
        basis.push(divided(image, rest));
    }
    for (direction, weight) in basis.iter().zip(fit.solution()) {
        add_scaled(&mut correction, weight, direction);
    }
    (correction, basis.len() + 1)
}

/// (I - step) `direction`. The step is shown only positive vectors: `units`, nudged that way.
fn less_its_step(step: &mut impl Step, direction: &[f64], units: &[f64], stepped_units: &[f64]) -> Vec<f64> {
    let nudge = 0.5 / largest(direction);
    let nudged: Vec<f64> =
        units.iter().zip(direction).map(|(unit, share)| unit * (1.0 + nudge * share)).collect();
    let response = relative_changes(stepped_units, &step.apply(&nudged), units);
    direction.iter().zip(response).map(|(share, response)| share - response / nudge).collect()
}

/// GMRES's small least-squares problem, kept triangular by Givens rotations.
struct LeastSquares {
    columns: Vec<Vec<f64>>,
    rotations: Vec<(f64, f64)>,
    target: Vec<f64>,
}

impl LeastSquares {
    fn new(size: f64) -> Self {
        Self { columns: Vec::new(), rotations: Vec::new(), target: vec![size] }
    }

    fn misfit(&self) -> f64 {
        self.target[self.columns.len()].abs()
    }

    /// Adds a column whose entry below the diagonal is `below`, unless the others already span it.
    fn push(&mut self, mut column: Vec<f64>, below: f64) -> bool {
        for (row, &(cos, sin)) in self.rotations.iter().enumerate() {
            let (upper, lower) = (column[row], column[row + 1]);
            (column[row], column[row + 1]) = (cos * upper + sin * lower, cos * lower - sin * upper);
        }
        let last = self.columns.len();
        let length = column[last].hypot(below);
        if length <= ROUNDING {
            return false;
        }
        let (cos, sin) = (column[last] / length, below / length);
        column[last] = length;
        self.target.push(-sin * self.target[last]);
        self.target[last] *= cos;
        self.rotations.push((cos, sin));
        self.columns.push(column);
        true
    }

    fn solution(mut self) -> Vec<f64> {
        self.target.pop();
        for (row, column) in self.columns.iter().enumerate().rev() {
            let weight = self.target[row] / column[row];
            add_scaled(&mut self.target[..row], -weight, column);
            self.target[row] = weight;
        }
        self.target
    }
}

fn relative_changes(old: &[f64], new: &[f64], units: &[f64]) -> Vec<f64> {
    old.iter().zip(new).zip(units).map(|((old, new), unit)| (new - old) / unit).collect()
}

fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| value.abs().max(most))
}

fn divided(values: Vec<f64>, divisor: f64) -> Vec<f64> {
    values.into_iter().map(|value| value / divisor).collect()
}

/// Four running sums, which the processor can work on side by side.
fn dot(first: &[f64], second: &[f64]) -> f64 {
    let ((first, first_rest), (second, second_rest)) = (first.as_chunks::<4>(), second.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in first.iter().zip(second) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + first_rest.iter().zip(second_rest).map(|(a, b)| a * b).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::{Step, settle};

    /// Up with probability 0.4 and otherwise down, between two walls.
    struct Walk;

    impl Step for Walk {
        fn apply(&mut self, law: &[f64]) -> Vec<f64> {
            let mut next = vec![0.0; law.len()];
            for (place, p) in law.iter().enumerate() {
                next[(place + 1).min(law.len() - 1)] += 0.4 * p;
                next[place.saturating_sub(1)] += 0.6 * p;
            }
            next
        }
    }

    #[test]
    fn finds_the_far_tail_of_a_walk_or_says_that_it_has_not() {
        let law = settle(vec![1.0; 150], 50_000, &mut Walk, |_| ()).unwrap().law;
        for (place, p) in (0..).zip(law) {
            assert!((p * 3.0 * 1.5_f64.powi(place) - 1.0).abs() < 1e-8, "place {place}");
        }
        assert!(settle(vec![1.0; 150], 50, &mut Walk, |_| ()).is_err());
    }
}
