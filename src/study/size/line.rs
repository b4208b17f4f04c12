//! A line through the trials: the logarithm of a figure over its limit, against the knob's position.

use statrs::distribution::{ChiSquared, ContinuousCDF};

/// Trials this unlikely to lie on one line are taken not to.
const LEAST_FIT: f64 = 1e-3;

/// What one trial found.
#[derive(Clone, Copy, Debug)]
pub(super) struct Observation {
    pub(super) position: f64,
    /// The logarithm of the figure over its limit, and its standard error.
    pub(super) excess: f64,
    pub(super) error: f64,
}

/// A falling line, by weighted least squares.
#[derive(Clone, Copy, Debug)]
pub(super) struct Line {
    pub(super) crossing: f64,
    pub(super) fall: f64,
    /// The trials that count.
    pub(super) trials: usize,
    /// Where it is known best, the sum of the weights, and that of the weighted squares of the distances.
    centre: f64,
    weight: f64,
    spread: f64,
    /// The change of position that would double the value at the crossing.
    unit: f64,
    misfit: f64,
}

/// How far the curve may be off the line, at this `excess` and `distance` (in units) from the crossing.
/// That covers a slope that changes by a tenth with each factor of e near the limit, and a loss that falls as 1 / buffer.
fn bend(excess: f64, distance: f64) -> f64 {
    excess.abs() * (0.03 + (0.05 * excess.abs()).min(0.12) + 0.5 * distance)
}

impl Line {
    /// Trials count less the noisier and the further out they are. `unit` is as [`super::ladder::Ladder::unit`].
    pub(super) fn through(observations: &[Observation], unit: impl Fn(f64) -> f64) -> Option<Self> {
        let rough = Self::weighted(observations, &unit, |_| 0.0)?;
        Self::weighted(observations, &unit, |position| rough.distance(position))
    }

    fn weighted(
        observations: &[Observation],
        unit: impl Fn(f64) -> f64,
        distance: impl Fn(f64) -> f64,
    ) -> Option<Self> {
        let weight_of = |seen: &Observation| {
            (seen.error.powi(2) + bend(seen.excess, distance(seen.position)).powi(2) + 1e-8).recip()
        };
        let sum = |of: &dyn Fn(f64, f64) -> f64| -> f64 {
            observations.iter().map(|seen| weight_of(seen) * of(seen.position, seen.excess)).sum()
        };
        let weight = sum(&|_, _| 1.0);
        let (centre, level) = (sum(&|x, _| x) / weight, sum(&|_, y| y) / weight);
        let spread = sum(&|x, _| (x - centre).powi(2));
        let fall = -sum(&|x, y| (x - centre) * (y - level)) / spread;
        let crossing = centre + level / fall;
        let is_spread = observations.iter().any(|seen| seen.position != observations[0].position);
        (is_spread && fall > 0.0 && crossing.is_finite()).then(|| Self {
            crossing,
            fall,
            trials: observations.len(),
            centre,
            weight,
            spread,
            unit: unit(crossing),
            misfit: sum(&|x, y| (y - fall * (crossing - x)).powi(2)),
        })
    }

    fn distance(&self, position: f64) -> f64 {
        (position - self.crossing).abs() / self.unit
    }

    pub(super) fn at(&self, position: f64) -> f64 {
        self.fall * (self.crossing - position)
    }

    pub(super) fn error_at(&self, position: f64) -> f64 {
        (self.weight.recip() + (position - self.centre).powi(2) / self.spread).sqrt()
    }

    /// The standard error of the slope, as a share of it.
    pub(super) fn doubt_of_fall(&self) -> f64 {
        self.spread.sqrt().recip() / self.fall
    }

    /// How far the curve may be from the line at `position`, within `z` standard errors.
    pub(super) fn margin_at(&self, position: f64, z: f64) -> f64 {
        z * self.error_at(position) + bend(self.at(position), self.distance(position))
    }

    /// The positions between which the curve may cross (Fieller); `None` if the slope is too unsure.
    pub(super) fn band(&self, z: f64) -> Option<[f64; 2]> {
        let end = |side: f64| {
            let further = |position: f64| self.crossing + side * self.margin_at(position, z) / self.fall;
            let end = (0..60).fold(self.crossing, |position, _| further(position));
            ((further(end) - end).abs() <= 1e-6 * self.unit).then_some(end)
        };
        Some([end(-1.0)?, end(1.0)?])
    }

    /// Whether chance and the allowed bend explain how far the trials are from it.
    pub(super) fn fits(&self) -> bool {
        ChiSquared::new(self.trials as f64 - 2.0).map_or(true, |law| law.sf(self.misfit) > LEAST_FIT)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line(curve: impl Fn(f64) -> f64, positions: &[f64], error: f64) -> Line {
        let seen = |&position: &f64| Observation { position, excess: curve(position), error };
        Line::through(&Vec::from_iter(positions.iter().map(seen)), |position| position).unwrap()
    }

    #[test]
    fn the_band_is_the_error_of_the_level_over_the_slope() {
        let line =
            line(|x| 0.025 * (1_000.0 - x), &[940.0, 1_000.0, 1_000.0, 1_000.0, 1_000.0, 1_060.0], 0.05);
        let [low, high] = line.band(2.0).unwrap();
        // Four trials at the crossing have an error of 0.025, which is one step.
        assert!((line.crossing - 1_000.0).abs() < 1e-6 && line.fits());
        assert!(
            (1.9..2.3).contains(&(1_000.0 - low)) && (1.9..2.3).contains(&(high - 1_000.0)),
            "{low} {high}"
        );
    }

    #[test]
    fn a_bent_curve_crosses_within_the_band() {
        let [low, high] = line(|x| (500.0 / x).ln(), &[100.0, 250.0, 440.0, 470.0], 1e-4).band(2.0).unwrap();
        assert!(low < 500.0 && 500.0 < high, "{low} {high}");
    }

    #[test]
    fn a_cliff_does_not_fit_and_a_flat_line_has_no_band() {
        let positions = [90.0, 95.0, 99.0, 101.0, 105.0, 110.0];
        assert!(!line(|x| if x < 100.0 { 0.5 } else { -0.5 }, &positions, 0.02).fits());
        assert_eq!(line(|x| 0.001 * (100.0 - x), &positions, 0.1).band(2.0), None);
    }
}
