//! Laws on the whole numbers, for batch sizes and gaps.

use statrs::function::factorial::{ln_binomial, ln_factorial};
use statrs::function::gamma::ln_gamma;

/// A checked law on 0, 1, 2, ...
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Distribution {
    /// Always this value.
    Constant(u64),
    /// On `min`, `min + 1`, ..., with `mean > min`.
    Geometric { min: u64, mean: f64 },
    /// Failures before `shape` successes, each with probability `success` (strictly within 0..1).
    NegativeBinomial { shape: f64, success: f64 },
    /// With `probability` strictly within 0..1.
    Binomial { trials: u64, probability: f64 },
    /// With a positive mean.
    Poisson { mean: f64 },
    /// From `min` to `max`, both included.
    Uniform { min: u64, max: u64 },
    /// Entry `k` is the probability of `k`; the last entry is positive.
    Pmf(Vec<f64>),
}

impl Distribution {
    pub(crate) fn mean(&self) -> f64 {
        match self {
            Self::Constant(value) => *value as f64,
            Self::Geometric { mean, .. } | Self::Poisson { mean } => *mean,
            Self::NegativeBinomial { shape, success } => shape * (1.0 - success) / success,
            Self::Binomial { trials, probability } => *trials as f64 * probability,
            Self::Uniform { min, max } => (min + max) as f64 / 2.0,
            Self::Pmf(pmf) => pmf.iter().enumerate().map(|(k, p)| k as f64 * p).sum(),
        }
    }

    pub(crate) fn variance(&self) -> f64 {
        let mean = self.mean();
        match self {
            Self::Constant(_) => 0.0,
            Self::Geometric { min, .. } => (mean - *min as f64) * (mean - *min as f64 + 1.0),
            Self::NegativeBinomial { success, .. } => mean / success,
            Self::Binomial { probability, .. } => mean * (1.0 - probability),
            Self::Poisson { .. } => mean,
            Self::Uniform { min, max } => (((max - min + 1) as f64).powi(2) - 1.0) / 12.0,
            Self::Pmf(pmf) => pmf.iter().enumerate().map(|(k, p)| (k as f64 - mean).powi(2) * p).sum(),
        }
    }

    /// Whether, as a gap, the time that has passed says nothing of the time that is left.
    pub(crate) fn is_memoryless(&self) -> bool {
        matches!(self, Self::Geometric { min: 0 | 1, .. })
    }

    /// The largest value, if there is one.
    pub(crate) fn max(&self) -> Option<u64> {
        match self {
            Self::Constant(max) | Self::Binomial { trials: max, .. } | Self::Uniform { max, .. } => {
                Some(*max)
            }
            Self::Pmf(pmf) => Some(pmf.len() as u64 - 1),
            Self::Geometric { .. } | Self::NegativeBinomial { .. } | Self::Poisson { .. } => None,
        }
    }

    /// The probability of `value`, with its digits kept far into the tail.
    pub(crate) fn probability(&self, value: u64) -> f64 {
        let k = value as f64;
        match *self {
            Self::Constant(only) => f64::from(value == only),
            Self::Geometric { min, mean } if value >= min => {
                let stop = 1.0 / (mean - min as f64 + 1.0);
                stop * ((value - min) as f64 * (-stop).ln_1p()).exp()
            }
            Self::NegativeBinomial { shape, success } => {
                // Near the Poisson limit the shape is huge, and a difference of gammas cancels.
                let ln_rising = if shape > 1e4 * (k + 1.0) {
                    k * shape.ln() + (0..value).map(|j| (j as f64 / shape).ln_1p()).sum::<f64>()
                } else {
                    ln_gamma(shape + k) - ln_gamma(shape)
                };
                (ln_rising - ln_factorial(value) + shape * success.ln() + k * (-success).ln_1p()).exp()
            }
            Self::Binomial { trials, probability } if value <= trials => (ln_binomial(trials, value)
                + k * probability.ln()
                + (trials - value) as f64 * (-probability).ln_1p())
            .exp(),
            Self::Poisson { mean } => (k * mean.ln() - mean - ln_factorial(value)).exp(),
            Self::Uniform { min, max } if (min..=max).contains(&value) => 1.0 / (max - min + 1) as f64,
            Self::Pmf(ref pmf) => pmf.get(value as usize).copied().unwrap_or(0.0),
            Self::Geometric { .. } | Self::Binomial { .. } | Self::Uniform { .. } => 0.0,
        }
    }
}
