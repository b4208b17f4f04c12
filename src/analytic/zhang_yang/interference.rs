//! The drops that a block suffers while the other queues compete for the buffer (section IV-C).

use super::block::{State, States};
use super::fabric::Fabric;
use super::inputs::Context;

/// The law of a block's drops, given its context and its intermediate state.
pub(super) struct Interference {
    states: States,
    /// By context, state and cells dropped.
    laws: Vec<Vec<Vec<f64>>>,
}

impl Interference {
    /// `laws` may have any scale.
    pub(super) fn new(fabric: &Fabric, states: States, mut laws: Vec<Vec<Vec<f64>>>) -> Self {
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
