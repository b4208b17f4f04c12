//! Keeps count of the cells that one switch holds, by port and class.

use crate::scenario::Single;
use crate::sim::kernel::{EventObserver, Observer};
use crate::sim::splitting::losses::WeightedLosses;
use crate::sim::switch::Entry;
use crate::sim::traffic::Batch;

#[derive(Clone)]
pub(super) struct Held {
    pub(super) cells: Vec<u32>,
    classes: usize,
}

impl Held {
    pub(super) fn new(single: &Single) -> Self {
        Self { cells: vec![0; single.switch.ports * single.classes()], classes: single.classes() }
    }

    pub(super) fn copy_from(&mut self, other: &Self) {
        self.cells.copy_from_slice(&other.cells);
    }

    #[inline(always)]
    fn like(&mut self, cell: Batch) -> &mut u32 {
        &mut self.cells[cell.port() * self.classes + cell.class()]
    }
}

/// Counts what is held and what is lost.
pub(super) struct Counting<'c>(pub(super) &'c mut Held, pub(super) &'c mut WeightedLosses);

impl Observer<()> for Counting<'_> {
    #[inline(always)]
    fn judged<const BATCHED: bool>(&mut self, batch: Entry<()>, refused: u32) {
        *self.0.like(batch.cells) += batch.cells.size() - refused;
        self.1.add_batch(batch.cells, refused);
    }

    fn pushed_out(&mut self, cell: Entry<()>, _now: u64) {
        *self.0.like(cell.cells) -= 1;
        self.1.add_batch(cell.cells, 1);
    }

    #[inline(always)]
    fn sent(&mut self, cells: impl Iterator<Item = Entry<()>>, _now: u64) {
        cells.for_each(|cell| *self.0.like(cell.cells) -= 1);
    }
}

impl EventObserver for Counting<'_> {
    fn refused(&mut self, cell: Batch) {
        self.1.add_batch(cell, 1);
    }

    #[inline(always)]
    fn admitted(&mut self, cell: Batch, _now: f64) {
        *self.0.like(cell) += 1;
    }

    fn pushed_out(&mut self, cell: Entry<f64>, _now: f64) {
        *self.0.like(cell.cells) -= 1;
        self.1.add_batch(cell.cells, 1);
    }

    #[inline(always)]
    fn departed(&mut self, _port: usize, cell: impl Iterator<Item = Entry<f64>>, _now: f64) {
        cell.for_each(|cell| *self.0.like(cell.cells) -= 1);
    }
}
