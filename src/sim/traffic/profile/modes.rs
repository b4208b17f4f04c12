//! The time scales of a Markov-modulated source, from powers of its matrix.
//!
//! The diagonal does not show them: a set of states can be left once in a million slots although
//! each of its states is left in every other.

use super::burst::Burst;
use crate::numeric::square;
use crate::scenario::Mmbp;

/// The chain has mixed when no start is further than this from the stationary law.
const MIXED: f64 = 1e-3;
/// 2^60 slots are longer than any run.
const MOST_SQUARINGS: i32 = 60;

/// Of one input.
pub(super) struct Modes {
    /// The relaxation time, 1 / (1 - the second eigenvalue).
    pub(super) slowest: f64,
    /// The variance of the cells in a long time, over that time.
    pub(super) variance: f64,
    pub(super) bursts: Vec<Burst>,
    /// How long the chain keeps its phase, if it is nearly periodic; else 0.
    pub(super) phase_memory: f64,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn times(matrix: &[Vec<f64>], vector: &[f64]) -> Vec<f64> {
    matrix.iter().map(|row| dot(row, vector)).collect()
}

fn range(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::MIN, f64::max) - values.iter().copied().fold(f64::MAX, f64::min)
}

/// The share of time in which `values` is far from its usual level; p (1 - p) if it has two levels.
fn unusual_share(values: &[f64], stationary: &[f64]) -> f64 {
    let (mean, range) = (dot(values, stationary), range(values));
    values.iter().zip(stationary).map(|(value, share)| share * ((value - mean) / range).powi(2)).sum()
}

/// The row that is farthest from the stationary law, and its distance in total variation.
fn farthest<'a>(power: &'a [Vec<f64>], stationary: &[f64]) -> (&'a [f64], f64) {
    let distance =
        |row: &[f64]| row.iter().zip(stationary).map(|(p, limit)| (p - limit).max(0.0)).sum::<f64>();
    power
        .iter()
        .map(|row| (&row[..], distance(row)))
        .fold((&power[0], 0.0), |a, b| if b.1 > a.1 { b } else { a })
}

/// Two steps of a chain, with the rounding taken out of its rows' sums.
fn twice(power: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let mut next = square(power);
    for row in &mut next {
        let sum: f64 = row.iter().sum();
        row.iter_mut().for_each(|chance| *chance /= sum);
    }
    next
}

/// The slots after which the chain as it is, with any period, has half forgotten its start.
fn half_life(Mmbp { transitions, stationary, .. }: &Mmbp) -> f64 {
    let powers = std::iter::successors(Some(transitions.clone()), |power| Some(twice(power)));
    let squarings =
        powers.take(MOST_SQUARINGS as usize).position(|power| farthest(&power, stationary).1 < 0.25);
    squarings.map_or(f64::INFINITY, |squarings| 2_f64.powi(squarings as i32))
}

pub(super) fn of(chain: &Mmbp) -> Modes {
    let Mmbp { transitions, loads, stationary } = chain;
    let load = dot(loads, stationary);
    let excess: Vec<f64> = loads.iter().map(|own| own - load).collect();
    // Staying put half the time removes any period, and makes each step half a slot.
    let mut power = transitions.clone();
    for (state, row) in power.iter_mut().enumerate() {
        row[state] += 1.0;
        row.iter_mut().for_each(|chance| *chance /= 2.0);
    }
    // By state: the cells beyond the mean that are still to come.
    let mut ahead: Vec<f64> = excess.iter().map(|excess| excess / 2.0).collect();
    let (mut bursts, mut slowest) = (Vec::new(), 0.0);
    for squarings in 0..=MOST_SQUARINGS {
        let steps = 2_f64.powi(squarings);
        let later = times(&power, &excess);
        // What is left of a burst after its mean duration is 1 / e of it.
        let (cells, duration) = (std::f64::consts::E * range(&later) * steps / 2.0, steps / 2.0);
        if cells > 1.0 {
            bursts.push(Burst::geometric(cells, duration, unusual_share(&later, stationary) / duration));
        }
        ahead = ahead.iter().zip(times(&power, &ahead)).map(|(near, far)| near + far).collect();
        let next = twice(&power);
        let ((row, distance), (_, next_distance)) =
            (farthest(&power, stationary), farthest(&next, stationary));
        if distance < MIXED {
            let decay = (next_distance / distance.max(1e-300)).min(0.5);
            slowest = -0.5 / (decay.ln() / steps).exp_m1();
        } else if squarings == MOST_SQUARINGS {
            slowest = duration;
        } else {
            power = next;
            continue;
        }
        // Only the slowest mode is left. It need not change the mean load, only how that is spread.
        let side: Vec<f64> = row.iter().zip(stationary).map(|(p, limit)| f64::from(p > limit)).collect();
        let mode = times(&power, &side);
        if range(&mode) > 0.0 {
            let frequency = unusual_share(&mode, stationary) / slowest;
            bursts.push(Burst::geometric(slowest * range(loads), slowest, frequency));
        }
        break;
    }
    let covariances: f64 = (0..loads.len()).map(|s| stationary[s] * excess[s] * (ahead[s] - excess[s])).sum();
    let phase_memory = Some(half_life(chain)).filter(|&slots| slots > 10.0 * slowest).unwrap_or(0.0);
    Modes { slowest, phase_memory, variance: (load * (1.0 - load) + 2.0 * covariances).max(0.0), bursts }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_states_have_the_closed_forms() {
        for (up, down) in [(0.1, 0.3), (1e-9, 3e-9), (0.5, 0.5), (1.0, 1.0)] {
            let busy = up / (up + down);
            let transitions = vec![vec![1.0 - up, up], vec![down, 1.0 - down]];
            let modes = of(&Mmbp { transitions, loads: vec![0.0, 1.0], stationary: vec![1.0 - busy, busy] });
            let variance = busy * (1.0 - busy) * (2.0 / (up + down) - 1.0);
            assert!((modes.slowest * (up + down) - 1.0).abs() < 1e-3, "{up}: {}", modes.slowest);
            assert!((modes.variance - variance).abs() < 1e-3 * variance + 1e-9, "{up}: {}", modes.variance);
        }
    }

    #[test]
    fn a_slow_mode_is_found_although_every_state_is_left_at_once() {
        // Two pairs of states. The pairs form a two-state chain, even if their mean loads are equal.
        let (up, down) = (1e-8, 3e-7);
        let (low, high) = (
            vec![(1.0 - up) / 2.0, (1.0 - up) / 2.0, up / 2.0, up / 2.0],
            vec![down / 2.0, down / 2.0, (1.0 - down) / 2.0, (1.0 - down) / 2.0],
        );
        let stationary = [down, down, up, up].map(|rate| rate / (up + down) / 2.0).to_vec();
        for loads in [vec![0.3, 0.6, 0.9, 1.0], vec![0.5, 0.5, 0.0, 1.0]] {
            let transitions = vec![low.clone(), low.clone(), high.clone(), high.clone()];
            let modes = of(&Mmbp { transitions, loads, stationary: stationary.clone() });
            assert!((modes.slowest * (up + down) - 1.0).abs() < 1e-3, "{}", modes.slowest);
            let visits = up * down / (up + down);
            assert!(modes.bursts.last().is_some_and(|burst| (burst.frequency / visits - 1.0).abs() < 0.01));
        }
    }
}
