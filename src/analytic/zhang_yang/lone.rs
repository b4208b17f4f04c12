//! The chain of one block that has the buffer to itself.

use super::block::{Block, State, Tally};
use super::fabric::Fabric;
use super::inputs::{Inputs, Phase};
use super::outcome::{Effort, Outcome};
use crate::meter::{Meter, price::LOOKUP};
use crate::numeric::{NumericError, SparseChain};

/// A block alone, solved.
pub(super) struct Lone<'a> {
    fabric: &'a Fabric,
    block: Block,
    inputs: Inputs,
    /// By block state, then by phase: an order that keeps the moves short.
    law: Vec<f64>,
    effort: Effort,
}

impl<'a> Lone<'a> {
    /// One queue of the switch, as if the others held nothing.
    pub(super) fn queue(fabric: &'a Fabric, meter: &Meter<'_>) -> Result<Self, NumericError> {
        Self::solve(fabric, Block::queue(fabric, meter)?, &meter.between(0.0, 0.0))
    }

    pub(super) fn solve(fabric: &'a Fabric, block: Block, meter: &Meter<'_>) -> Result<Self, NumericError> {
        let inputs = Inputs::new(fabric, block.queues, 0, meter)?;
        let phases = inputs.phases.len();
        let held = block.states.up_to(fabric.buffer).len();
        let mut chain = SparseChain::default();
        let mut tally = Tally::new(&block.states, meter);
        for from in 0..held {
            meter.report(from as f64 / held as f64 / 2.0);
            for phase in &inputs.phases {
                let moves_before = chain.move_count();
                intermediates(&block, from, phase).for_each(|(over, chance)| tally.add(over, chance));
                let drops = &block.given(phase.left).drops;
                for (over, chance) in tally.take_law() {
                    for (to, drop_chance) in drops.law(block.states.number(over), fabric.excess(over.cells)) {
                        tally.add(to, chance * drop_chance);
                    }
                }
                chain.push_row(tally.take_law().into_iter().flat_map(|(to, chance)| {
                    (block.states.number(to) * phases..).zip(phase.next.iter().map(move |next| chance * next))
                }));
                meter.charge(chain.move_count() - moves_before, 4.0 * LOOKUP)?;
            }
        }
        let solution = chain.stationary_from(0, &meter.part(1, 2))?;
        let effort =
            Effort { states: solution.law.len(), steps: solution.iterations, residual: solution.error };
        Ok(Self { fabric, block, inputs, law: solution.law, effort })
    }

    /// Every state of the chain, as the block's state and the phase, with its chance.
    fn states(&self) -> impl Iterator<Item = (State, &Phase, f64)> {
        self.block.states.all().iter().zip(self.law.chunks(self.inputs.phases.len())).flat_map(
            |(&state, law)| {
                self.inputs.phases.iter().zip(law).map(move |(phase, &chance)| (state, phase, chance))
            },
        )
    }

    /// The law of the cells held at the boundary.
    pub(super) fn cells(&self) -> Vec<f64> {
        let mut law = vec![0.0; self.fabric.buffer + 1];
        self.states().for_each(|(state, _, chance)| law[state.cells] += chance);
        law
    }

    /// The law of the cells held and the slot's arrivals together.
    pub(super) fn cells_with_arrivals(&self) -> Vec<f64> {
        let mut law = vec![0.0; self.fabric.most_cells() + 1];
        for (state, phase, chance) in self.states() {
            for arrivals in &phase.arrivals {
                law[state.cells + arrivals.left] += chance * arrivals.chance;
            }
        }
        law
    }

    /// The block, which now remembers its law.
    pub(super) fn into_block(self) -> Block {
        let held = self.block.states.up_to(self.fabric.buffer).len();
        let mut last_laws = vec![vec![0.0; held]; self.inputs.contexts];
        for (state, phase, chance) in self.states() {
            last_laws[phase.left][self.block.states.number(state)] = chance;
        }
        Block { last_laws, ..self.block }
    }

    /// The figures of the switch, for a block of all its queues.
    pub(super) fn outcome(&self) -> Outcome {
        let mut lost = 0.0;
        for (state, phase, chance) in self.states() {
            for (over, move_chance) in intermediates(&self.block, self.block.states.number(state), phase) {
                lost += chance * move_chance * self.fabric.excess(over.cells) as f64;
            }
        }
        let queue = if self.block.queues == 1 { self.cells() } else { Vec::new() };
        Outcome { occupancy: self.cells(), queue, lost, effort: self.effort }
    }
}

/// The intermediate states that follow the state with the number `from`, with repeats.
fn intermediates(block: &Block, from: usize, phase: &Phase) -> impl Iterator<Item = (State, f64)> {
    let moves = &block.given(phase.left).moves;
    phase.arrivals.iter().flat_map(move |arrivals| {
        moves.law(from, arrivals.left).map(|(over, chance)| (over, arrivals.chance * chance))
    })
}
