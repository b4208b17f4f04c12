//! The drops that a block suffers while the other queues compete for the buffer (section IV-C).

use super::block::{State, States};
use super::inputs::Context;
use super::pair::Solved;

/// The law of a block's drops, given its context and its intermediate state.
pub(super) struct Interference {
    states: States,
    /// By context, state and cells dropped.
    laws: Vec<Vec<Vec<f64>>>,
}

impl Interference {
    /// What the right block does to the left one, in a pair that makes up the whole switch.
    pub(super) fn on_left(whole: &Solved<'_>) -> Self {
        let pair = &whole.pair;
        let (fabric, states) = (pair.fabric, pair.left.states.clone());
        let mut laws = vec![vec![vec![0.0; fabric.inputs() + 1]; states.all().len()]; pair.inputs.contexts];
        for (phase, over) in pair.inputs.phases.iter().zip(&whole.over) {
            for ((left, right), weight) in pair.states(&pair.over).zip(over) {
                let law = &mut laws[phase.left][states.number(left)];
                let excess = fabric.excess(left.cells + right.cells);
                for (dropped, chance) in pair.pushout.split(left.cells, right.cells, excess) {
                    law[dropped] += weight * chance;
                }
            }
        }
        for (law, state) in laws.iter_mut().flat_map(|by_state| by_state.iter_mut().zip(states.all())) {
            let total: f64 = law.iter().sum();
            if total > 0.0 {
                law.iter_mut().for_each(|weight| *weight /= total);
            } else {
                // The whole switch never gets here, so the other queues are taken to be empty.
                law[fabric.excess(state.cells)] = 1.0;
            }
        }
        Self { states, laws }
    }

    /// The numbers of cells that may be dropped from `over`, with their chances.
    pub(super) fn drops(&self, context: Context, over: State) -> impl Iterator<Item = (usize, f64)> {
        self.laws[context][self.states.number(over)]
            .iter()
            .copied()
            .enumerate()
            .filter(|&(_, chance)| chance > 0.0)
    }
}
