//! Aggregation proper: a solved pair of blocks becomes one block (eqs. 13 to 16).
//!
//! The new block's tables are averages over the *substates* of each of its states, weighted by
//! their stationary chances. `Table` does the division by π(S', U').

use super::block::{Behaviour, Block, State, States, Table};
use super::inputs::{Context, Phase};
use super::pair::Solved;
use crate::meter::{Halt, Meter};

/// The least weight of a substate. It defines the tables for states of chance zero, where the
/// paper has 0/0: their substates count alike.
const LEAST_WEIGHT: f64 = 1e-290;

/// The left and right states that add up to a state of the new block.
type Substates = Vec<(State, State)>;

pub(super) fn merge(solved: &Solved<'_>, meter: &Meter<'_>) -> Result<Block, Halt> {
    let pair = &solved.pair;
    let queues = pair.left.queues + pair.right.queues;
    let states = States::of(pair.fabric, queues);
    let mut substates = vec![Substates::new(); states.all().len()];
    for (left, right) in pair.states(&pair.over) {
        substates[states.number(left + right)].push((left, right));
    }
    let (behaviours, last_laws) = (0..pair.inputs.contexts)
        .map(|context| {
            let merger = Merger { solved, states: &states, substates: &substates, context };
            Ok((Behaviour { moves: merger.moves(meter)?, drops: merger.drops(meter)? }, merger.law()))
        })
        .collect::<Result<_, Halt>>()?;
    Ok(Block { queues, states, behaviours, last_laws })
}

/// Works out the new block in one context.
struct Merger<'a> {
    solved: &'a Solved<'a>,
    states: &'a States,
    substates: &'a [Substates],
    context: Context,
}

impl Merger<'_> {
    /// The phases of this context, each with its part of `laws`.
    fn phases<'a>(&'a self, laws: &'a [Vec<f64>]) -> Vec<(&'a Phase, &'a Vec<f64>)> {
        self.solved
            .pair
            .inputs
            .phases
            .iter()
            .zip(laws)
            .filter(|(phase, _)| phase.merged == self.context)
            .collect()
    }

    fn substates(&self, state: State) -> impl Iterator<Item = (State, State)> {
        self.substates[self.states.number(state)].iter().copied()
    }

    /// π'(S', U').
    fn law(&self) -> Vec<f64> {
        let pair = &self.solved.pair;
        let mut law = vec![0.0; self.states.up_to(pair.fabric.buffer).len()];
        for (_, held) in self.phases(&self.solved.held) {
            for ((left, right), chance) in pair.states(&pair.held).zip(held) {
                law[self.states.number(left + right)] += chance;
            }
        }
        law
    }

    /// CT' of eq. 13, with T of eq. 14.
    fn moves(&self, meter: &Meter<'_>) -> Result<Table, Halt> {
        let pair = &self.solved.pair;
        let mut outcomes_by_sum = vec![Vec::new(); pair.fabric.inputs() + 1];
        for (phase, held) in self.phases(&self.solved.held) {
            for arrivals in &phase.arrivals {
                outcomes_by_sum[arrivals.left + arrivals.right].push((phase, held, arrivals));
            }
        }
        Table::of_moves(pair.fabric, self.states, meter, |from, sum, tally| {
            for &(phase, held, arrivals) in &outcomes_by_sum[sum] {
                let (left_moves, right_moves) =
                    (&pair.left.given(phase.left).moves, &pair.right.given(phase.right).moves);
                for (left, right) in self.substates(from) {
                    let weight = held[pair.number(&pair.held, left, right)].max(LEAST_WEIGHT)
                        * arrivals.chance_given_sum;
                    for (right, right_chance) in
                        right_moves.law(pair.right.states.number(right), arrivals.right)
                    {
                        for (left, left_chance) in
                            left_moves.law(pair.left.states.number(left), arrivals.left)
                        {
                            tally.add(left + right, weight * right_chance * left_chance);
                        }
                    }
                }
            }
        })
    }

    /// CB' of eq. 15. It is needed for states that fit the buffer too, since a queue that joins
    /// later can force drops on them.
    fn drops(&self, meter: &Meter<'_>) -> Result<Table, Halt> {
        let pair = &self.solved.pair;
        let phases = self.phases(&self.solved.over);
        Table::of_drops(pair.fabric, self.states, meter, |from, dropped, tally| {
            for &(phase, over) in &phases {
                for (left, right) in self.substates(from) {
                    let weight = over[pair.number(&pair.over, left, right)].max(LEAST_WEIGHT);
                    pair.drop_cells(phase, left, right, dropped, |left, right, chance| {
                        tally.add(left + right, weight * chance);
                    });
                }
            }
        })
    }
}
