//! Markov-modulated Bernoulli sources.

use rand::RngExt;

use super::{Arrivals, Generator, Input, Memory, PortPicker};
use crate::scenario;
use crate::sim::random::{Alias, Rng};

pub(super) struct Mmbp {
    inputs: usize,
    stationary: Alias,
    transitions: Vec<Alias>,
    loads: Vec<f64>,
}

impl Mmbp {
    pub(super) fn new(inputs: usize, chain: &scenario::Mmbp) -> Self {
        let table = |law: &Vec<f64>| Alias::new(law.iter().copied());
        Self {
            inputs,
            stationary: table(&chain.stationary),
            transitions: chain.transitions.iter().map(table).collect(),
            loads: chain.loads.clone(),
        }
    }
}

impl Generator for Mmbp {
    fn start(&self, rng: &mut Rng) -> Memory {
        Memory::of(
            (0..self.inputs).map(|_| Input { phase: self.stationary.draw(rng) as u16, ..Input::default() }),
        )
    }

    fn emit(
        &self,
        slots: usize,
        memory: &mut Memory,
        ports: &PortPicker,
        rng: &mut Rng,
        arrivals: &mut Arrivals,
    ) {
        let cells = arrivals.count_slots(slots, || {
            let mut cells = 0;
            for input in &mut memory.inputs {
                let phase = usize::from(input.phase);
                cells += usize::from(rng.random::<f64>() < self.loads[phase]);
                input.phase = self.transitions[phase].draw(rng) as u16;
            }
            cells
        });
        ports.scatter(cells, rng, arrivals);
    }
}
