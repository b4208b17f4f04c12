//! The queue under arrivals that are independent from slot to slot.
//!
//! It shrinks by at most one cell a slot, so the flow from `n + 1` cells down to `n` balances all
//! jumps from `n` or fewer to more. That gives each probability from those below it.

use super::law::Law;
use super::queue::{Buffer, Queue};
use super::traffic::{PerSlot, is_uniform};
use crate::analytic::flow::normalized;
use crate::analytic::view::Single;
use crate::meter::{
    Halt, Meter,
    price::{LOOKUP, ROW_OPERATION},
};
use crate::scenario::BatchAdmission;

/// Weights are scaled back when one would pass this.
const HEAVIEST: f64 = 1e100;

pub(super) fn solve_ports(
    single: &Single<'_>,
    arrivals: &PerSlot<'_>,
    buffer: Buffer,
    meter: &Meter<'_>,
) -> Result<Vec<Queue>, Halt> {
    let ports = single.switch.ports;
    let distinct = if is_uniform(single) { 1 } else { ports };
    let solve = |port: usize| {
        let (size, offered_batches) = arrivals.at(port, buffer.capacity, meter)?;
        meter.charge(buffer.capacity, 15.0 * LOOKUP)?;
        let held = held_law(&size, buffer, &meter.part(port, distinct))?;
        let refused = buffer.refused(&size, held.iter().enumerate().map(|(q, &p)| (room(buffer, q), p)));
        Ok(Queue { held, offered_cells: size.mean(), offered_batches, refused, iterations: 0 })
    };
    if distinct == 1 { Ok(vec![solve(0)?; ports]) } else { (0..ports).map(solve).collect() }
}

/// The places open to a slot's arrivals, after a boundary with `held` cells.
fn room(buffer: Buffer, held: usize) -> usize {
    buffer.capacity - if buffer.arrivals_first { held } else { held.saturating_sub(1) }
}

fn held_law(size: &Law, buffer: Buffer, meter: &Meter<'_>) -> Result<Vec<f64>, Halt> {
    let mut weights = vec![0.0; buffer.capacity + 1];
    // Entry `n` gathers the flow from `n` cells or fewer to more.
    let mut rising = vec![0.0; buffer.capacity];
    let mut lowest = 0;
    weights[0] = 1.0;
    for held in 0..buffer.capacity {
        if held % 4096 == 0 {
            meter.report(held as f64 / buffer.capacity as f64);
        }
        meter.charge(size.pmf().len().min(room(buffer, held)), 0.7 * ROW_OPERATION)?;
        add_jumps(&mut rising, held, weights[held], size, buffer);
        let (up, down) = (rising[held], chance_of_shrinking(size, buffer, held + 1));
        if up < f64::MIN_POSITIVE {
            break;
        }
        if up > HEAVIEST * down {
            meter.count(held - lowest + size.pmf().len(), LOOKUP);
            let pending = rising[held..].iter_mut().take(size.pmf().len());
            weights[lowest..=held].iter_mut().chain(pending).for_each(|weight| *weight *= down / up);
            lowest += weights[lowest..=held].iter().take_while(|&&weight| weight == 0.0).count();
            weights[held + 1] = 1.0;
        } else {
            weights[held + 1] = up / down;
        }
    }
    Ok(normalized(weights))
}

/// The chance that no cell is admitted.
fn chance_of_shrinking(size: &Law, buffer: Buffer, held: usize) -> f64 {
    match (room(buffer, held), buffer.admission) {
        (0, _) => 1.0,
        (_, BatchAdmission::Partial) => size.probability(0),
        (room, BatchAdmission::Whole) => size.probability(0) + size.at_least(room + 1),
    }
}

fn add_jumps(rising: &mut [f64], held: usize, weight: f64, size: &Law, buffer: Buffer) {
    let room = room(buffer, held);
    // Entry `j` is the level that is passed if more than `j` cells are admitted.
    let levels = &mut rising[held.saturating_sub(1)..][..room];
    if buffer.admission == BatchAdmission::Whole && size.at_least(room + 1) > 0.0 {
        let mut fits = 0.0;
        for (flow, p) in levels.iter_mut().zip(&size.pmf()[1..]).rev() {
            fits += p;
            *flow += weight * fits;
        }
    } else {
        levels.iter_mut().zip(size.tails()).for_each(|(flow, tail)| *flow += weight * tail);
    }
}
