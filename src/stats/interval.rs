//! Student-t intervals for means and for ratios of totals, with room above for skew.

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use crate::metrics::Estimate;

/// The standard errors that a normal interval of this confidence reaches.
pub(crate) fn z_factor(confidence: f64) -> f64 {
    Normal::standard().inverse_cdf(0.5 + confidence / 2.0)
}

/// The factor that turns a standard error into a half-width; absent for a single replication.
pub(super) fn t_factor(confidence: f64, replications: u64) -> Option<f64> {
    let probability = 0.5 + confidence / 2.0;
    let freedom = replications.checked_sub(1).filter(|&freedom| freedom > 0)? as f64;
    if freedom <= 1_000.0 {
        return Some(StudentsT::new(0.0, 1.0, freedom).ok()?.inverse_cdf(probability));
    }
    // statrs' t quantile goes wrong at huge degrees of freedom, where Fisher's expansion is exact enough.
    let z = z_factor(confidence);
    Some(
        z + (z.powi(3) + z) / (4.0 * freedom)
            + (5.0 * z.powi(5) + 16.0 * z.powi(3) + 3.0 * z) / (96.0 * freedom * freedom),
    )
}

/// What turns a standard error into an interval.
#[derive(Clone, Copy, Debug)]
pub(super) struct Level {
    pub(super) confidence: f64,
    /// Absent for a single replication.
    pub(super) t: Option<f64>,
    z: f64,
}

impl Level {
    pub(super) fn new(confidence: f64, replications: u64) -> Self {
        Self { confidence, t: t_factor(confidence, replications), z: z_factor(confidence) }
    }

    /// How far above a sum of episodes its mean may lie, if its variance over its mean is `dispersion`.
    ///
    /// A run that missed the large episodes has both a low sum and a low error, so a t interval ends too
    /// low. For a gamma law the Cornish-Fisher expansion adds (2 z² + 1) / 3 episodes. Half of what t
    /// already adds to z counts towards that, so the t interval stands wherever episodes are many.
    pub(super) fn upper_half_width(&self, standard_error: f64, dispersion: f64) -> f64 {
        let t = self.t.unwrap_or(self.z);
        let for_skew = (2.0 * self.z * self.z + 1.0) / 3.0 * dispersion;
        (t * standard_error).max(t.midpoint(self.z) * standard_error + for_skew)
    }

    /// `value` with its interval, within 0 and `most`. One episode moves it by at least `dispersion`.
    pub(super) fn estimate(&self, value: f64, standard_error: f64, dispersion: f64, most: f64) -> Estimate {
        let (value, Some(t)) = (value.min(most), self.t) else { return Estimate::plain(value.min(most)) };
        let seen = if value > 0.0 { standard_error * standard_error / value } else { 0.0 };
        let high = value + self.upper_half_width(standard_error, seen.max(dispersion));
        Estimate::between(value, (value - t * standard_error).max(0.0), high.min(most))
    }
}

/// A running mean and variance (Welford).
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Mean {
    pub(super) count: f64,
    pub(super) mean: f64,
    squares: f64,
}

impl Mean {
    /// As if `count` zeros had been added.
    pub(super) fn of_zeros(count: f64) -> Self {
        Self { count, ..Self::default() }
    }

    pub(super) fn add(&mut self, value: f64) {
        self.count += 1.0;
        let step = value - self.mean;
        self.mean += step / self.count;
        self.squares += step * (value - self.mean);
    }

    pub(super) fn standard_error(&self) -> f64 {
        if self.count > 1.0 { (self.squares / (self.count - 1.0) / self.count).sqrt() } else { 0.0 }
    }
}

/// A ratio of totals over replications. A mean of ratios would be biased in short runs.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Ratio {
    top: Mean,
    bottom: Mean,
    products: f64,
    pub(super) numerator: f64,
    pub(super) denominator: f64,
    /// Replications that added nothing to the denominator.
    empty: f64,
}

impl Ratio {
    pub(super) fn add(&mut self, numerator: f64, denominator: f64) {
        let step = numerator - self.top.mean;
        self.top.add(numerator);
        self.bottom.add(denominator);
        self.products += step * (denominator - self.bottom.mean);
        self.numerator += numerator;
        self.denominator += denominator;
        self.empty += f64::from(denominator == 0.0);
    }

    pub(super) fn value(&self) -> Option<f64> {
        (self.denominator > 0.0).then(|| self.numerator / self.denominator)
    }

    /// Whether `enough` replications, or all, had a ratio. If only one has, it equals the whole and nothing spreads.
    pub(super) fn rests_on(&self, enough: f64) -> bool {
        self.top.count - self.empty >= enough.min(self.top.count)
    }

    /// By the delta method: the spread of `numerator - ratio * denominator`.
    pub(super) fn standard_error(&self) -> f64 {
        let (count, Some(ratio)) = (self.top.count, self.value()) else { return 0.0 };
        let squares = self.top.squares - 2.0 * ratio * self.products + ratio * ratio * self.bottom.squares;
        if count > 1.0 { (squares.max(0.0) / (count - 1.0) / count).sqrt() / self.bottom.mean } else { 0.0 }
    }

    /// The numerator's variance over its mean: a Poisson number of episodes of this size would vary as much.
    pub(super) fn dispersion(&self) -> f64 {
        if self.numerator > 0.0 {
            (self.standard_error() * self.denominator).powi(2) / self.numerator
        } else {
            0.0
        }
    }

    /// One episode adds at least `dispersion` to the numerator.
    pub(super) fn estimate(&self, level: Level, dispersion: f64, most: f64) -> Option<Estimate> {
        Some(level.estimate(self.value()?, self.standard_error(), dispersion / self.denominator, most))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn t_factors_match_the_tables() {
        for (replications, expected) in
            [(2, 12.7062), (4, 3.1824), (16, 2.1314), (1_001, 1.9623), (1_002, 1.9623), (10_000_001, 1.9600)]
        {
            assert!((t_factor(0.95, replications).unwrap() - expected).abs() < 1e-4, "{replications}");
        }
        assert_eq!(t_factor(0.95, 1), None);
    }

    #[test]
    fn a_ratio_is_one_of_totals() {
        let mut ratio = Ratio::default();
        [(1.0, 10.0), (8.0, 20.0), (3.0, 30.0)].into_iter().for_each(|(top, bottom)| ratio.add(top, bottom));
        // The residuals about 12/60 are -1, 4 and -3.
        assert_eq!(ratio.value(), Some(0.2));
        assert!((ratio.standard_error() - (26.0_f64 / 2.0 / 3.0).sqrt() / 20.0).abs() < 1e-12);
    }
}
