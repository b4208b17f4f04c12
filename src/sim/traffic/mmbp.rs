//! Markov-modulated Bernoulli sources.

use super::arrivals::Arrivals;
use super::generator::{Generator, Input, Memory};
use super::ports::PortPicker;
use crate::scenario;
use crate::sim::random::{Alias, Bits, Lookup, Rng};

pub(super) struct Mmbp {
    inputs: usize,
    stationary: Alias,
    /// By phase: the law of twice the next phase, plus 1 if this slot has a cell.
    steps: Vec<Lookup>,
}

impl Mmbp {
    pub(super) fn new(inputs: usize, chain: &scenario::Mmbp) -> Self {
        let step = |(row, load): (&Vec<f64>, &f64)| {
            Lookup::new(row.iter().flat_map(|p| [p * (1.0 - load), p * load]))
        };
        Self {
            inputs,
            stationary: Alias::new(chain.stationary.iter().copied()),
            steps: chain.transitions.iter().zip(&chain.loads).map(step).collect(),
        }
    }
}

impl Generator for Mmbp {
    fn start(&self, _: &PortPicker, rng: &mut Rng) -> Memory {
        let input = |_| Input { phase: self.stationary.draw(rng) as u16, ..Input::default() };
        Memory::of((0..self.inputs).map(input))
    }

    fn emit(&self, memory: &mut Memory, ports: &PortPicker, rng: &mut Rng, arrivals: &mut Arrivals) {
        let (steps, mut bits, mut cells) = (&self.steps[..], Bits::default(), 0);
        for _ in 0..arrivals.run_length() {
            let mut senders = 0;
            for input in &mut memory.inputs {
                let step = steps[usize::from(input.phase)].draw(&mut bits, rng);
                (input.phase, input.sends) = ((step / 2) as u16, step % 2 == 1);
                senders += step % 2;
            }
            arrivals.name(memory.senders());
            cells = arrivals.count_slots(1, || senders);
        }
        ports.scatter(cells, rng, arrivals);
    }
}
