//! What a simulation is for, and so when it may stop.

use super::Target;
use crate::metrics::{Estimate, Point};

/// What a run is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Purpose {
    /// The shortest plain run, which is made even if no effort is left.
    Glance,
    /// To steer the search.
    Look,
    /// To put a point on a line.
    Measure,
    /// To hold a loss against the least so far, which is its limit.
    Compare,
    /// To settle a verdict.
    Test,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Aim {
    pub(super) purpose: Purpose,
    /// Half the interval's width, as a share of the limit for a verdict, and else of the figure.
    pub(super) precision: f64,
    /// The work that it is expected to take, and the share of what is left that it may take.
    pub(super) seconds: f64,
    pub(super) share: f64,
    /// Each earlier test that missed halves the chance of error that this one may take.
    pub(super) misses: u32,
}

impl Aim {
    pub(super) const GLANCE: Self = Self { purpose: Purpose::Glance, ..Self::test(1.0, 0.0) };
    pub(super) const LOOK: Self = Self { purpose: Purpose::Look, ..Self::test(0.35, 1.0 / 12.0) };

    pub(super) const fn test(precision: f64, share: f64) -> Self {
        Self { purpose: Purpose::Test, precision, seconds: 0.0, share, misses: 0 }
    }

    /// All the precision that is of use so far from the limit, as a logarithm.
    pub(super) fn precision_at(excess: f64) -> f64 {
        0.25 * excess.abs()
    }

    pub(super) fn is_quick(self) -> bool {
        matches!(self.purpose, Purpose::Glance | Purpose::Look)
    }

    /// The factor by which the run must grow; `None` if it has served its purpose.
    pub(super) fn growth(self, point: &Point, targets: &[Target]) -> Option<f64> {
        let mut factor: Option<f64> = None;
        for target in targets {
            let Some(found) = target.found_in(point) else {
                factor = Some(4.0);
                continue;
            };
            let (reach, distance) = (reach(found, target.limit), (found.value - target.limit).abs());
            let is_over = found.value > target.limit;
            // A line needs a figure where the target fails, and a comparison where it is the least.
            let needs_figure = self.purpose == if is_over { Purpose::Measure } else { Purpose::Compare };
            // The interval over the widest that will do.
            let too_wide = match self.purpose {
                // The bound of an unresolved figure holds whenever the run stops.
                _ if found.unresolved && distance >= reach && !needs_figure => 0.0,
                _ if found.unresolved => (reach / distance).clamp(1.4, 2.0),
                Purpose::Compare if !is_over => relative_width(found) / self.precision,
                Purpose::Measure | Purpose::Compare => {
                    relative_width(found)
                        / self.precision.max(Self::precision_at((found.value / target.limit).ln()))
                }
                // Stopping as soon as an interval clears the limit would favour lucky runs, so it must clear
                // it twice over.
                _ => reach / (self.precision * target.limit).max(distance / 2.0),
            };
            if too_wide > 1.0 {
                factor = Some((1.1 * too_wide.powi(2)).clamp(1.2, 4.0).max(factor.unwrap_or(0.0)));
            } else if is_over && distance >= if found.unresolved { reach } else { 2.0 * reach } {
                return None;
            }
        }
        factor
    }
}

/// Half the interval's width, as a share of the figure.
pub(super) fn relative_width(found: Estimate) -> f64 {
    found
        .high
        .zip(found.low)
        .map_or(0.0, |(high, low)| (high - low) / 2.0 / found.value.max(f64::MIN_POSITIVE))
}

/// How far the interval reaches from its value towards the limit.
pub(super) fn reach(found: Estimate, limit: f64) -> f64 {
    let end =
        if found.value <= limit { found.high.unwrap_or(f64::INFINITY) } else { found.low.unwrap_or(0.0) };
    if found.low.is_none() { 0.0 } else { (end - found.value).abs() }
}
