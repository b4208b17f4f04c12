//! The chain of two blocks that share the buffer.
//!
//! With one queue on the right, its state is the paper's (S, U, Z), or (α, β, χ, S, U, Z) under
//! on-off traffic. The matrix of eqs. 11 and 12 is never formed: a step applies its factors in turn.

use crate::meter::{
    Halt, Meter,
    price::{LOOKUP, ROW_OPERATION},
};
use crate::numeric::add_scaled;
use std::ops::Range;

use super::block::{Block, State};
use super::fabric::Fabric;
use super::inputs::{Inputs, Phase};
use super::interference::Interference;
use super::outcome::{Effort, Outcome};
use super::pushout::Pushout;
use crate::numeric::{NumericError, Stepper, balance};

/// A state this much rarer than a full buffer has no bearing on the loss.
const RARITY_OF_INTEREST: f64 = 1e-9;
/// The relative change that a step may make to a probability of the chain that gives the figures.
const FINAL_TOLERANCE: f64 = 1e-11;
/// The same for a chain that only weights substates, whose errors largely cancel.
const INNER_TOLERANCE: f64 = 1e-8;
const MOST_STEPS: usize = 200_000;
/// The outcomes of push-out are so cheap that they are charged in bulk.
const OUTCOMES_PER_CHARGE: usize = 1 << 16;
const PRICE_OF_OUTCOME: f64 = 4.0 * LOOKUP;

/// Numbers the pairs of states that hold at most some number of cells, in a row for each left state.
pub(super) struct Grid {
    most_cells: usize,
    starts: Vec<usize>,
}

impl Grid {
    fn new(left: &Block, right: &Block, most_cells: usize) -> Self {
        let mut starts = vec![0];
        for (row, state) in left.states.up_to(most_cells).iter().enumerate() {
            starts.push(starts[row] + right.states.up_to(most_cells - state.cells).len());
        }
        Self { most_cells, starts }
    }

    fn row(&self, left: usize) -> Range<usize> {
        self.starts[left]..self.starts[left + 1]
    }

    pub(super) fn len(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }
}

pub(super) struct Pair<'a> {
    pub(super) fabric: &'a Fabric,
    pub(super) left: &'a Block,
    pub(super) right: &'a Block,
    pub(super) inputs: Inputs,
    /// The states at the boundary.
    pub(super) held: Grid,
    /// The intermediate states.
    pub(super) over: Grid,
    pub(super) pushout: Pushout,
    /// Absent under the "zero external interference assumption".
    interference: Option<&'a Interference>,
}

/// A pair with its stationary laws.
pub(super) struct Solved<'a> {
    pub(super) pair: Pair<'a>,
    /// π at the boundary, by phase.
    pub(super) held: Vec<Vec<f64>>,
    /// π of the intermediate states (eq. 7), by phase.
    pub(super) over: Vec<Vec<f64>>,
    pub(super) effort: Effort,
}

impl<'a> Pair<'a> {
    pub(super) fn new(
        fabric: &'a Fabric,
        left: &'a Block,
        right: &'a Block,
        meter: &Meter<'_>,
    ) -> Result<Self, Halt> {
        Ok(Self {
            fabric,
            left,
            right,
            inputs: Inputs::new(fabric, left.queues, right.queues, meter)?,
            held: Grid::new(left, right, fabric.buffer),
            over: Grid::new(left, right, fabric.most_cells()),
            pushout: Pushout::new(fabric),
            interference: None,
        })
    }

    /// The same pair, with the other queues competing for the buffer.
    pub(super) fn under(self, interference: &'a Interference) -> Self {
        Self { interference: Some(interference), ..self }
    }

    pub(super) fn solve(self, meter: &Meter<'_>) -> Result<Solved<'a>, NumericError> {
        let guess = self.inputs.phases.iter().flat_map(|phase| self.guess(phase)).collect();
        let solution = balance(&self, guess, self.tolerance(), MOST_STEPS, meter)?;
        let effort =
            Effort { states: solution.law.len(), steps: solution.iterations, residual: solution.error };
        let held: Vec<_> = solution.law.chunks(self.held.len()).map(<[f64]>::to_vec).collect();
        let over = self
            .inputs
            .phases
            .iter()
            .zip(&held)
            .map(|(phase, law)| self.advance(phase, law, meter))
            .collect::<Result<_, _>>()?;
        Ok(Solved { pair: self, held, over, effort })
    }

    fn tolerance(&self) -> f64 {
        if self.left.queues + self.right.queues == self.fabric.ports {
            FINAL_TOLERANCE
        } else {
            // Long bursts slow the chain down, so that a small change can hide a large error.
            FINAL_TOLERANCE.max(INNER_TOLERANCE / self.fabric.burst())
        }
    }

    /// The left and right states of `grid`, in its order.
    pub(super) fn states(&self, grid: &Grid) -> impl Iterator<Item = (State, State)> {
        self.left.states.up_to(grid.most_cells).iter().flat_map(|&left| {
            self.right.states.up_to(grid.most_cells - left.cells).iter().map(move |&right| (left, right))
        })
    }

    /// Independent blocks, as far as they fit. The phase gets its exact chance, so that long bursts
    /// slow the solution less.
    fn guess(&self, phase: &Phase) -> Vec<f64> {
        let chance = |(left, right)| {
            self.left.guess(phase.left, self.left.states.number(left))
                * self.right.guess(phase.right, self.right.states.number(right))
        };
        let mut law: Vec<f64> = self.states(&self.held).map(chance).collect();
        law[0] += f64::MIN_POSITIVE;
        let total: f64 = law.iter().sum();
        law.iter().map(|weight| weight / total * phase.chance).collect()
    }

    /// Arrivals and service: from the weights at the boundary to those of the intermediate states,
    /// by the factors p(n, c) and CT of eq. 11.
    fn advance(&self, phase: &Phase, held: &[f64], meter: &Meter<'_>) -> Result<Vec<f64>, Halt> {
        let left_moves = &self.left.given(phase.left).moves;
        let mut over = vec![0.0; self.over.len()];
        let mut right_by_arrivals = vec![Vec::new(); self.fabric.inputs() + 1];
        let mut right_over = Vec::new();
        for (from, left) in self.left.states.up_to(self.fabric.buffer).iter().enumerate() {
            // The right block moves first, so that each move of the left one carries a whole row.
            let (row, room) = (&held[self.held.row(from)], self.fabric.buffer - left.cells);
            right_by_arrivals.iter_mut().for_each(Vec::clear);
            let (mut lookups, mut rows, mut along_rows) = (0, 0, 0);
            for same_left in phase.arrivals.chunk_by(|a, b| a.left == b.left) {
                right_over.clear();
                for arrivals in same_left {
                    let moved = &mut right_by_arrivals[arrivals.right];
                    if moved.is_empty() {
                        moved.resize(self.right.states.up_to(room + arrivals.right).len(), 0.0);
                        lookups += self.advance_right(phase, row, arrivals.right, moved);
                    }
                    right_over.resize(moved.len(), 0.0);
                    add_scaled(&mut right_over, arrivals.chance, moved);
                    (rows, along_rows) = (rows + 1, along_rows + moved.len());
                }
                for (to, chance) in left_moves.law(from, same_left[0].left) {
                    add_scaled(
                        &mut over[self.over.starts[self.left.states.number(to)]..],
                        chance,
                        &right_over,
                    );
                    (rows, along_rows) = (rows + 1, along_rows + right_over.len());
                }
            }
            meter.count(lookups, 5.0 * LOOKUP);
            meter.count(rows, 4.0 * LOOKUP);
            meter.charge(along_rows, 0.7 * ROW_OPERATION)?;
        }
        Ok(over)
    }

    /// Returns the number of moves made.
    fn advance_right(&self, phase: &Phase, row: &[f64], arrivals: usize, moved: &mut [f64]) -> usize {
        let mut made = 0;
        let moves = &self.right.given(phase.right).moves;
        for (from, weight) in row.iter().enumerate() {
            let law = moves.law(from, arrivals);
            made += law.len();
            for (to, chance) in law {
                moved[self.right.states.number(to)] += weight * chance;
            }
        }
        made
    }

    /// Push-out: from the weights of the intermediate states to those at the boundary (eq. 12).
    fn push_out(&self, phase: &Phase, over: &[f64], meter: &Meter<'_>) -> Result<Vec<f64>, Halt> {
        meter.count(over.len(), 3.0 * LOOKUP);
        let (mut held, mut outcomes) = (vec![0.0; self.held.len()], 0);
        for ((left, right), &weight) in
            self.states(&self.over).zip(over).filter(|(_, weight)| **weight != 0.0)
        {
            let mut shed = |dropped: usize, weight: f64| {
                self.drop_cells(phase, left, right, dropped, |left, right, chance| {
                    held[self.number(&self.held, left, right)] += weight * chance;
                    outcomes += 1;
                });
            };
            match self.interference {
                None => shed(self.fabric.excess(left.cells + right.cells), weight),
                Some(others) => others
                    .drops(phase.merged, left + right)
                    .for_each(|(dropped, chance)| shed(dropped, weight * chance)),
            }
            if outcomes > OUTCOMES_PER_CHARGE {
                meter.charge(std::mem::take(&mut outcomes), PRICE_OF_OUTCOME)?;
            }
        }
        meter.charge(outcomes, PRICE_OF_OUTCOME)?;
        Ok(held)
    }

    pub(super) fn number(&self, grid: &Grid, left: State, right: State) -> usize {
        grid.starts[self.left.states.number(left)] + self.right.states.number(right)
    }

    /// D of eq. 16: visits each pair of states that `dropped` drops can leave, with its chance.
    #[inline]
    pub(super) fn drop_cells(
        &self,
        phase: &Phase,
        left: State,
        right: State,
        dropped: usize,
        mut visit: impl FnMut(State, State, f64),
    ) {
        if dropped == 0 {
            return visit(left, right, 1.0);
        }
        let (left_drops, right_drops) =
            (&self.left.given(phase.left).drops, &self.right.given(phase.right).drops);
        let (left_number, right_number) = (self.left.states.number(left), self.right.states.number(right));
        for (from_left, split_chance) in self.pushout.split(left.cells, right.cells, dropped) {
            for (right, right_chance) in right_drops.law(right_number, dropped - from_left) {
                for (left, left_chance) in left_drops.law(left_number, from_left) {
                    visit(left, right, split_chance * right_chance * left_chance);
                }
            }
        }
    }
}

impl Stepper for Pair<'_> {
    fn step(&self, weights: &[f64], next: &mut [f64], meter: &Meter<'_>) -> Result<(), Halt> {
        for (phase, held) in self.inputs.phases.iter().zip(weights.chunks(self.held.len())) {
            let later = self.push_out(phase, &self.advance(phase, held, meter)?, meter)?;
            meter.count(next.len(), ROW_OPERATION);
            for (&chance, next) in phase.next.iter().zip(next.chunks_mut(later.len())) {
                add_scaled(next, chance, &later);
            }
        }
        Ok(())
    }

    fn least_of_interest(&self, law: &[f64]) -> f64 {
        let by_phase = law.chunks(self.held.len()).flat_map(|law| self.states(&self.held).zip(law));
        let full = by_phase.filter(|((left, right), _)| left.cells + right.cells == self.fabric.buffer);
        RARITY_OF_INTEREST * full.map(|(_, chance)| chance).sum::<f64>()
    }
}

impl Solved<'_> {
    /// What the right block does to the left one, in a pair that makes up the whole switch.
    pub(super) fn interference_on_left(&self) -> Interference {
        let pair = &self.pair;
        let (fabric, states) = (pair.fabric, pair.left.states.clone());
        let mut laws = vec![vec![vec![0.0; fabric.inputs() + 1]; states.all().len()]; pair.inputs.contexts];
        for (phase, over) in pair.inputs.phases.iter().zip(&self.over) {
            for ((left, right), weight) in pair.states(&pair.over).zip(over) {
                let law = &mut laws[phase.left][states.number(left)];
                let excess = fabric.excess(left.cells + right.cells);
                for (dropped, chance) in pair.pushout.split(left.cells, right.cells, excess) {
                    law[dropped] += weight * chance;
                }
            }
        }
        Interference::new(fabric, states, laws)
    }

    /// The mean drops in a slot, each weighted by `share(left, right)` of its intermediate state.
    pub(super) fn mean_drops(&self, share: impl Fn(State, State) -> f64) -> f64 {
        let states = self.over.iter().flat_map(|law| self.pair.states(&self.pair.over).zip(law));
        states
            .map(|((left, right), chance)| match self.pair.fabric.excess(left.cells + right.cells) {
                0 => 0.0,
                dropped => chance * dropped as f64 * share(left, right),
            })
            .sum()
    }

    /// The figures of the switch, for a pair of one queue (on the right) and all the others.
    pub(super) fn outcome(&self) -> Outcome {
        let mut occupancy = vec![0.0; self.pair.fabric.buffer + 1];
        let mut queue = occupancy.clone();
        for ((left, right), chance) in
            self.held.iter().flat_map(|law| self.pair.states(&self.pair.held).zip(law))
        {
            occupancy[left.cells + right.cells] += chance;
            queue[right.cells] += chance;
        }
        Outcome { occupancy, queue, lost: self.mean_drops(|_, _| 1.0), effort: self.effort }
    }
}
