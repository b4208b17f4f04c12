//! How far laws with no largest value have to be followed.

use crate::scenario::{Distribution, GGeo};

/// Minus the logarithm of a chance that is small enough to neglect: 1e-13.
const NEGLIGIBLE_EXPONENT: f64 = 30.0;

/// The number of zero-time services in a row that is all but never exceeded.
pub(super) fn longest_run(service: GGeo) -> u32 {
    (NEGLIGIBLE_EXPONENT / -(-service.tau()).ln_1p()).ceil() as u32
}

/// The cells that arrive when every input sends: their most, or Chernoff's bound on what is all but
/// never exceeded. `senders` are numbers of inputs, each with the size of their batches.
pub(super) fn most_cells<'a>(senders: impl Iterator<Item = (usize, &'a Distribution)>) -> u32 {
    let (mut bounded, mut unbounded) = (0.0, Vec::new());
    for (inputs, size) in senders {
        match size.max() {
            Some(max) => bounded += inputs as f64 * max as f64,
            None => unbounded.push((inputs as f64, size)),
        }
    }
    let bound = |step: f64| {
        let exponent: f64 = unbounded.iter().map(|(inputs, size)| inputs * ln_generating(size, step)).sum();
        (exponent + NEGLIGIBLE_EXPONENT) / step.ln_1p()
    };
    // A logarithm of a negative number, where the series diverges, is NaN, which `min` passes over.
    let best =
        || (-120..24).map(|power| bound((f64::from(power) / 4.0).exp2())).fold(f64::INFINITY, f64::min);
    (bounded + if unbounded.is_empty() { 0.0 } else { best().ceil() }).min(1e9) as u32
}

/// ln E[(1 + `step`)^size] for a law with no largest size.
fn ln_generating(size: &Distribution, step: f64) -> f64 {
    match *size {
        Distribution::Geometric { min, mean } => {
            min as f64 * step.ln_1p() - (-(mean - min as f64) * step).ln_1p()
        }
        Distribution::NegativeBinomial { shape, .. } => -shape * (-size.mean() / shape * step).ln_1p(),
        _ => size.mean() * step,
    }
}
