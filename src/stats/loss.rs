//! Intervals for a loss, and the bound that stands in when too few losses were seen.

use super::interval::{Level, Ratio};
use super::{Counts, Evidence, Prior};
use crate::metrics::Estimate;

/// With fewer independent loss episodes than this, a t interval cannot be trusted.
const RESOLVING_EPISODES: f64 = 10.0;

/// A few lucky paths carry much of a splitting estimate, which is about this much more skewed than
/// a count with the same spread.
const WEIGHTED_SKEW: f64 = 3.0;

/// The loss `lost / offered`, marked unresolved if it rests on few episodes.
pub(super) fn estimate(ratio: &Ratio, level: Level, evidence: &Evidence, prior: Prior) -> Option<Estimate> {
    let (lost, offered, seen) = (ratio.numerator, ratio.denominator, ratio.dispersion());
    if prior.lossless && lost == 0.0 {
        return ratio.estimate(level, 0.0, 1.0);
    }
    // Splitting sees many light copies of each episode, unless that waits for the sources to fall
    // into phase, or for a burst that is too rare.
    let expected = match evidence.counts {
        Counts::Cells => prior.episode,
        Counts::Weights if evidence.phased => prior.burst,
        Counts::Weights => prior.burst.min(evidence.rare_burst.cells),
        Counts::Replayed => 0.0,
    };
    let dispersion =
        if evidence.counts == Counts::Weights { expected.max(WEIGHTED_SKEW * seen) } else { expected };
    let measured = ratio.estimate(level, dispersion, 1.0)?;
    let (low, high) = match (measured.low.zip(measured.high), evidence.counts) {
        (_, Counts::Replayed) => return Some(measured),
        (Some(ends), _) => ends,
        // One replay of a trace, beside sources that were sampled once.
        (None, _) if lost >= RESOLVING_EPISODES * expected.max(1.0) => return Some(measured),
        (None, _) => {
            return Some(Estimate { unresolved: true, ..Estimate::between(measured.value, 0.0, 1.0) });
        }
    };
    // A run that is clearly below the floor has not filled its buffer.
    let still_filling = !evidence.settled || prior.floor > high + (high - measured.value);
    let many_seen = lost > 0.0 && lost >= RESOLVING_EPISODES * seen && ratio.rests_on(RESOLVING_EPISODES);
    if many_seen && lost >= RESOLVING_EPISODES * expected && !still_filling && !prior.unreached {
        // Where nearly all is lost, it is the cells that got through which come in rare episodes.
        let kept = (offered - lost).max(0.0);
        let low = match kept < RESOLVING_EPISODES * expected {
            true => low.min(1.0 - most_lost(kept, expected, level.confidence) / offered).max(0.0),
            false => low,
        };
        return Some(Estimate { low: Some(low), high: Some(high.max(prior.floor)), ..measured });
    }
    let bound = if evidence.bounds_hold && !still_filling {
        // Episodes of exponential size have a dispersion of twice their mean.
        (most_lost(lost, prior.episode.max(prior.backlog).max(seen / 2.0), level.confidence) / offered)
            .max(high)
    } else {
        1.0
    };
    let enough_to_show =
        !still_filling && many_seen && (evidence.counts == Counts::Weights || lost >= RESOLVING_EPISODES);
    Some(Estimate {
        value: measured.value.max(prior.floor),
        low: Some(prior.floor.max(if enough_to_show { low } else { 0.0 })),
        high: Some(if bound > prior.floor { bound.min(1.0) } else { 1.0 }),
        unresolved: true,
    })
}

/// The most cells that such a run loses on average, if this one lost `lost`.
///
/// A Poisson number of episodes, whose sizes have a mean of at most `episode` and a tail no longer than
/// exponential, totals `s` or less with a chance of at most exp(-(√mean - √s)² / episode) (Chernoff).
/// For no loss at all that is the Poisson limit of 3.7 episodes.
fn most_lost(lost: f64, episode: f64, confidence: f64) -> f64 {
    (lost.sqrt() + (-episode * (0.5 - confidence / 2.0).ln()).sqrt()).powi(2)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::{MissedBursts, Priors};

    fn loss_of(lost: &[f64], episode: f64, floor: f64) -> Estimate {
        let mut ratio = Ratio::default();
        lost.iter().for_each(|&lost| ratio.add(lost, 1e6));
        let evidence = Evidence {
            counts: Counts::Cells,
            switches: Vec::new(),
            end_to_end: Priors::default(),
            bounds_hold: true,
            settled: true,
            rare_burst: MissedBursts::default(),
            phased: false,
            time_at_a_level: 1.0,
        };
        estimate(&ratio, Level::new(0.95, 4), &evidence, Prior { episode, floor, ..Prior::default() })
            .unwrap()
    }

    #[test]
    fn no_loss_gives_the_poisson_bound() {
        let loss = loss_of(&[0.0; 4], 5.0, 0.0);
        assert!(loss.unresolved);
        assert!((loss.high.unwrap() / (-(0.025_f64.ln()) * 5.0 / 4e6) - 1.0).abs() < 1e-3);
    }

    #[test]
    fn many_cells_lost_in_one_episode_resolve_nothing() {
        assert!(loss_of(&[0.0, 0.0, 900.0, 0.0], 1.0, 0.0).unresolved);
        assert!(loss_of(&[2.0; 4], 1.0, 0.0).unresolved);
        assert!(!loss_of(&[220.0, 230.0, 210.0, 240.0], 1.0, 0.0).unresolved);
    }

    #[test]
    fn many_small_episodes_do_not_rule_out_a_large_one() {
        let loss = loss_of(&[220.0, 230.0, 210.0, 240.0], 1e4, 0.0);
        assert!(loss.unresolved && loss.low > Some(1e-4) && loss.high > Some(3.7e4 / 4e6), "{loss:?}");
    }

    #[test]
    fn a_run_below_the_floor_gives_the_floor_and_no_bound() {
        for lost in [[0.0; 4], [220.0, 230.0, 210.0, 240.0]] {
            let loss = loss_of(&lost, 1.0, 0.02);
            assert_eq!(
                (loss.unresolved, loss.value, loss.low, loss.high),
                (true, 0.02, Some(0.02), Some(1.0))
            );
        }
    }
}
