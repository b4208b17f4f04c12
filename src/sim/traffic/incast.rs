//! Incast: all of a group's inputs send a burst to one port at the same time.

use rand::RngExt;

use super::arrivals::Arrivals;
use super::generator::{Generator, Input, Memory};
use super::ports::PortPicker;
use crate::sim::random::{Rng, Skips};

/// The group acts as one input that sends `inputs` cells a slot.
pub(super) struct Incast {
    inputs: usize,
    load: f64,
    burst: u64,
    /// Idle slots between events; there may be none.
    gap: Skips,
}

impl Incast {
    pub(super) fn new(inputs: usize, load: f64, burst: u32) -> Self {
        let start = load / (load + f64::from(burst) * (1.0 - load));
        Self { inputs, load, burst: burst.into(), gap: Skips::new(start) }
    }

    /// An event that begins after a gap, and so many slots more.
    fn next_event(&self, more: u64, ports: &PortPicker, rng: &mut Rng) -> Input {
        let wait = more + self.gap.draw(rng);
        Input { wait, cells_left: self.burst, port: ports.draw(rng), ..Input::default() }
    }
}

impl Generator for Incast {
    fn start(&self, ports: &PortPicker, rng: &mut Rng) -> Memory {
        let event = if rng.random_bool(self.load) {
            Input { cells_left: rng.random_range(1..=self.burst), port: ports.draw(rng), ..Input::default() }
        } else {
            self.next_event(1, ports, rng)
        };
        Memory::of([event].into_iter())
    }

    fn emit(&self, memory: &mut Memory, ports: &PortPicker, rng: &mut Rng, arrivals: &mut Arrivals) {
        let event = &mut memory.inputs[0];
        let mut left = arrivals.run_length() as u64;
        while left > 0 {
            let idle = event.wait.min(left);
            let busy = event.cells_left.min(left - idle);
            arrivals.count_slots(idle as usize, || 0);
            arrivals.count_slots(busy as usize, || self.inputs);
            let cells = busy as usize * self.inputs;
            arrivals.extend(cells)[..cells].fill(event.port);
            arrivals.name((0..busy).flat_map(|_| 0..self.inputs as u16));
            (event.wait, event.cells_left, left) =
                (event.wait - idle, event.cells_left - busy, left - idle - busy);
            if event.cells_left == 0 {
                *event = self.next_event(0, ports, rng);
            }
        }
    }

    fn begin_at_once(&self, memory: &mut Memory, _: bool) {
        if self.load > 0.0 {
            self.burst_at(memory, 0);
        }
    }

    fn burst_at(&self, memory: &mut Memory, slot: u64) {
        (memory.inputs[0].wait, memory.inputs[0].cells_left) = (slot, self.burst);
    }

    fn redraw(&self, memory: &mut Memory, ports: &PortPicker, rng: &mut Rng) {
        if memory.inputs[0].wait > 0 {
            memory.inputs[0] = self.next_event(1, ports, rng);
        }
    }
}
