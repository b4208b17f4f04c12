//! Heffes's two-state MMPP, which matches the mean, variance, third moment and time constant of the
//! arrival rate of all the sources together.

use super::continuous::{Inputs, Phase};
use super::mmpp;
use super::port::{finish, one_port};
use crate::analytic::view::View;
use crate::analytic::{Assessment, Fit, Model, ModelError, NotApplicable};
use crate::meter::Meter;
use crate::metrics::Point;

pub(in crate::analytic) struct Heffes;

impl Model for Heffes {
    fn name(&self) -> &'static str {
        "heffes"
    }

    fn summary(&self) -> &'static str {
        "one port on the continuous clock, with its IPP sources replaced by a fitted two-state MMPP"
    }

    fn reference(&self) -> &'static str {
        "Heffes, A class of data traffic processes: covariance function characterization and related \
         queueing results"
    }

    fn assess_view(&self, view: &View<'_>) -> Result<Assessment, NotApplicable> {
        let inputs = Inputs::of(one_port(view)?)?;
        let fit = if inputs.count() <= 1 {
            Fit::Exact
        } else {
            Fit::Approximate(
                "it gives the arrival rate two levels, so small losses come out too low".to_owned(),
            )
        };
        Ok(Assessment { fit, cost: mmpp::cost(2, inputs.capacity) })
    }

    fn solve(&self, view: &View<'_>, meter: &Meter<'_>) -> Result<Point, ModelError> {
        let single = one_port(view)?;
        let inputs = Inputs::of(single)?;
        let rate = ArrivalRate::of(&inputs);
        if rate.variance == 0.0 {
            let poisson = Phase { arrivals: rate.mean, ..Phase::default() };
            return Ok(finish(single, mmpp::solve(&[poisson], &inputs, meter)?));
        }
        let [low, high] = rate.fit();
        let mut point = mmpp::solve(&[low, high], &inputs, meter)?;
        let details = [
            ("rate_mean", rate.mean),
            ("rate_variance", rate.variance),
            ("rate_third_moment", rate.third_moment),
            ("time_constant", rate.time_constant()),
            ("high_rate", high.arrivals),
            ("low_rate", low.arrivals),
            ("high_to_low", high.down),
            ("low_to_high", low.up),
        ];
        point.details.extend(details.map(|(name, value)| (name.to_owned(), value)));
        Ok(finish(single, point))
    }
}

/// What is matched. Each figure adds up over independent sources.
#[derive(Default)]
struct ArrivalRate {
    mean: f64,
    variance: f64,
    /// About the mean.
    third_moment: f64,
    /// The integral of the covariance function.
    memory: f64,
}

impl ArrivalRate {
    fn of(inputs: &Inputs) -> Self {
        let mut rate = Self { mean: inputs.steady, ..Self::default() };
        for &(ipp, copies) in &inputs.bursty {
            let changes = ipp.start + ipp.stop;
            let (on, off) = (ipp.start / changes, ipp.stop / changes);
            let variance = copies as f64 * ipp.peak * ipp.peak * on * off;
            rate.mean += copies as f64 * ipp.peak * on;
            rate.variance += variance;
            rate.third_moment += variance * ipp.peak * (off - on);
            rate.memory += variance / changes;
        }
        rate
    }

    fn time_constant(&self) -> f64 {
        self.memory / self.variance
    }

    /// The phases of low and of high rate.
    fn fit(&self) -> [Phase; 2] {
        let spread = self.variance.sqrt();
        // The root of eta, the odds of the high phase. The usual form of eta cancels at a large skewness.
        let root_odds = (-(self.third_moment / (2.0 * self.variance * spread)).asinh()).exp();
        let down = 1.0 / (self.time_constant() * (1.0 + root_odds * root_odds));
        [
            Phase {
                arrivals: (self.mean - spread * root_odds).max(0.0),
                up: root_odds * root_odds * down,
                down: 0.0,
            },
            Phase { arrivals: self.mean + spread / root_odds, up: 0.0, down },
        ]
    }
}
