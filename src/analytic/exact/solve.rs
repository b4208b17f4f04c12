//! The long-run probabilities of a pool's states.

use std::cmp::Reverse;

use super::cost::slots_to_settle;
use super::graph::Graph;
use super::pool::Pool;
use super::process::Process;
use super::slot::Slot;
use crate::meter::{Meter, price::LOOKUP};
use crate::numeric::{Effort, NumericError, SparseChain, Stationary, accelerate};

/// Chains with fewer moves are left to the general solver, which then tends to eliminate.
const FEW_MOVES: usize = 5_000;
const SLOT_BY_SLOT: Effort = Effort { most_iterations: 600, memory: 16 };

/// The time spent in each state for each unit of time at the boundaries, starting from an empty switch.
pub(super) fn stationary(graph: &Graph<'_>, meter: &Meter<'_>) -> Result<Stationary, NumericError> {
    let (pool, chain) = (graph.rules.pool, &graph.chain);
    let mut slot = Slot::new(chain, &graph.boundaries(), meter)?;
    let meter = &meter.holding(slot.bytes())?;
    if slots_to_settle(pool).is_some()
        && chain.move_count() > FEW_MOVES
        && let Some(recurrent) = recurrent_boundaries(pool, chain, &slot)
        && let Ok(solution) = slot_by_slot(&mut slot, &recurrent, meter)
    {
        return Ok(Stationary { law: slot.spread(&recurrent, &solution.law), ..solution });
    }
    let cells = graph.cells();
    let kept = by_cells(&[slot.boundaries(), &[0]].concat(), &cells);
    match slot.condensed(&kept, meter)? {
        Some(condensed) => {
            let solution = condensed.stationary_from(position_of_start(&kept), meter)?;
            Ok(Stationary { law: slot.spread(&kept, &solution.law), ..solution })
        }
        None => with_every_step(chain, &slot, &cells, meter),
    }
}

/// The number of cells changes only a little at a time, so this order makes the matrix banded.
fn by_cells(states: &[usize], cells: &[u32]) -> Vec<usize> {
    let mut states = states.to_vec();
    states.sort_by_key(|&state| Reverse(cells[state]));
    states
}

fn position_of_start(states: &[usize]) -> usize {
    states.iter().take_while(|&&state| state != 0).count()
}

/// Solves the chain with the states within slots left in.
fn with_every_step(
    chain: &SparseChain,
    slot: &Slot<'_>,
    cells: &[u32],
    meter: &Meter<'_>,
) -> Result<Stationary, NumericError> {
    meter.check_room(chain.bytes())?;
    meter.charge(chain.size(), 12.0 * LOOKUP)?;
    let banded = by_cells(&slot.order, cells);
    let (ordered, order) = match Some(chain.restricted_to(&banded)).filter(SparseChain::is_narrow) {
        Some(narrow) => (narrow, &banded),
        None => (chain.restricted_to(&slot.order), &slot.order),
    };
    let solution = ordered.stationary_from(position_of_start(order), meter)?;
    let mut law = vec![0.0; order.len()];
    order.iter().zip(&solution.law).for_each(|(&state, &probability)| law[state] = probability);
    let at_boundaries: f64 = slot.boundaries().iter().map(|&state| law[state]).sum();
    law.iter_mut().for_each(|time| *time /= at_boundaries);
    Ok(Stationary { law, ..solution })
}

/// The boundary states that keep coming back; none if that depends on chance.
fn recurrent_boundaries(pool: &Pool<'_>, chain: &SparseChain, slot: &Slot<'_>) -> Option<Vec<usize>> {
    if always_drains(pool) {
        return Some(slot.boundaries().to_vec());
    }
    let [class] = <[Vec<usize>; 1]>::try_from(chain.closed_classes([0]).ok()?).ok()?;
    Some(slot.boundaries().iter().copied().filter(|state| class.binary_search(state).is_ok()).collect())
}

/// Whether every state leads back to the start, which spares the search for closed classes.
fn always_drains(pool: &Pool<'_>) -> bool {
    pool.senders
        .iter()
        .all(|sender| matches!(sender.process, Process::Independent(..1.0) | Process::Incast(..1.0)))
}

fn slot_by_slot(
    slot: &mut Slot<'_>,
    recurrent: &[usize],
    meter: &Meter<'_>,
) -> Result<Stationary, NumericError> {
    let mut start = vec![1.0; recurrent.len()];
    if recurrent.len() == slot.boundaries().len() {
        // Sources that start in their stationary law stay in it, so their slow modes never arise.
        slot.run(&[0], &[1.0], recurrent, &mut start, meter)?;
    }
    let step = |law: &[f64], next: &mut [f64]| Ok(slot.run(recurrent, law, recurrent, next, meter)?);
    accelerate(start, SLOT_BY_SLOT, step, meter)
}
