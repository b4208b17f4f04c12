//! On-off sources whose bursts have a Pareto tail.
//!
//! A burst has 1 + Y cells, where Y is a Lomax (shifted Pareto) variable rounded up or down at
//! random, which keeps the mean exact. Idle periods are geometric and last at least a slot.

use rand::RngExt;
use rand_distr::Exp1;

use super::arrivals::Arrivals;
use super::generator::{Generator, Input, Memory};
use super::ports::PortPicker;
use crate::scenario::TwoState;
use crate::sim::random::{Rng, Skips};

pub(super) struct HeavyTailed {
    inputs: usize,
    load: f64,
    burst: f64,
    shape: f64,
    extra_idle: Skips,
}

impl HeavyTailed {
    pub(super) fn new(inputs: usize, load: f64, burst: f64, shape: f64) -> Self {
        Self { inputs, load, burst, shape, extra_idle: Skips::new(TwoState::in_bursts(load, burst).start) }
    }

    /// A Lomax draw with this source's scale and the given tail index.
    fn lomax(&self, index: f64, rng: &mut Rng) -> f64 {
        let scale = (self.burst - 1.0) * (self.shape - 1.0);
        (scale * (rng.sample::<f64, _>(Exp1) / index).min(600.0).exp() - scale).min(1e18)
    }

    /// An input's `wait` is the slots until its burst, or its idle period, ends.
    fn burst(cells: u64, port: u16) -> Input {
        Input { wait: cells, sends: true, port, ..Input::default() }
    }

    fn idle(&self, rng: &mut Rng) -> Input {
        Input { wait: 1 + self.extra_idle.draw(rng), ..Input::default() }
    }

    /// The period that follows this input's.
    #[inline(never)]
    fn turn(&self, input: &mut Input, ports: &PortPicker, rng: &mut Rng) {
        *input = if input.sends {
            self.idle(rng)
        } else {
            Self::burst(1 + (self.lomax(self.shape, rng) + rng.random::<f64>()) as u64, ports.draw(rng))
        };
    }
}

impl Generator for HeavyTailed {
    fn start(&self, ports: &PortPicker, rng: &mut Rng) -> Memory {
        Memory::of((0..self.inputs).map(|_| {
            if !rng.random_bool(self.load) {
                return self.idle(rng);
            }
            // What is left of a burst under way has a tail one index heavier.
            let ends = rng.random_bool(1.0 / self.burst);
            let more = if ends { 0.0 } else { self.lomax(self.shape - 1.0, rng).ceil() };
            Self::burst(1 + more as u64, ports.draw(rng))
        }))
    }

    fn emit(&self, memory: &mut Memory, ports: &PortPicker, rng: &mut Rng, arrivals: &mut Arrivals) {
        arrivals.slot_by_slot(|arrivals| {
            arrivals.name(memory.senders());
            // Whether an input sends is a toss-up, so every input writes a cell and only those that send keep it.
            let (entries, mut cells) = (arrivals.extend(self.inputs), 0);
            for input in &mut memory.inputs {
                entries[cells] = input.port;
                cells += usize::from(input.sends);
                input.wait -= 1;
                if input.wait == 0 {
                    self.turn(input, ports, rng);
                }
            }
            arrivals.retract(self.inputs - cells);
        });
    }
}
