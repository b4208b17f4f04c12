//! Intervals for a loss, and the bound that stands in when too few losses were seen.

use statrs::distribution::{ContinuousCDF, Gamma};

use super::interval::Ratio;
use crate::metrics::Estimate;

/// With fewer independent loss episodes than this, a t interval cannot be trusted.
const RESOLVING_EPISODES: f64 = 10.0;

/// What the loss counts are counts of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Evidence {
    /// Lost cells. A bound assumes that an episode loses `episode` cells, unless the run shows more.
    Counted { episode: f64 },
    /// Weighted cells, from splitting.
    Weighted { episode: f64 },
    /// The cells of a trace: no loss there is a fact, not a lack of evidence.
    Replayed,
}

/// The loss `lost / offered`, marked unresolved if it rests on few episodes.
pub(super) fn estimate(
    ratio: &Ratio,
    t: Option<f64>,
    confidence: f64,
    evidence: Evidence,
) -> Option<Estimate> {
    let resolved = ratio.estimate(t, 1.0)?;
    let (lost, offered) = (ratio.numerator, ratio.denominator);
    // A Poisson number of episodes of this size would vary as much as the replications did.
    let seen_size = if lost > 0.0 { (ratio.standard_error() * offered).powi(2) / lost } else { 0.0 };
    let (least_size, assumed_size) = match evidence {
        Evidence::Replayed => return Some(resolved),
        Evidence::Weighted { .. } if lost > 0.0 => (0.0, 0.0),
        Evidence::Counted { episode } | Evidence::Weighted { episode } => (1.0, episode),
    };
    if lost >= RESOLVING_EPISODES * seen_size.max(least_size) {
        return Some(resolved);
    }
    let size = seen_size.max(assumed_size);
    let most_episodes = Gamma::new(lost / size + 1.0, 1.0).ok()?.inverse_cdf(0.5 + confidence / 2.0);
    let bound = (most_episodes * size / offered).max(resolved.high.unwrap_or(0.0)).min(1.0);
    Some(Estimate { unresolved: true, ..Estimate::between(resolved.value, 0.0, bound) })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn loss_of(lost: &[f64], episode: f64) -> Estimate {
        let mut ratio = Ratio::default();
        lost.iter().for_each(|&lost| ratio.add(lost, 1e6));
        estimate(&ratio, Some(3.18), 0.95, Evidence::Counted { episode }).unwrap()
    }

    #[test]
    fn no_loss_gives_the_poisson_bound() {
        let loss = loss_of(&[0.0; 4], 5.0);
        assert!(loss.unresolved);
        assert!((loss.high.unwrap() / (-(0.025_f64.ln()) * 5.0 / 4e6) - 1.0).abs() < 1e-3);
    }

    #[test]
    fn many_cells_lost_in_one_episode_resolve_nothing() {
        assert!(loss_of(&[0.0, 0.0, 900.0, 0.0], 1.0).unresolved);
        assert!(loss_of(&[2.0; 4], 1.0).unresolved);
        assert!(!loss_of(&[220.0, 230.0, 210.0, 240.0], 1.0).unresolved);
    }
}
