//! Which of a port's queues a cell joins, and which sends next.

/// Shares a port among its queues.
pub(in crate::sim) trait Scheduler: Clone + Send {
    /// The queues at each port.
    fn queues(&self) -> usize;

    /// The queue that a cell of `class` joins.
    fn queue_of(&self, class: usize) -> usize;

    /// The queue that sends `port`'s next cell, among those that `hold_cells`; there is one.
    fn next(&mut self, port: usize, hold_cells: impl Fn(usize) -> bool) -> usize;
}

/// One queue at each port, first in, first out.
#[derive(Clone, Copy, Debug)]
pub(in crate::sim) struct Fifo;

impl Scheduler for Fifo {
    #[inline(always)]
    fn queues(&self) -> usize {
        1
    }

    #[inline(always)]
    fn queue_of(&self, _class: usize) -> usize {
        0
    }

    #[inline(always)]
    fn next(&mut self, _port: usize, _hold_cells: impl Fn(usize) -> bool) -> usize {
        0
    }
}
