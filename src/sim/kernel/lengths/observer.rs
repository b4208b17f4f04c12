//! What the length kernel tells of its slots.

use crate::sim::kernel::vectors::Vectors;
use crate::sim::switch::Verdict;
use crate::sim::traffic::Batch;

/// Is told of each slot and its losses: each `refused` cell, or with batches or classes each batch as `judged`.
pub(in crate::sim) trait LengthObserver<B> {
    /// A slot begins with these cells by port; with none, if each batch will be `judged`.
    fn arrived(&mut self, _vectors: impl Vectors, _by_port: &B) {}
    /// A cell of `origin` was refused at each of `ports`.
    fn refused(&mut self, ports: &[u16], origin: usize);
    /// So many `cells` of the only group were refused, and these `by_port`.
    fn refused_by_port(&mut self, vectors: impl Vectors, by_port: &B, cells: u32);
    /// Each level leaves out the cells that leave in its slot.
    fn judged(&mut self, batches: &[Batch], verdicts: &[Verdict]);
    /// The cell at `place` (from 1) was dropped from a queue of `length` cells.
    fn pushed_out(&mut self, port: usize, place: u32, length: u32);
}
