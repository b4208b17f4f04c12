//! Draws batch sizes and gaps.

use rand::RngExt;
use rand_distr::{Binomial, Gamma, Poisson};

use crate::scenario::Distribution;
use crate::sim::random::{Alias, Geometric, Rng};

/// Laws that reach further than this are drawn directly instead of from a table.
const LONGEST_TABLE: f64 = 16_384.0;

#[derive(Clone, Debug)]
pub(super) struct Law {
    law: Distribution,
    table: Option<Alias>,
}

impl Law {
    pub(super) fn new(law: &Distribution) -> Self {
        // Past this reach an unbounded law has less mass than a 64-bit draw can resolve.
        let spread = match law {
            Distribution::NegativeBinomial { success, .. } => law.variance().sqrt().max(1.0 / success),
            _ => law.variance().sqrt(),
        };
        let reach = law.max().map_or(law.mean() + 50.0 * (spread + 1.0), |max| max as f64);
        let tabled = reach <= LONGEST_TABLE || matches!(law, Distribution::Pmf(_));
        Self {
            law: law.clone(),
            table: tabled.then(|| Alias::new((0..=reach as u64).map(|value| law.probability(value)))),
        }
    }

    #[inline(always)]
    pub(super) fn draw(&self, rng: &mut Rng) -> u64 {
        match &self.table {
            Some(table) => table.draw(rng) as u64,
            None => draw_directly(&self.law, rng),
        }
    }

    /// The slots before the first batch of a renewal process that has always been running:
    /// a uniform share of a gap that is drawn in proportion to its length.
    pub(super) fn draw_first_wait(&self, rng: &mut Rng) -> u64 {
        let mut one_more_than = |law| 1 + draw_directly(&law, rng);
        let gap = match self.law {
            Distribution::Constant(gap) => gap,
            Distribution::Poisson { .. } => one_more_than(self.law.clone()),
            Distribution::NegativeBinomial { shape, success } => {
                one_more_than(Distribution::NegativeBinomial { shape: shape + 1.0, success })
            }
            Distribution::Binomial { trials, probability } => {
                one_more_than(Distribution::Binomial { trials: trials - 1, probability })
            }
            Distribution::Geometric { min, mean } => {
                let longer = min
                    + one_more_than(Distribution::NegativeBinomial {
                        shape: 2.0,
                        success: 1.0 / (mean - min as f64 + 1.0),
                    });
                if rng.random_bool(min as f64 / mean) { self.draw(rng) } else { longer }
            }
            Distribution::Uniform { max, .. } => loop {
                let gap = self.draw(rng);
                if rng.random_range(0..max) < gap {
                    break gap;
                }
            },
            Distribution::Pmf(ref pmf) => {
                Alias::new(pmf.iter().enumerate().map(|(gap, p)| gap as f64 * p)).draw(rng) as u64
            }
        };
        rng.random_range(0..gap)
    }
}

fn draw_directly(law: &Distribution, rng: &mut Rng) -> u64 {
    const CHECKED: &str = "the scenario's checks admit only proper laws";
    // A gamma draw can be 0, which is no Poisson mean.
    let poisson = |mean: f64, rng: &mut Rng| Poisson::new(mean).map_or(0, |law| rng.sample(law) as u64);
    match *law {
        Distribution::Constant(value) => value,
        Distribution::Geometric { min, mean } => {
            min + Geometric::new(1.0 / (mean - min as f64 + 1.0)).draw(rng)
        }
        Distribution::NegativeBinomial { shape, success } => poisson(
            rng.sample(Gamma::new(shape, (1.0 / success - 1.0).max(f64::MIN_POSITIVE)).expect(CHECKED)),
            rng,
        ),
        Distribution::Binomial { trials, probability } => {
            rng.sample(Binomial::new(trials, probability).expect(CHECKED))
        }
        Distribution::Poisson { mean } => poisson(mean, rng),
        Distribution::Uniform { min, max } => rng.random_range(min..=max),
        Distribution::Pmf(ref pmf) => Alias::new(pmf.iter().copied()).draw(rng) as u64,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sim::random::{Purpose, Streams};

    /// Tabled and untabled laws, each with its mean and variance.
    fn laws() -> Vec<(Distribution, f64, f64)> {
        vec![
            (Distribution::Constant(7), 7.0, 0.0),
            (Distribution::Geometric { min: 1, mean: 4.0 }, 4.0, 12.0),
            (Distribution::Geometric { min: 0, mean: 5e4 }, 5e4, 5e4 * 50_001.0),
            (Distribution::NegativeBinomial { shape: 8.0 / 17.0, success: 1.0 / 18.0 }, 8.0, 144.0),
            (Distribution::NegativeBinomial { shape: 2.0, success: 1e-3 }, 1_998.0, 1_998e3),
            (Distribution::Binomial { trials: 16, probability: 0.25 }, 4.0, 3.0),
            (Distribution::Binomial { trials: 100_000, probability: 0.5 }, 5e4, 2.5e4),
            (Distribution::Poisson { mean: 3.0 }, 3.0, 3.0),
            (Distribution::Poisson { mean: 3e4 }, 3e4, 3e4),
            (Distribution::Uniform { min: 1, max: 7 }, 4.0, 4.0),
            (Distribution::Pmf(vec![0.5, 0.0, 0.25, 0.25]), 1.25, 1.6875),
        ]
    }

    fn assert_mean(expected: f64, what: &Distribution, mut draw: impl FnMut() -> f64) {
        let samples: Vec<f64> = (0..40_000).map(|_| draw()).collect();
        let mean = samples.iter().sum::<f64>() / 40_000.0;
        let error = samples.iter().map(|sample| (sample - mean).powi(2)).sum::<f64>().sqrt() / 40_000.0;
        assert!((mean - expected).abs() <= 4.0 * error, "{what:?}: {mean}, not {expected}");
    }

    #[test]
    fn draws_have_their_moments_and_first_waits_are_stationary() {
        let mut rng = Streams::new(1, Purpose::Measure, 0).traffic;
        for (distribution, mean, variance) in laws() {
            let law = Law::new(&distribution);
            assert_mean(mean, &distribution, || law.draw(&mut rng) as f64);
            assert_mean(variance, &distribution, || (law.draw(&mut rng) as f64 - mean).powi(2));
            // The mean residual of a renewal process is E[A(A - 1)] / 2E[A].
            assert_mean((variance / mean + mean - 1.0) / 2.0, &distribution, || {
                law.draw_first_wait(&mut rng) as f64
            });
        }
    }
}
