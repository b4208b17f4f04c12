//! Follows probability through the steps of one slot, from boundary to boundary.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::meter::{
    Halt, Meter,
    price::{ALLOCATION, CACHE_MISS, LOOKUP, ROW_OPERATION},
};
use crate::numeric::SparseChain;

/// The slot-to-slot matrix is formed only while that takes this much work for each move of the chain.
const WORK_PER_MOVE: usize = 20;
/// A chain this small stays in the cache, and states this close are fetched together.
const CACHED_BYTES: usize = 8 << 20;
const NEARBY_STATES: usize = 4;

pub(super) struct Slot<'a> {
    chain: &'a SparseChain,
    /// The boundary states, the start, and then the others so that each comes after all that lead to it.
    pub(super) order: Vec<usize>,
    boundary_states: usize,
    exits: Vec<f64>,
    inflows: Vec<f64>,
    /// How often `order` leaps to a distant state. In a large chain that takes most of the time.
    leaps: usize,
}

impl<'a> Slot<'a> {
    pub(super) fn new(chain: &'a SparseChain, is_boundary: &[bool], meter: &Meter<'_>) -> Result<Self, Halt> {
        let within_slot = |from| chain.row(from).map(|(to, _)| to).filter(|&to| !is_boundary[to]);
        let mut unmet = vec![0u32; chain.states()];
        (0..chain.states()).flat_map(within_slot).for_each(|to| unmet[to] += 1);
        meter.charge(chain.move_count(), 5.0 * LOOKUP)?;
        let mut order: Vec<usize> = (0..chain.states()).filter(|&state| is_boundary[state]).collect();
        let (boundary_states, mut done) = (order.len(), 0);
        order.push(0);
        while done < order.len() {
            let layer = done..order.len();
            done = layer.end;
            meter.charge(layer.len(), 3.0 * ALLOCATION)?;
            for index in layer {
                for to in within_slot(order[index]) {
                    unmet[to] -= 1;
                    order.extend((unmet[to] == 0).then_some(to));
                }
            }
            // Memory is then read in one direction.
            order[done..].sort_unstable();
        }
        let is_cached = chain.bytes() <= CACHED_BYTES;
        let leaps =
            order.windows(2).filter(|pair| !is_cached && pair[0].abs_diff(pair[1]) > NEARBY_STATES).count();
        Ok(Self {
            chain,
            order,
            boundary_states,
            leaps,
            exits: chain.exits(),
            inflows: vec![0.0; chain.states()],
        })
    }

    pub(super) fn bytes(&self) -> usize {
        3 * size_of_val(&*self.order)
    }

    pub(super) fn boundaries(&self) -> &[usize] {
        &self.order[..self.boundary_states]
    }

    /// Lets `flows` leave the states `from`, and writes what arrives at the boundaries `to` in `arrivals`.
    pub(super) fn run(
        &mut self,
        from: &[usize],
        flows: &[f64],
        to: &[usize],
        arrivals: &mut [f64],
        meter: &Meter<'_>,
    ) -> Result<(), Halt> {
        meter.count(self.chain.states(), 4.0 * LOOKUP);
        meter.count(self.leaps, CACHE_MISS);
        meter.charge(self.chain.move_count(), 2.0 * ROW_OPERATION)?;
        from.iter().zip(flows).for_each(|(&state, &flow)| self.inflows[state] = flow);
        for &state in &self.order {
            let time = std::mem::take(&mut self.inflows[state]) / self.exits[state];
            self.chain.row(state).for_each(|(to, weight)| self.inflows[to] += time * weight);
        }
        to.iter().zip(arrivals).for_each(|(&state, flow)| *flow = std::mem::take(&mut self.inflows[state]));
        Ok(())
    }

    /// The share of time in every state, given that in the boundary `states`.
    pub(super) fn spread(mut self, states: &[usize], law: &[f64]) -> Vec<f64> {
        let mut times = vec![0.0; self.chain.states()];
        states.iter().zip(law).for_each(|(&state, &probability)| times[state] = probability);
        for (position, &state) in self.order.iter().enumerate() {
            if position > self.boundary_states {
                times[state] = self.inflows[state] / self.exits[state];
            }
            self.chain.row(state).for_each(|(to, weight)| self.inflows[to] += times[state] * weight);
        }
        times
    }

    /// The chain on `kept`, which are the boundary states and the start; none if its rows are long.
    pub(super) fn condensed(&self, kept: &[usize], meter: &Meter<'_>) -> Result<Option<SparseChain>, Halt> {
        let (mut positions, mut numbers) = (vec![0; self.order.len()], vec![0; self.order.len()]);
        self.order.iter().enumerate().for_each(|(position, &state)| positions[state] = position);
        kept.iter().enumerate().for_each(|(number, &state)| numbers[state] = number);
        // Each row earns its share, so that a hopeless attempt ends early.
        let mut budget = self.chain.move_count();
        let allowance = WORK_PER_MOVE * budget / kept.len();
        let (mut condensed, mut inflows) = (SparseChain::default(), vec![0.0; self.order.len()]);
        let (mut waiting, mut reached) = (BinaryHeap::new(), Vec::new());
        for &origin in kept {
            budget += allowance;
            let before = budget;
            let mut leaving = Some((origin, 1.0));
            while let Some((state, time)) = leaving {
                for (to, weight) in self.chain.row(state).filter(|(_, weight)| time * weight > 0.0) {
                    if budget == 0 {
                        return Ok(None);
                    }
                    budget -= 1;
                    match inflows[to] {
                        0.0 if positions[to] < self.boundary_states => reached.push(to),
                        0.0 => waiting.push(Reverse(positions[to])),
                        _ => {}
                    }
                    inflows[to] += time * weight;
                }
                meter.count(1, 15.0 * LOOKUP);
                let next = waiting.pop().map(|Reverse(position)| self.order[position]);
                leaving = next.map(|state| (state, std::mem::take(&mut inflows[state]) / self.exits[state]));
            }
            condensed.push_row(reached.drain(..).map(|to| (numbers[to], std::mem::take(&mut inflows[to]))));
            meter.charge(before - budget, 3.0 * LOOKUP)?;
            meter.check_room(condensed.bytes())?;
        }
        Ok(Some(condensed))
    }
}
