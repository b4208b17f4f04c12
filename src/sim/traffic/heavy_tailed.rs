//! On-off sources whose bursts have a Pareto tail.
//!
//! A burst has 1 + Y cells, where Y is a Lomax (shifted Pareto) variable rounded up or down at
//! random, which keeps the mean exact. Idle periods are geometric and last at least a slot.

use rand::RngExt;
use rand_distr::Exp1;

use super::arrivals::Arrivals;
use super::generator::{Generator, Input, Memory};
use super::ports::PortPicker;
use crate::sim::random::{Geometric, Rng};

pub(super) struct HeavyTailed {
    inputs: usize,
    load: f64,
    burst: f64,
    shape: f64,
    extra_idle: Geometric,
    ports: PortPicker,
}

impl HeavyTailed {
    pub(super) fn new(inputs: usize, load: f64, burst: f64, shape: f64, ports: &PortPicker) -> Self {
        let start = (load / (burst * (1.0 - load))).min(1.0);
        Self { inputs, load, burst, shape, extra_idle: Geometric::new(start), ports: ports.clone() }
    }

    /// A Lomax draw with this source's scale and the given tail index.
    fn lomax(&self, index: f64, rng: &mut Rng) -> f64 {
        let scale = (self.burst - 1.0) * (self.shape - 1.0);
        (scale * (rng.sample::<f64, _>(Exp1) / index).min(600.0).exp_m1()).min(1e18)
    }

    /// An input that begins a burst after `wait` idle slots.
    fn idle_for(&self, wait: u64, rng: &mut Rng) -> Input {
        let cells_left = 1 + (self.lomax(self.shape, rng) + rng.random::<f64>()) as u64;
        Input { wait, cells_left, port: self.ports.draw(rng), phase: 0 }
    }
}

impl Generator for HeavyTailed {
    fn start(&self, rng: &mut Rng) -> Memory {
        Memory::of((0..self.inputs).map(|_| {
            if !rng.random_bool(self.load) {
                return self.idle_for(1 + self.extra_idle.draw(rng), rng);
            }
            // What is left of a burst under way has a tail one index heavier.
            let more = if rng.random_bool(1.0 / self.burst) {
                0.0
            } else {
                self.lomax(self.shape - 1.0, rng).ceil()
            };
            Input { wait: 0, cells_left: 1 + more as u64, port: self.ports.draw(rng), phase: 0 }
        }))
    }

    fn emit(
        &self,
        slots: usize,
        memory: &mut Memory,
        _: &PortPicker,
        rng: &mut Rng,
        arrivals: &mut Arrivals,
    ) {
        arrivals.slot_by_slot(slots, |arrivals| {
            arrivals.name(
                (0..u16::MAX).zip(&memory.inputs).filter(|(_, input)| input.wait == 0).map(|(name, _)| name),
            );
            // Whether an input sends is a toss-up, so every input writes a cell and only those that send keep it.
            let (entries, mut cells) = (arrivals.extend(self.inputs), 0);
            for input in &mut memory.inputs {
                let sends = input.wait == 0;
                entries[cells] = input.port;
                cells += usize::from(sends);
                input.wait -= u64::from(!sends);
                input.cells_left -= u64::from(sends);
                if input.cells_left == 0 {
                    *input = self.idle_for(1 + self.extra_idle.draw(rng), rng);
                }
            }
            arrivals.retract(self.inputs - cells);
        });
    }
}
