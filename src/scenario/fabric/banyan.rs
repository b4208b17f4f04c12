//! A banyan: stages of small switches with one path from each input to each output.

use crate::scenario::{ByPort, Group};

/// Lawrie's omega network. Before each stage the lines are shuffled, and a switch then reads one digit of a
/// cell's destination, from the first on.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Banyan {
    pub(crate) radix: usize,
    pub(crate) stages: usize,
    /// A cell waits until the next switch admits it.
    pub(crate) backpressure: bool,
    /// Inputs are numbered group by group.
    pub(crate) groups: Vec<Group>,
}

impl Banyan {
    /// Its inputs, its outputs, and the ports of each stage.
    pub(crate) fn lines(&self) -> usize {
        self.radix.pow(self.stages as u32)
    }

    /// The input of the next stage that a `line` leads to.
    pub(crate) fn shuffle(&self, line: usize) -> usize {
        line * self.radix % self.lines() + line * self.radix / self.lines()
    }

    /// The outputs that each port of a `stage` leads to.
    pub(crate) fn reach(&self, stage: usize) -> usize {
        self.radix.pow((self.stages - stage - 1) as u32)
    }

    /// The cells that each port is offered in a slot, if none is lost on the way.
    pub(super) fn loads(&self) -> ByPort<f64> {
        let (lines, mut first_input) = (self.lines(), 0);
        let mut loads = vec![vec![0.0; lines]; self.stages];
        for group in &self.groups {
            let rate = group.source.rate().unwrap_or(0.0);
            for (stage, ports) in loads.iter_mut().enumerate() {
                // A port's number is the last digits of a cell's input, and then the first of its destination.
                let (reach, mut inputs) = (self.reach(stage), vec![0.0; self.reach(stage)]);
                (first_input..first_input + group.inputs).for_each(|input| inputs[input % reach] += rate);
                let share =
                    |first: usize| (first..first + reach).map(|to| group.destinations.share(to)).sum();
                let shares: Vec<f64> = (0..lines).step_by(reach).map(share).collect();
                for (port, load) in ports.iter_mut().enumerate() {
                    *load += inputs[port / shares.len()] * shares[port % shares.len()];
                }
            }
            first_input += group.inputs;
        }
        loads
    }
}
