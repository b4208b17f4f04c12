//! Policies that a library user supplies.

/// A buffer policy of your own, for [`Simulation::policy`](crate::Simulation::policy).
///
/// It takes the place of the scenario's `policy`; `queue_limit` and `reserved` still hold. Its
/// answers must depend on their arguments alone, since replications share it.
pub trait AdmissionPolicy: Sync {
    /// Whether to admit a cell. Admitting more than fits is allowed: after a slot's arrivals the
    /// excess is pushed out, by [`AdmissionPolicy::victim`].
    fn admits(&self, offer: &Offer) -> bool;

    /// The port that loses its newest cell when a shared buffer is over full, given the length of
    /// each queue. With `None`, or a port that has no cell to give up, it is the longest queue.
    fn victim(&self, queues: &[u32]) -> Option<usize> {
        let _ = queues;
        None
    }
}

/// An arriving cell, and the buffer as it finds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Offer {
    /// Places taken in the buffer (for `output-fifo`, in the port's), reserved ones included.
    pub held: u32,
    /// Cells held for the cell's port.
    pub queue: u32,
    /// The size of the buffer.
    pub buffer: u32,
    /// The cell's port.
    pub port: usize,
    /// The cell's class.
    pub class: usize,
}
