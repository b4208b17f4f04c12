//! Eqs. 8 to 15, in logarithms.
//!
//! Every ratio such as (1 - v^a) / (1 - v^b) is written with G(m) = 1 + v + ... + v^m, which has
//! no singularity at v = 1.

use crate::analytic::flow::from_logarithms;
use crate::numeric::{ln_add_exp, ln_power};

#[derive(Clone, Copy, Debug)]
pub(super) struct Parameters {
    /// v1 and v2: arrival rate over service rate.
    pub(super) loads: [f64; 2],
    /// r: type 1 is admitted while fewer cells are held.
    pub(super) threshold: usize,
    /// B: the same for type 2, and at least r.
    pub(super) buffer: usize,
}

pub(super) struct Solution {
    pub(super) types: [OfType; 2],
    /// The law of the cells held, of both types together.
    pub(super) occupancy: Vec<f64>,
}

pub(super) struct OfType {
    /// CLP.
    pub(super) loss: f64,
    /// The law of the cells held, which gives PU and BU.
    pub(super) queue: Vec<f64>,
}

pub(super) fn solve(parameters: Parameters) -> Solution {
    let Parameters { loads: [_, load], threshold, buffer } = parameters;
    let ln_merged = ln_merged_weights(parameters);
    // State (k, j) has the weight e^ln_alone[k] v2^j, where j counts the cells of type 2.
    let ln_alone: Vec<f64> =
        ln_merged.iter().enumerate().map(|(k, ln_weight)| ln_weight - ln_series(load, buffer - k)).collect();

    let mut ln_held = Vec::with_capacity(buffer + 1);
    let mut ln_sum = f64::NEG_INFINITY;
    for &ln_weight in &ln_alone {
        ln_sum = ln_add_exp(ln_sum + load.ln(), ln_weight);
        ln_held.push(ln_sum);
    }
    ln_held.extend((1..=buffer - threshold).map(|more| ln_sum + ln_power(load, more)));
    let occupancy = from_logarithms(&ln_held);

    let mut ln_second = vec![0.0; buffer + 1];
    let mut ln_sum = f64::NEG_INFINITY;
    for k in 0..=buffer {
        ln_sum = ln_alone.get(k).map_or(ln_sum, |&ln_weight| ln_add_exp(ln_sum, ln_weight));
        ln_second[buffer - k] = ln_sum + ln_power(load, buffer - k);
    }
    let types = [
        OfType { loss: occupancy[threshold..].iter().sum(), queue: from_logarithms(&ln_merged) },
        OfType { loss: occupancy[buffer], queue: from_logarithms(&ln_second) },
    ];
    Solution { types, occupancy }
}

/// Eq. 8: the weights of 0 to r cells of type 1. C(k) of eq. 9 is the chance that one more is admitted.
fn ln_merged_weights(Parameters { loads, threshold, buffer }: Parameters) -> Vec<f64> {
    let mut ln_weights = vec![0.0; threshold + 1];
    for k in 0..threshold {
        let ln_admitted = ln_series(loads[1], threshold - k - 1) - ln_series(loads[1], buffer - k);
        ln_weights[k + 1] = ln_weights[k] + loads[0].ln() + ln_admitted;
    }
    ln_weights
}

/// ln G(`last`) at v = `load`.
fn ln_series(load: f64, last: usize) -> f64 {
    let (terms, fall) = (last as f64 + 1.0, -load.ln().abs());
    if fall == 0.0 {
        return terms.ln();
    }
    ln_power(load.max(1.0), last) + ((terms * fall).exp_m1() / fall.exp_m1()).ln()
}
