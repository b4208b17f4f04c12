//! What the length kernel tells of its slots.

use crate::sim::kernel::vectors::Vectors;
use crate::sim::traffic::Batch;

/// Is told of losses one by one.
pub(in crate::sim) trait LossObserver {
    /// So many cells of `batch` were refused.
    fn refused_of(&mut self, batch: Batch, cells: u32);
    /// The cell at `place` (from 1) was dropped from a queue of `length` cells.
    fn pushed_out(&mut self, port: usize, place: u32, length: u32);
}

/// Is told of each slot and its losses, where cells are single and of class 0.
pub(in crate::sim) trait LengthObserver<B>: LossObserver {
    /// A slot begins with these cells by port.
    fn arrived(&mut self, _vectors: impl Vectors, _by_port: &B) {}
    /// A cell of `origin` was refused at each of `ports`.
    fn refused(&mut self, ports: &[u16], origin: usize);
    /// So many `cells` of the only group were refused, and these `by_port`.
    fn refused_by_port(&mut self, vectors: impl Vectors, by_port: &B, cells: u32);
}
