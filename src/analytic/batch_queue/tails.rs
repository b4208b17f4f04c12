//! How far the tails of the laws and of the queue reach, from generating functions alone.

use super::law::Batches;
use crate::meter::price::LOOKUP;
use crate::numeric::{NumericError, bisect, ln_add_exp, ln_sum_exp};
use crate::scenario::Distribution;

/// e to minus this power underflows.
pub(super) const UNDERFLOW: f64 = 750.0;
/// e to minus this power is lost in the rounding of a sum.
pub(super) const ROUNDING: f64 = 37.0;

/// The root other than zero of E e^(rate (X - A)) = 1. Away from the ends of the buffer, the
/// probability of finding k cells goes as e^(-rate k); the rate is negative under overload.
pub(super) fn decay_rate(batches: &Batches) -> f64 {
    let sign = if batches.size.mean() <= batches.gap.mean() { 1.0 } else { -1.0 };
    let growth = |ln_rate: f64| {
        let rate = sign * ln_rate.exp();
        Ok::<_, NumericError>(ln_moment(&batches.size, rate) + ln_moment(&batches.gap, -rate))
    };
    let (slowest, fastest) = (1e-9_f64.ln(), (2.0 * UNDERFLOW).ln());
    match bisect(slowest, fastest, 1e-9, growth) {
        // Stepping back stays clear of a pole right behind the root.
        Ok(ln_rate) => sign * (ln_rate - 1e-8).exp(),
        Err(_) if growth(fastest).is_ok_and(|growth| growth <= 0.0) => sign * fastest.exp(),
        Err(_) => 0.0,
    }
}

/// A value beyond which the law, weighted by e^(`tilt` k), has under e^(-`depth`) of its weight,
/// by Chernoff's bound.
pub(super) fn reach(law: &Distribution, tilt: f64, depth: f64) -> f64 {
    if let Distribution::Pmf(pmf) = law {
        return (pmf.len() - 1) as f64;
    }
    let base = ln_moment(law, tilt);
    let bounds = (-250..40).map(|step| {
        let extra = (0.1 * f64::from(step)).exp();
        (ln_moment(law, tilt + extra) - base + depth) / extra
    });
    bounds.fold(law.max().map_or(f64::INFINITY, |max| max as f64), f64::min).ceil()
}

/// The entries that a table of `law` for a buffer of `capacity` holds.
pub(super) fn table_length(law: &Distribution, capacity: usize) -> f64 {
    reach(law, 0.0, UNDERFLOW).min(capacity as f64) + 1.0
}

/// The time that it takes to make that table.
pub(super) fn table_seconds(law: &Distribution, capacity: usize) -> f64 {
    60.0 * LOOKUP * (table_length(law, capacity) + reach(law, 0.0, ROUNDING))
}

/// ln E e^(`s` X); infinite where the sum diverges.
fn ln_moment(law: &Distribution, s: f64) -> f64 {
    let ln_geometric = |mean: f64| -(-mean * s.exp_m1()).max(-1.0).ln_1p();
    match *law {
        Distribution::Constant(value) => s * value as f64,
        Distribution::Geometric { min, mean } => s * min as f64 + ln_geometric(mean - min as f64),
        Distribution::NegativeBinomial { shape, success } => shape * ln_geometric((1.0 - success) / success),
        Distribution::Binomial { trials, probability } => {
            trials as f64 * ln_add_exp((-probability).ln_1p(), probability.ln() + s)
        }
        Distribution::Poisson { mean } => mean * s.exp_m1(),
        Distribution::Uniform { .. } if s == 0.0 => 0.0,
        Distribution::Uniform { min, max } => {
            let (values, heaviest) = ((max - min + 1) as f64, if s > 0.0 { max } else { min });
            s * heaviest as f64 + ((-s.abs() * values).exp_m1() / (-s.abs()).exp_m1() / values).ln()
        }
        Distribution::Pmf(ref pmf) => ln_sum_exp(pmf.iter().enumerate().map(|(k, p)| p.ln() + s * k as f64)),
    }
}
