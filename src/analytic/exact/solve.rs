//! The long-run probabilities of the states of a chain of steps.

use std::cmp::Reverse;

use super::slot::Slot;
use crate::meter::{Meter, price::LOOKUP};
use crate::numeric::{Effort, NumericError, SparseChain, Stationary, accelerate};

/// Chains with fewer moves are left to the general solver, which then tends to eliminate.
const FEW_MOVES: usize = 5_000;
const SLOT_BY_SLOT: Effort = Effort { most_iterations: 600, memory: 16 };

/// A chain of the steps of a slot. State 0 is the start, and within a slot no state comes twice.
pub(super) trait Stepped {
    fn chain(&self) -> &SparseChain;
    /// For each state, whether it lies between two slots.
    fn boundaries(&self) -> Vec<bool>;
    /// For each state, the cells that take up places.
    fn cells(&self) -> Vec<u32>;
    /// Whether it forgets its past fast enough for its changes to show how far it has to go.
    fn settles_quickly(&self) -> bool;
    /// Whether every state leads back to the start, which spares the search for closed classes.
    fn always_drains(&self) -> bool;
}

/// The time spent in each state for each unit of time at the boundaries, starting from an empty switch.
pub(super) fn stationary(graph: &impl Stepped, meter: &Meter<'_>) -> Result<Stationary, NumericError> {
    let chain = graph.chain();
    let mut slot = Slot::new(chain, &graph.boundaries(), meter)?;
    let meter = &meter.holding(slot.bytes())?;
    if graph.settles_quickly()
        && chain.move_count() > FEW_MOVES
        && let Some(recurrent) = recurrent_boundaries(graph, &slot)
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
fn recurrent_boundaries(graph: &impl Stepped, slot: &Slot<'_>) -> Option<Vec<usize>> {
    if graph.always_drains() {
        return Some(slot.boundaries().to_vec());
    }
    let [class] = <[Vec<usize>; 1]>::try_from(graph.chain().closed_classes([0]).ok()?).ok()?;
    Some(slot.boundaries().iter().copied().filter(|state| class.binary_search(state).is_ok()).collect())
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
