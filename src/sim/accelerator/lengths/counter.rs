//! What the length accelerator tells of its slots.

use crate::sim::traffic::Batch;
use crate::sim::vectors::{Lanes, Vectors};

/// Is told of each slot and its losses. Its calls are compiled into the accelerator's loops, as those of an
/// [`Observer`](crate::sim::engine::Observer) could not be.
pub(crate) trait LengthCounter {
    /// A slot of single cells of class 0 begins, with these by port.
    fn arrived(&mut self, _vectors: impl Vectors, _by_port: &[Lanes]) {}

    /// So many cells of `batch` were refused.
    fn refused_of(&mut self, batch: Batch, cells: u32);

    /// A cell of class 0 and of `origin` was refused at each of `ports`.
    fn refused(&mut self, ports: &[u16], origin: usize);

    /// So many `cells` of the only group were refused, and these `by_port`.
    fn refused_by_port(&mut self, vectors: impl Vectors, by_port: &[Lanes], cells: u32);

    /// The cell at `place` (from 1) was dropped from a queue of `length` cells.
    fn pushed_out(&mut self, port: usize, place: u32, length: u32);
}
