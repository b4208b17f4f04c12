//! The slotted multiplexer, solved level by level without iteration.
//!
//! The level is the number of cells left after a slot's departure, and the phase the number about
//! to arrive. Only phase 0 lowers the level, and by one. So whatever rises above a level comes back
//! to it straight from phase 0, and each level follows from those below it.

use crate::analytic::flow::{Port, from_logarithms, mean, normalized};
use crate::analytic::lumping::Lumped;
use crate::meter::{
    Meter,
    price::{LOGARITHM, ROW_OPERATION},
};
use crate::numeric::{BandedChain, NumericError};

struct Level {
    ln_weight: f64,
    /// The law of the phase at this level.
    phases: Vec<f64>,
}

impl Level {
    /// From visits that were scaled by `factor`. If that is zero the level is never left downwards,
    /// and it takes all the weight from those below.
    fn new(visits: Vec<f64>, ln_unit: f64, factor: f64) -> Self {
        let ln_weight = ln_unit + visits.iter().sum::<f64>().ln() - factor.ln().max(-800.0);
        Self { ln_weight, phases: normalized(visits) }
    }
}

pub(super) fn solve(lumped: &Lumped, capacity: usize, meter: &Meter<'_>) -> Result<Port, NumericError> {
    let levels = levels(lumped, capacity.saturating_sub(1), meter)?;
    let ln_weights: Vec<f64> = levels.iter().map(|level| level.ln_weight).collect();
    let (mut queue, mut lost) = (vec![0.0; capacity + 1], 0.0);
    for (left, (level, weight)) in levels.iter().zip(from_logarithms(&ln_weights)).enumerate() {
        for (arriving, p) in level.phases.iter().enumerate() {
            queue[capacity.min(left + arriving)] += weight * p;
            lost += weight * p * (left + arriving).saturating_sub(capacity) as f64;
        }
    }
    Ok(Port::slotted(mean(&lumped.law), lost, queue))
}

fn levels(lumped: &Lumped, top: usize, meter: &Meter<'_>) -> Result<Vec<Level>, NumericError> {
    let moves = &lumped.moves;
    if top == 0 || moves.len() <= 2 {
        return Ok(vec![Level { ln_weight: 0.0, phases: lumped.law.clone() }]);
    }
    // At level 0 every phase but 1 is followed, at once or after a rise, by the row of phase 0.
    let leaving_one = moves[1][0] + rising(&moves[1]);
    let mut levels = vec![Level::new(mix(&[leaving_one, moves[0][1]], moves), 0.0, 1.0)];
    for level in 1..=top {
        if level % 256 == 0 {
            meter.report(level as f64 / top as f64);
        }
        let (ln_unit, last_phases) = entries(&levels, level == top);
        meter.count(moves.len().pow(2), 2.0 * ROW_OPERATION);
        meter.charge(10 + moves.len(), LOGARITHM)?;
        let entering = mix(&last_phases, moves);
        if entering.iter().all(|&weight| weight == 0.0) {
            break;
        }
        levels.push(if level == top {
            top_level(moves, entering, ln_unit, meter)?
        } else {
            inner_level(moves, &entering, ln_unit)
        });
    }
    Ok(levels)
}

/// The flow from the `lower` levels into the next, by the phase of the slot that brings it there,
/// and the logarithm of its unit.
fn entries(lower: &[Level], is_top: bool) -> (f64, Vec<f64>) {
    let mut flows = vec![0.0; lower[0].phases.len()];
    let within_reach = &lower[lower.len().saturating_sub(flows.len() - 2)..];
    let ln_unit = within_reach.iter().map(|level| level.ln_weight).fold(f64::MIN, f64::max);
    for (level, landing) in within_reach.iter().rev().zip(2..) {
        let weight = (level.ln_weight - ln_unit).exp();
        if is_top {
            flows.iter_mut().zip(&level.phases).skip(landing).for_each(|(flow, p)| *flow += weight * p);
        } else {
            flows[landing] += weight * level.phases[landing];
            flows[0] += weight * level.phases[landing + 1..].iter().sum::<f64>();
        }
    }
    (ln_unit, flows)
}

/// Phase 0 leaves the level, phase 1 stays, and the others rise and come back from phase 0.
fn inner_level(moves: &[Vec<f64>], entering: &[f64], ln_unit: f64) -> Level {
    let (after_rise, after_one) = (&moves[0], &moves[1]);
    let leaving_one = after_one[0] + rising(after_one);
    let first_rises = rising(entering) + entering[1] * rising(after_one) / leaving_one;
    let no_more_rises = after_rise[0] + after_rise[1] * after_one[0] / leaving_one;
    // The rises number `first_rises / no_more_rises`; all visits are scaled to avoid that division.
    let ones = (no_more_rises * entering[1] + first_rises * after_rise[1]) / leaving_one;
    let mut visits = mix(&[first_rises, ones], moves);
    visits.iter_mut().zip(entering).for_each(|(sum, weight)| *sum += no_more_rises * weight);
    Level::new(visits, ln_unit, no_more_rises)
}

/// Every phase but 0 stays. Each entry ends in one visit to phase 0, which fixes the scale.
fn top_level(
    moves: &[Vec<f64>],
    entering: Vec<f64>,
    ln_unit: f64,
    meter: &Meter<'_>,
) -> Result<Level, NumericError> {
    let ln_entries = ln_unit + entering.iter().sum::<f64>().ln();
    let mut chain = BandedChain::dense(moves.len());
    for (phase, row) in [&normalized(entering)].into_iter().chain(&moves[1..]).enumerate() {
        row.iter().enumerate().for_each(|(next, &p)| chain.add(phase, next, p));
    }
    let visits = chain.solve(meter)?;
    let leaving = visits[0];
    Ok(Level::new(visits, ln_entries, leaving))
}

/// The weight of the phases that raise the level.
fn rising(phases: &[f64]) -> f64 {
    phases[2..].iter().sum()
}

/// The sum of the first rows, each times its weight.
fn mix(weights: &[f64], rows: &[Vec<f64>]) -> Vec<f64> {
    let mut sums = vec![0.0; rows.len()];
    for (weight, row) in weights.iter().zip(rows) {
        sums.iter_mut().zip(row).for_each(|(sum, p)| *sum += weight * p);
    }
    sums
}
