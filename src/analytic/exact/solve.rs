//! The long-run probabilities of a pool's states.

use std::cmp::Reverse;

use super::graph::Graph;
use super::pool::{Pool, Server};
use super::process::Process;
use super::slot::Slot;
use crate::numeric::{Effort, NumericError, SparseChain, Stationary, accelerate};

/// Chains with fewer moves are left to the general solver, which then tends to eliminate.
const FEW_MOVES: usize = 5_000;
/// A chain is followed slot by slot only if no queue can be longer than this,
const SHORT_QUEUE: u32 = 64;
/// and no chance of leaving a phase, or of ending a service, is lower than this.
const SLOWEST_CHANCE: f64 = 1e-4;
const SLOT_BY_SLOT: Effort = Effort { most_iterations: 600, memory: 16 };

/// The time spent in each state for each unit of time at the boundaries, starting from an empty switch.
pub(super) fn stationary(graph: &Graph<'_>, progress: impl Fn(f64)) -> Result<Stationary, NumericError> {
    let (pool, chain) = (graph.rules.pool, &graph.chain);
    let mut slot = Slot::new(chain, &graph.boundaries());
    if mixes_quickly(pool)
        && chain.move_count() > FEW_MOVES
        && let Some(recurrent) = recurrent_boundaries(pool, chain, &slot)
        && let Ok(solution) = slot_by_slot(&mut slot, &recurrent, &progress)
    {
        return Ok(Stationary { law: slot.spread(&recurrent, &solution.law), ..solution });
    }
    let cells = graph.cells();
    let kept = by_cells(&[slot.boundaries(), &[0]].concat(), &cells);
    match slot.condensed(&kept) {
        Some(condensed) => {
            let solution = condensed.stationary_from(position_of_start(&kept), progress)?;
            Ok(Stationary { law: slot.spread(&kept, &solution.law), ..solution })
        }
        None => with_every_step(chain, &slot, &cells, progress),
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
    progress: impl Fn(f64),
) -> Result<Stationary, NumericError> {
    let banded = by_cells(&slot.order, cells);
    let (ordered, order) = match Some(chain.restricted_to(&banded)).filter(SparseChain::is_narrow) {
        Some(narrow) => (narrow, &banded),
        None => (chain.restricted_to(&slot.order), &slot.order),
    };
    let solution = ordered.stationary_from(position_of_start(order), progress)?;
    let mut law = vec![0.0; order.len()];
    order.iter().zip(&solution.law).for_each(|(&state, &probability)| law[state] = probability);
    let at_boundaries: f64 = slot.boundaries().iter().map(|&state| law[state]).sum();
    law.iter_mut().for_each(|time| *time /= at_boundaries);
    Ok(Stationary { law, ..solution })
}

/// Whether the chain forgets its past fast enough for its changes to show how far it has to go.
pub(super) fn mixes_quickly(pool: &Pool<'_>) -> bool {
    let is_brisk = |chance: f64| chance == 0.0 || chance >= SLOWEST_CHANCE;
    let has_brisk_sources = pool.senders.iter().all(|sender| match &sender.process {
        Process::Modulated(chain) => chain.transitions.iter().flatten().all(|&chance| is_brisk(chance)),
        Process::Bursts(chain) => is_brisk(chain.stop),
        _ => true,
    });
    let has_brisk_ports = pool.kinds.iter().all(|kind| match kind.server {
        Server::Unit(_) => true,
        Server::GGeo(law) => is_brisk(law.sigma()),
        Server::Exponential(_) => false,
    });
    has_brisk_sources && has_brisk_ports && pool.switch.longest_queue() <= SHORT_QUEUE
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
    progress: impl Fn(f64),
) -> Result<Stationary, NumericError> {
    let mut start = vec![1.0; recurrent.len()];
    if recurrent.len() == slot.boundaries().len() {
        // Sources that start in their stationary law stay in it, so their slow modes never arise.
        slot.run(&[0], &[1.0], recurrent, &mut start);
    }
    let step = |law: &[f64], next: &mut [f64]| {
        slot.run(recurrent, law, recurrent, next);
        Ok(())
    };
    accelerate(start, SLOT_BY_SLOT, step, progress)
}
