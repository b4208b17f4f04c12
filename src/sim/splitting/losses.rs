//! Losses counted at the weight of their path.

use crate::scenario::Single;
use crate::sim::kernel::{Blocks, LengthObserver, LossObserver, Observer, Vectors};
use crate::sim::switch::Entry;
use crate::sim::traffic::{Batch, first_inputs};
use crate::stats::SwitchTally;

/// Lost cells and blocked batches, each counted at the weight of its path.
#[derive(Clone, Debug)]
pub(in crate::sim) struct WeightedLosses {
    pub(super) weight: f64,
    ports: Vec<Lost>,
    classes: Vec<Lost>,
    origins: Vec<f64>,
    /// By origin.
    first_inputs: Vec<u16>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Lost {
    cells: f64,
    batches: f64,
}

impl WeightedLosses {
    pub(super) fn new(single: &Single, named: bool) -> Self {
        Self {
            weight: 0.0,
            ports: vec![Lost::default(); single.switch.ports],
            classes: vec![Lost::default(); single.classes()],
            origins: vec![0.0; single.groups.len()],
            first_inputs: first_inputs(&single.groups, named).collect(),
        }
    }

    fn add(&mut self, port: usize, class: usize, origin: usize, cells: u32) {
        if cells == 0 {
            return;
        }
        for lost in [&mut self.ports[port], &mut self.classes[class]] {
            lost.cells += self.weight * f64::from(cells);
            lost.batches += self.weight;
        }
        self.origins[origin] += self.weight * f64::from(cells);
    }

    #[inline(always)]
    fn add_batch(&mut self, batch: Batch, cells: u32) {
        if cells > 0 {
            let origin = self.first_inputs.partition_point(|&first| usize::from(first) <= batch.input()) - 1;
            self.add(batch.port(), batch.class(), origin, cells);
        }
    }

    pub(super) fn class_lost(&self, class: usize) -> bool {
        self.classes[class].cells > 0.0
    }

    /// Puts these losses in the place of those that a plain run of the same length counted.
    pub(in crate::sim) fn replace_in(&self, tally: &mut SwitchTally) {
        let ports = tally.ports.iter_mut().map(|port| &mut port.flow).zip(&self.ports);
        for (flow, lost) in ports.chain(tally.classes.iter_mut().zip(&self.classes)) {
            (flow.cells.lost, flow.batches.lost) = (lost.cells, lost.batches);
        }
        tally.origins.iter_mut().zip(&self.origins).for_each(|(origin, &lost)| origin.lost = lost);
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

impl Observer<()> for WeightedLosses {
    #[inline(always)]
    fn judged<const BATCHED: bool>(&mut self, batch: Entry<()>, refused: u32) {
        self.add_batch(batch.cells, refused);
    }

    fn pushed_out(&mut self, cell: Entry<()>, _now: u64) {
        self.add_batch(cell.cells, 1);
    }

    #[inline(always)]
    fn sent(&mut self, cells: impl Iterator<Item = Entry<()>>, _now: u64) {
        cells.for_each(drop);
    }
}
