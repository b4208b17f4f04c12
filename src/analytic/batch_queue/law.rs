//! A law of batch sizes or gaps, tabulated as far as a buffer can tell its values apart.

use crate::meter::{Halt, Meter, price::LOGARITHM};
use crate::scenario::Distribution;

/// Terms below this share of a tail's sum end it.
const NEGLIGIBLE: f64 = 1e-24;

/// Renewal batches: the paper's A and X.
#[derive(Clone, Debug)]
pub(super) struct Batches {
    pub(super) gap: Distribution,
    pub(super) size: Distribution,
}

/// Probabilities and tails of a count X. The paper takes a tail as one minus a sum (eqs. 13 to 15),
/// which erases small losses; these are summed from the far end.
#[derive(Clone, Debug)]
pub(super) struct Law {
    /// Up to the limit or to the last positive entry; never empty.
    pmf: Vec<f64>,
    /// P(X >= k), one entry longer than `pmf`.
    at_least: Vec<f64>,
    /// E max(X - k, 0), one entry longer than `pmf`.
    excess: Vec<f64>,
}

impl Law {
    /// Tabulates `distribution` for values up to `limit`.
    pub(super) fn of(distribution: &Distribution, limit: usize, meter: &Meter<'_>) -> Result<Self, Halt> {
        let (mean, mut beyond) = (distribution.mean(), 0.0);
        // Past its mean every law but a listed one only falls.
        let falls = !matches!(distribution, Distribution::Pmf(_));
        let terms = (0..=distribution.max().unwrap_or(u64::MAX)).map_while(|value| {
            meter.charge(1, 5.0 * LOGARITHM).ok()?;
            let p = distribution.probability(value);
            if value > limit as u64 {
                beyond += p;
            }
            let ended = falls && value as f64 > mean && (p < f64::MIN_POSITIVE || p < NEGLIGIBLE * beyond);
            (!ended).then_some(p)
        });
        let law = Self::from_terms(terms, limit);
        // The terms end early if the meter halts.
        meter.check().map(|()| law)
    }

    /// From the probabilities of 0, 1, 2, ...
    pub(super) fn from_terms(mut terms: impl Iterator<Item = f64>, limit: usize) -> Self {
        let mut pmf: Vec<f64> = terms.by_ref().take(limit + 1).collect();
        let (beyond, excess_beyond) = terms
            .enumerate()
            .fold((0.0, 0.0), |(sum, excess), (over, p)| (sum + p, excess + over as f64 * p));
        if beyond == 0.0 {
            pmf.truncate(pmf.iter().rposition(|&p| p > 0.0).map_or(1, |last| last + 1));
        }
        let mut at_least = vec![beyond; pmf.len() + 1];
        let mut excess = vec![excess_beyond; pmf.len() + 1];
        for k in (0..pmf.len()).rev() {
            at_least[k] = at_least[k + 1] + pmf[k];
            excess[k] = excess[k + 1] + at_least[k + 1];
        }
        let total = at_least[0];
        Self { pmf, at_least, excess }.times(total.recip())
    }

    /// The law of a count that is X with probability `chance`, and otherwise zero.
    pub(super) fn occurring(self, chance: f64) -> Self {
        let mut law = self.times(chance);
        law.pmf[0] += 1.0 - chance;
        law.at_least[0] = 1.0;
        law
    }

    fn times(mut self, factor: f64) -> Self {
        self.pmf.iter_mut().chain(&mut self.at_least).chain(&mut self.excess).for_each(|p| *p *= factor);
        self
    }

    pub(super) fn pmf(&self) -> &[f64] {
        &self.pmf
    }

    /// Entry `k` is P(X > k).
    pub(super) fn tails(&self) -> &[f64] {
        &self.at_least[1..]
    }

    /// P(X = `value`), for a value up to the limit.
    pub(super) fn probability(&self, value: usize) -> f64 {
        self.pmf.get(value).copied().unwrap_or(0.0)
    }

    /// P(X >= `value`), for a value up to one past the limit.
    pub(super) fn at_least(&self, value: usize) -> f64 {
        self.at_least.get(value).copied().unwrap_or(0.0)
    }

    /// E max(X - `value`, 0), for a value up to one past the limit.
    pub(super) fn excess_over(&self, value: usize) -> f64 {
        self.excess.get(value).copied().unwrap_or(0.0)
    }

    pub(super) fn mean(&self) -> f64 {
        self.excess[0]
    }
}
