//! Section 4: the ports that share one buffer.

use super::coefficients::Queue;
use super::full_buffer;
use super::series::{Factor, Series};
use crate::analytic::ModelError;
use crate::analytic::flow::from_logarithms;
use crate::meter::{Halt, Meter, price::LOGARITHM};
use crate::numeric::ln_add_exp;

/// The product form, as one port sees it.
pub(super) struct Marginals {
    /// Entry `v` is the chance that the pool holds `v` cells and this port none.
    pub(super) idle: Vec<f64>,
    /// The same with this port busy.
    pub(super) busy: Vec<f64>,
    /// The law of this port's cells (eq. 4.6).
    pub(super) queue: Vec<f64>,
}

/// Solves the pool, with `ln_y` as the first guess and the answer. Also returns the sweeps taken.
pub(super) fn solve(
    queues: &[Queue],
    buffer: usize,
    ln_y: &mut [f64],
    meter: &Meter<'_>,
) -> Result<(Vec<Marginals>, usize), ModelError> {
    let factors: Vec<Factor> = queues.iter().map(|queue| queue.factor()).collect();
    let others = Series::of_no_ports(buffer).with_all_but_each(&factors, meter)?;
    let (mut reweighted, mut sweeps) = (None, 0);
    if queues.iter().all(|queue| queue.is_balanced()) {
        ln_y.fill(0.0);
    } else {
        let ln_targets: Vec<f64> =
            queues.iter().zip(&others).map(|(queue, others)| queue.ln_full_and_busy(others)).collect();
        sweeps = full_buffer::balance(&factors, &ln_targets, buffer, ln_y, meter)?;
        let when_full: Vec<Factor> =
            factors.iter().zip(&*ln_y).map(|(factor, &ln_y)| factor.times_exp(ln_y)).collect();
        reweighted = Some(Series::of_no_ports(buffer).with_all_but_each(&when_full, meter)?);
    }
    let others_when_full = reweighted.as_ref().unwrap_or(&others);
    let of_port = |port: usize| {
        meter.charge(buffer + 5, 7.0 * LOGARITHM)?;
        Ok(marginals(factors[port], ln_y[port], &others[port], &others_when_full[port]))
    };
    Ok(((0..queues.len()).map(of_port).collect::<Result<_, Halt>>()?, sweeps))
}

/// `others` is the paper's C_1 without this port, and `others_when_full` its C_2.
fn marginals(port: Factor, ln_y: f64, others: &Series, others_when_full: &Series) -> Marginals {
    let (full, port_when_full) = (others.0.len() - 1, port.times_exp(ln_y));
    let ln_weights = [
        &others.0[..full],
        &[others_when_full.ln_full()],
        &others.with_busy(port).0[..full],
        &[others_when_full.with_busy(port_when_full).ln_full()],
    ];
    let mut idle = from_logarithms(&ln_weights.concat());
    let busy = idle.split_off(full + 1);

    let mut ln_queue = vec![0.0; full + 1];
    let mut ln_not_full = f64::NEG_INFINITY;
    for (rest, (&ln_rest, ln_filling)) in others.0.iter().zip(&others_when_full.0).enumerate() {
        let own = full - rest;
        ln_queue[own] =
            ln_add_exp(port.ln_weight(own) + ln_not_full, port_when_full.ln_weight(own) + ln_filling);
        ln_not_full = ln_add_exp(ln_not_full, ln_rest);
    }
    Marginals { idle, busy, queue: from_logarithms(&ln_queue) }
}
