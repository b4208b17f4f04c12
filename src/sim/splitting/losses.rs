//! Losses counted at the weight of their path.

use crate::sim::engine::{Blueprint, Detail, Log, Observer, Site};
use crate::sim::switch::Classes;
use crate::sim::traffic::{Packet, first_inputs};
use crate::stats::{Flow, Tally};

/// Lost cells and blocked batches, each counted at the weight of its path.
#[derive(Clone, Debug)]
pub(crate) struct WeightedLosses {
    /// The level of the path; nothing is counted while there is none.
    pub(super) level: Option<u8>,

    /// What a cell at level 0 counts for.
    scale: f64,
    cell_size: f64,
    switches: Vec<SwitchLosses>,
    /// By group or circuit.
    origins: Vec<Lost>,
    first_inputs: Vec<u16>,
    /// By input of a crossbar.
    inputs: Vec<f64>,
    /// By class, then by the level of the path.
    by_level: Vec<Vec<f64>>,
}

#[derive(Clone, Debug)]
struct SwitchLosses {
    ports: Vec<Lost>,
    classes: Vec<Lost>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Lost {
    cells: f64,
    /// Or packets.
    batches: f64,
    /// Over the size of a cell.
    bytes: f64,
}

impl Lost {
    fn add(&mut self, other: Self) {
        *self = Self {
            cells: self.cells + other.cells,
            batches: self.batches + other.batches,
            bytes: self.bytes + other.bytes,
        };
    }

    fn replace_in(self, flow: &mut Flow) {
        (flow.cells.lost, flow.batches.lost) = (self.cells, self.batches);
        flow.packets.iter_mut().for_each(|packets| packets.bytes.lost = self.bytes);
    }
}

/// 2^-level, made from its bits.
#[inline(always)]
pub(super) fn weight(level: u8) -> f64 {
    f64::from_bits((1023 - u64::from(level)) << 52)
}

impl WeightedLosses {
    pub(super) fn new(Blueprint { scenario, traffic, .. }: &Blueprint<'_>, scale: f64) -> Self {
        let (classes, first_inputs) =
            (scenario.classes(), Vec::from_iter(first_inputs(scenario.groups(), traffic.named)));
        let none = |length| vec![Lost::default(); length];
        Self {
            level: None,

            scale,
            cell_size: scenario.scale.cell_size.map_or(1.0, f64::from),
            switches: (scenario.switches().iter())
                .map(|switch| SwitchLosses { ports: none(switch.ports), classes: none(classes) })
                .collect(),
            origins: none(first_inputs.len()),
            first_inputs,
            inputs: vec![0.0; scenario.crossbar().map_or(0, |crossbar| crossbar.inputs)],
            by_level: vec![Vec::new(); classes],
        }
    }

    /// So many `cells` of a batch or packet are lost at `switch`.
    fn add(&mut self, level: u8, switch: usize, Packet { cells: batch, bytes, .. }: Packet, cells: u32) {
        let batches = self.scale * weight(level);
        let (cells, bytes) = (batches * f64::from(cells), batches * f64::from(bytes) / self.cell_size);
        let SwitchLosses { ports, classes } = &mut self.switches[switch];
        let origin = self.first_inputs.partition_point(|&first| usize::from(first) <= batch.input()) - 1;
        for lost in [&mut ports[batch.port()], &mut classes[batch.class()], &mut self.origins[origin]] {
            lost.add(Lost { cells, batches, bytes });
        }
        self.inputs.get_mut(batch.input()).into_iter().for_each(|lost| *lost += cells);
        let by_level = &mut self.by_level[batch.class()];
        by_level.resize(by_level.len().max(usize::from(level) + 1), 0.0);
        by_level[usize::from(level)] += cells;
    }

    /// The cells of `classes` that were lost on paths up to `level`.
    pub(super) fn up_to(&self, level: u8, classes: Classes) -> f64 {
        let own = self.by_level.iter().enumerate().filter(|&(class, _)| classes.contains(class));
        own.flat_map(|(_, by_level)| by_level.iter().take(usize::from(level) + 1)).sum()
    }

    pub(super) fn of(&self, classes: Classes) -> f64 {
        self.up_to(u8::MAX, classes)
    }

    pub(super) fn at_switch(&self, switch: usize, classes: Classes) -> f64 {
        let own =
            self.switches[switch].classes.iter().enumerate().filter(|&(class, _)| classes.contains(class));
        own.map(|(_, lost)| lost.cells).sum()
    }

    /// Puts these losses in the place of those that a plain run of the same length counted.
    pub(crate) fn replace_in(&self, tally: &mut Tally) {
        for (tally, losses) in tally.switches.iter_mut().zip(&self.switches) {
            let ports = tally.ports.iter_mut().map(|port| &mut port.flow).zip(&losses.ports);
            for (flow, lost) in ports.chain(tally.classes.iter_mut().zip(&losses.classes)) {
                lost.replace_in(flow);
            }
            tally.origins.iter_mut().zip(&self.origins).for_each(|(origin, lost)| origin.lost = lost.cells);
            tally.inputs.iter_mut().zip(&self.inputs).for_each(|(input, &lost)| input.flow.cells.lost = lost);
        }
        tally.circuits.iter_mut().zip(&self.origins).for_each(|(circuit, lost)| lost.replace_in(circuit));
    }
}

impl Observer for WeightedLosses {
    fn detail(&self) -> Detail {
        Detail::Losses
    }

    fn hear(&mut self, site: Site, logs: &[Log], _: u64) {
        let (Site::Switch(switch), Some(level)) = (site, self.level) else { return };
        logs.iter().flat_map(Log::losses).for_each(|(packet, cells)| self.add(level, switch, packet, cells));
    }
}
