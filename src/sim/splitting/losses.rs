//! Losses counted at the weight of their path.

use crate::scenario::{Scenario, System};
use crate::sim::kernel::{Blocks, LengthObserver, LossObserver, Vectors};
use crate::sim::traffic::{Batch, first_inputs};
use crate::stats::Tally;

/// Lost cells and blocked batches, each counted at the weight of its path.
#[derive(Clone, Debug)]
pub(in crate::sim) struct WeightedLosses {
    /// The level of the path; nothing is counted while there is none.
    pub(super) level: Option<u8>,
    /// The switch that is being run.
    pub(super) switch: usize,
    /// What a cell at level 0 counts for.
    scale: f64,
    switches: Vec<SwitchLosses>,
    /// By group or circuit.
    origins: Vec<f64>,
    first_inputs: Vec<u16>,
    /// By input of a crossbar.
    inputs: Vec<f64>,
    /// By class, then by the level of the path.
    pub(super) by_level: Vec<Vec<f64>>,
}

#[derive(Clone, Debug)]
struct SwitchLosses {
    ports: Vec<Lost>,
    classes: Vec<Lost>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Lost {
    cells: f64,
    batches: f64,
}

/// 2^-level, made from its bits.
#[inline(always)]
pub(super) fn weight(level: u8) -> f64 {
    f64::from_bits((1023 - u64::from(level)) << 52)
}

impl WeightedLosses {
    pub(super) fn new(scenario: &Scenario, named: bool, scale: f64) -> Self {
        let (classes, first_inputs): (usize, Vec<u16>) = match &scenario.system {
            System::Single(single) => (single.classes(), first_inputs(&single.groups, named).collect()),
            System::Network(network) => (network.classes(), (0..network.circuits.len() as u16).collect()),
        };
        let none = |length| vec![Lost::default(); length];
        Self {
            level: None,
            switch: 0,
            scale,
            switches: (scenario.switches().iter())
                .map(|switch| SwitchLosses { ports: none(switch.ports), classes: none(classes) })
                .collect(),
            origins: vec![0.0; first_inputs.len()],
            first_inputs,
            inputs: vec![0.0; scenario.crossbar().map_or(0, |crossbar| crossbar.inputs)],
            by_level: vec![Vec::new(); classes],
        }
    }

    fn add(&mut self, port: usize, class: usize, origin: usize, cells: u32) {
        let Some(level) = self.level.filter(|_| cells > 0) else { return };
        let batches = self.scale * weight(level);
        let cells = batches * f64::from(cells);
        let SwitchLosses { ports, classes } = &mut self.switches[self.switch];
        for lost in [&mut ports[port], &mut classes[class]] {
            *lost = Lost { cells: lost.cells + cells, batches: lost.batches + batches };
        }
        self.origins[origin] += cells;
        let by_level = &mut self.by_level[class];
        by_level.resize(by_level.len().max(usize::from(level) + 1), 0.0);
        by_level[usize::from(level)] += cells;
    }

    #[inline(always)]
    pub(super) fn add_batch(&mut self, batch: Batch, cells: u32) {
        if cells > 0 {
            let origin = self.first_inputs.partition_point(|&first| usize::from(first) <= batch.input()) - 1;
            self.add(batch.port(), batch.class(), origin, cells);
            if let Some((lost, level)) = self.inputs.get_mut(batch.input()).zip(self.level) {
                *lost += self.scale * weight(level) * f64::from(cells);
            }
        }
    }

    pub(super) fn of_class(&self, class: usize) -> f64 {
        self.by_level[class].iter().sum()
    }

    pub(super) fn at_switch(&self, switch: usize, class: usize) -> f64 {
        self.switches[switch].classes[class].cells
    }

    /// Puts these losses in the place of those that a plain run of the same length counted.
    pub(in crate::sim) fn replace_in(&self, tally: &mut Tally) {
        for (tally, losses) in tally.switches.iter_mut().zip(&self.switches) {
            let ports = tally.ports.iter_mut().map(|port| &mut port.flow).zip(&losses.ports);
            for (flow, lost) in ports.chain(tally.classes.iter_mut().zip(&losses.classes)) {
                (flow.cells.lost, flow.batches.lost) = (lost.cells, lost.batches);
            }
            tally.origins.iter_mut().zip(&self.origins).for_each(|(origin, &lost)| origin.lost = lost);
            tally.inputs.iter_mut().zip(&self.inputs).for_each(|(input, &lost)| input.flow.cells.lost = lost);
        }
        tally.circuits.iter_mut().zip(&self.origins).for_each(|(circuit, &lost)| circuit.cells.lost = lost);
    }
}

impl<B: Blocks> LengthObserver<B> for WeightedLosses {
    fn refused(&mut self, ports: &[u16], origin: usize) {
        ports.iter().for_each(|&port| self.add(port.into(), 0, origin, 1));
    }

    #[inline(always)]
    fn refused_by_port(&mut self, _: impl Vectors, by_port: &B, cells: u32) {
        if cells > 0 {
            for (port, &cells) in by_port.flat().iter().enumerate() {
                (0..cells).for_each(|_| self.add(port, 0, 0, 1));
            }
        }
    }
}

impl LossObserver for WeightedLosses {
    fn refused_of(&mut self, batch: Batch, cells: u32) {
        self.add_batch(batch, cells);
    }

    fn pushed_out(&mut self, port: usize, _place: u32, _length: u32) {
        self.add(port, 0, 0, 1);
    }
}
