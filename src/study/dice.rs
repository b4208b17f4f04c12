//! Seeded random choices, for suites that draw their scenarios.

use rand::RngExt;
use rand_pcg::Pcg64Dxsm;

use super::accuracy::rounded;

pub(super) struct Dice(pub(super) Pcg64Dxsm);

impl Dice {
    pub(super) fn chance(&mut self, probability: f64) -> bool {
        self.0.random_bool(probability)
    }

    pub(super) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    pub(super) fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count)
    }

    /// Uniform in its logarithm, and to four digits.
    pub(super) fn between(&mut self, low: f64, high: f64) -> f64 {
        rounded(self.0.random_range(low.ln()..high.ln()).exp(), 4)
    }
}
