//! A fixed point of a smooth map, by Newton's method without the Jacobian.

use super::gmres::{gmres, length};
use super::{NumericError, dot};
use crate::meter::{Halt, Meter};

const MOST_EVALUATIONS: usize = 80;
/// A search that needs more damping than this is lost.
const MOST_DAMPING: f64 = 10.0;
/// A step is sought until it would leave this share of the residual.
const FORCING: f64 = 0.15;
/// The length of a step that measures a slope.
const NUDGE: f64 = 1e-6;

fn plus(first: &[f64], factor: f64, second: &[f64]) -> Vec<f64> {
    first.iter().zip(second).map(|(a, b)| a + factor * b).collect()
}

/// What `map` gives beside its value, at a point that it moves by less than `tolerance` in length.
/// The origin must be in the map's range. Outside that range it may give values that are not finite.
///
/// Where Newton's steps fail they are damped, so that they follow the plain iteration in small strides.
pub(crate) fn fixed_point<T>(
    mut point: Vec<f64>,
    tolerance: f64,
    meter: &Meter<'_>,
    map: impl Fn(&[f64]) -> Result<(Vec<f64>, T), Halt>,
) -> Result<T, NumericError> {
    let evaluations = std::cell::Cell::new(0);
    let residual_at = |point: &[f64]| {
        evaluations.set(evaluations.get() + 1);
        map(point).map(|(value, found)| (plus(&value, -1.0, point), found))
    };
    let ((mut residual, mut found), mut damping) = (residual_at(&point)?, 0.0);
    while evaluations.get() < MOST_EVALUATIONS && damping < MOST_DAMPING {
        let error = length(&residual);
        if error < tolerance {
            return Ok(found);
        }
        if !error.is_finite() {
            point.iter_mut().for_each(|it| *it /= 2.0);
            (residual, found) = residual_at(&point)?;
            continue;
        }
        let stride = gmres(residual.clone(), FORCING * error, 1e-9, meter, |direction| {
            let fall = plus(&residual, -1.0, &residual_at(&plus(&point, NUDGE, direction))?.0);
            Ok(fall.iter().zip(direction).map(|(fall, along)| fall / NUDGE + damping * along).collect())
        })?;
        // A stride is shortened until the residual changes about as foreseen.
        let change = plus(&residual, -damping, &stride);
        let mut share = (length(&point).max(1.0) / length(&stride)).min(1.0);
        while share > 0.02 && dot(&stride, &residual) > 0.0 {
            let next = plus(&point, share, &stride);
            let there = residual_at(&next)?;
            if length(&plus(&there.0, -1.0, &plus(&residual, -share, &change))) < 0.9 * share * error {
                (point, (residual, found)) = (next, there);
                break;
            }
            share /= 2.5;
        }
        let has_stalled = share < 0.1 || length(&residual) == error;
        damping = if has_stalled { f64::max(4.0 * damping, 0.5) } else { damping / 3.0 };
    }
    Err(NumericError::NotConverged { iterations: evaluations.get(), error: length(&residual) })
}
