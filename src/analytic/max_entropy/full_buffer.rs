//! The coefficients y, which weigh a full buffer so that each port's flow balances (eq. 4.8).
//!
//! The paper uses Newton's method. Setting one port at a time is coordinate descent on a function
//! that is convex in ln y, so it needs no derivatives and finds the root if there is one.

use super::series::{Factor, Series};
use crate::analytic::ModelError;
use crate::meter::{Halt, Meter, price::LOGARITHM};
use crate::numeric::ln_sum_exp;

const TOLERANCE: f64 = 1e-11;

/// Adjusts `ln_y` until each port is busy in full states of the weight that `ln_targets` gives.
/// Returns the number of sweeps.
pub(super) fn balance(
    ports: &[Factor],
    ln_targets: &[f64],
    buffer: usize,
    ln_y: &mut [f64],
    meter: &Meter<'_>,
) -> Result<usize, ModelError> {
    // Large logarithms carry larger rounding errors.
    let largest = ln_targets.iter().filter(|ln| ln.is_finite()).fold(100.0, |most, ln| ln.abs().max(most));
    let tolerance = TOLERANCE * largest / 100.0;
    for sweeps in 1..=20_000 + 200 * ports.len() {
        let change = sweep(ports, ln_targets, buffer, ln_y, meter)?;
        if change <= tolerance {
            return Ok(sweeps);
        }
        if ln_y.contains(&f64::INFINITY) {
            break;
        }
        meter.report(change.ln() / tolerance.ln());
    }
    Err(ModelError::NotConverged(
        "no weights of the full buffer were found that balance every port's flow".to_owned(),
    ))
}

/// Balances each port in turn; returns the largest change of ln y.
fn sweep(
    ports: &[Factor],
    ln_targets: &[f64],
    buffer: usize,
    ln_y: &mut [f64],
    meter: &Meter<'_>,
) -> Result<f64, Halt> {
    let mut later = vec![Series::of_no_ports(buffer)];
    for index in (1..ports.len()).rev() {
        later.push(later[later.len() - 1].with(ports[index].times_exp(ln_y[index]), meter)?);
    }
    let mut earlier = Series::of_no_ports(buffer);
    let mut change: f64 = 0.0;
    for (index, later) in later.iter().rev().enumerate() {
        meter.count(buffer + 1, 6.0 * LOGARITHM);
        let busy = earlier.with_busy(ports[index]);
        let ln_found = ln_sum_exp(busy.0.iter().zip(later.0.iter().rev()).map(|(a, b)| a + b));
        // Equal also if the buffer cannot fill, when y has no effect.
        let new = if ln_found == ln_targets[index] { 0.0 } else { ln_targets[index] - ln_found };
        if new != ln_y[index] {
            change = change.max((new - ln_y[index]).abs());
        }
        ln_y[index] = new;
        earlier = earlier.with(ports[index].times_exp(new), meter)?;
    }
    Ok(change)
}
