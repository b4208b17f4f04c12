//! Waits for the first success.

use rand::RngExt;
use rand_distr::Exp1;

use super::{Alias, Rng};

/// The failures before the first success. One draw replaces a trial in every slot, and a chance
/// of 1e-12 is as exact as one of 0.5.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Geometric {
    scale: f64,
}

impl Geometric {
    /// Stands for "never", and leaves room to add to it.
    const NEVER: f64 = 4e18;

    pub(crate) fn new(success: f64) -> Self {
        Self { scale: if success > 0.0 { (-1.0 / (-success).ln_1p()).min(1e200) } else { 1e200 } }
    }

    #[inline(always)]
    pub(crate) fn draw(self, rng: &mut Rng) -> u64 {
        (rng.sample::<f64, _>(Exp1) * self.scale).min(Self::NEVER) as i64 as u64
    }
}

/// [`Geometric`] for a hot loop. Short waits come from a table, which answers three times sooner.
#[derive(Clone, Debug)]
pub(crate) struct Skips {
    /// The last value of the table stands for "that many or more".
    table: Option<Alias>,
    rest: Geometric,
}

impl Skips {
    const TABLED: usize = 127;

    pub(crate) fn new(success: f64) -> Self {
        let share = |failures| {
            (1.0 - success).powi(failures as i32) * if failures < Self::TABLED { success } else { 1.0 }
        };
        Self {
            table: (success > 0.02).then(|| Alias::new((0..=Self::TABLED).map(share))),
            rest: Geometric::new(success),
        }
    }

    #[inline(always)]
    pub(crate) fn draw(&self, rng: &mut Rng) -> u64 {
        match self.table.as_ref().map(|table| table.draw(rng)) {
            Some(failures @ ..Self::TABLED) => failures as u64,
            beyond => beyond.unwrap_or(0) as u64 + self.rest.draw(rng),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sim::random::{Purpose, Streams};

    #[test]
    fn a_chance_of_one_in_a_million_is_kept() {
        let mut rng = Streams::new(1, Purpose::Measure, 0).traffic;
        let mean = (0..40_000).map(|_| Geometric::new(1e-6).draw(&mut rng) as f64).sum::<f64>() / 40_000.0;
        assert!((mean / 1e6 - 1.0).abs() < 4.0 / 200.0, "{mean}");
        let tabled = Skips::new(0.021);
        let mean = (0..40_000).map(|_| tabled.draw(&mut rng) as f64).sum::<f64>() / 40_000.0;
        assert!((mean / (1.0 / 0.021 - 1.0) - 1.0).abs() < 4.0 / 200.0, "{mean}");
        assert_eq!(Geometric::new(1.0).draw(&mut rng), 0);
        assert!(Geometric::new(0.0).draw(&mut rng) > 1 << 60);
    }
}
