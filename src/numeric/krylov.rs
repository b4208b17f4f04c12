//! Stationary laws of slowly mixing chains that are known only through their step, by restarted
//! GMRES on the relative error of each probability.

use super::convolution::add_scaled;
use super::gmres::{gmres, length, relative_change};
use super::iteration::normalize;
use super::{NumericError, Stationary};
use crate::meter::{Halt, Meter, price::LOOKUP};

/// Plain steps before each correction.
const SMOOTHING: usize = 3;
/// The largest relative change by a step, and by a correction, that counts as settled.
const SETTLED_STEP: f64 = 1e-11;
const SETTLED_CORRECTION: f64 = 1e-9;
/// The relative change that rounding alone causes.
const ROUNDING: f64 = 1e-14;

/// A linear map of non-negative vectors that leaves the stationary law as it is.
pub(crate) trait Step {
    fn apply(&mut self, law: &[f64], meter: &Meter<'_>) -> Result<Vec<f64>, Halt>;

    /// Probabilities below this need to be right only beside it.
    fn negligible(&self, _law: &[f64]) -> f64 {
        super::iteration::NEGLIGIBLE
    }
}

/// The law that `step` leaves as it is, from the guess `law`.
pub(crate) fn settle(
    mut law: Vec<f64>,
    most_iterations: usize,
    step: &mut impl Step,
    meter: &Meter<'_>,
) -> Result<Stationary, NumericError> {
    let (mut iterations, mut error) = (0, 1.0);
    while iterations < most_iterations {
        for _ in 0..SMOOTHING {
            // Keeping some of the old law calms a periodic chain.
            let mut next = step.apply(&law, meter)?;
            add_scaled(&mut next, 0.05, &law);
            normalize(&mut next)?;
            law = next;
        }
        let mut next = step.apply(&law, meter)?;
        iterations += SMOOTHING + 1;
        let least = step.negligible(&law);
        let units: Vec<f64> = law.iter().zip(&next).map(|(old, new)| old.max(*new).max(least)).collect();
        let residual = relative_change(&law, &next, &units);
        let change = largest(&residual);
        meter.report(change.ln() / SETTLED_STEP.ln());
        meter.charge(law.len(), 10.0 * LOOKUP)?;
        // Until every probability has its order of magnitude, relative errors are no guide.
        if change > 0.3 {
            continue;
        }
        let (correction, steps) = correction(step, &units, residual, meter)?;
        iterations += steps;
        let moved = law.iter().zip(&units).zip(correction);
        next = moved.map(|((p, unit), share)| (p + unit * share).max(1e-3 * p)).collect();
        normalize(&mut next)?;
        error = largest(&relative_change(&law, &next, &units)).max(change);
        law = next;
        if change <= SETTLED_STEP && error <= SETTLED_CORRECTION {
            return Ok(Stationary { law, iterations, error });
        }
    }
    Err(NumericError::NotConverged { iterations, error })
}

/// Solves (I - step) x = `residual` roughly, with both in `units`. Also returns the steps taken.
fn correction(
    step: &mut impl Step,
    units: &[f64],
    residual: Vec<f64>,
    meter: &Meter<'_>,
) -> Result<(Vec<f64>, usize), Halt> {
    let size = length(&residual);
    let enough = (1e-6 * size).max(ROUNDING * (units.len() as f64).sqrt());
    if size <= enough {
        return Ok((vec![0.0; units.len()], 0));
    }
    let (stepped_units, mut steps) = (step.apply(units, meter)?, 1);
    let correction = gmres(residual, enough, ROUNDING, meter, |direction| {
        steps += 1;
        less_its_step(step, direction, units, &stepped_units, meter)
    })?;
    Ok((correction, steps))
}

/// (I - step) `direction`. The step is shown only positive vectors: `units`, nudged that way.
fn less_its_step(
    step: &mut impl Step,
    direction: &[f64],
    units: &[f64],
    stepped_units: &[f64],
    meter: &Meter<'_>,
) -> Result<Vec<f64>, Halt> {
    let nudge = 0.5 / largest(direction);
    let nudged: Vec<f64> =
        units.iter().zip(direction).map(|(unit, share)| unit * (1.0 + nudge * share)).collect();
    let response = relative_change(stepped_units, &step.apply(&nudged, meter)?, units);
    Ok(direction.iter().zip(response).map(|(share, response)| share - response / nudge).collect())
}

fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| value.abs().max(most))
}

#[cfg(test)]
mod tests {
    use super::{Halt, Meter, Step, settle};

    /// Up with probability 0.4 and otherwise down, between two walls.
    struct Walk;

    impl Step for Walk {
        fn apply(&mut self, law: &[f64], _: &Meter<'_>) -> Result<Vec<f64>, Halt> {
            let mut next = vec![0.0; law.len()];
            for (place, p) in law.iter().enumerate() {
                next[(place + 1).min(law.len() - 1)] += 0.4 * p;
                next[place.saturating_sub(1)] += 0.6 * p;
            }
            Ok(next)
        }
    }

    #[test]
    fn finds_the_far_tail_of_a_walk_or_says_that_it_has_not() {
        let law = settle(vec![1.0; 150], 50_000, &mut Walk, &Meter::unlimited()).unwrap().law;
        for (place, p) in (0..).zip(law) {
            assert!((p * 3.0 * 1.5_f64.powi(place) - 1.0).abs() < 1e-8, "place {place}");
        }
        assert!(settle(vec![1.0; 150], 50, &mut Walk, &Meter::unlimited()).is_err());
    }
}
