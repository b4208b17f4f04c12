//! Addanki, Apostolaki, Ghobadi, Schmid and Vanbever's active buffer management, idealised: admit while
//! the queue is shorter than alpha times the free places, times its share of its port, over the number
//! of congested queues of its class. Shares and counts are those of the instant, not measured.

use crate::scenario::Switch;
use crate::sim::switch::policy::Request;

#[derive(Clone)]
pub(in crate::sim::switch) struct Abm {
    /// By class.
    alpha: Vec<f64>,
    congested: u32,
    buffer: u32,
    reserved: u32,
    /// By a queue's place at its port.
    weights: Vec<u64>,
    /// By pool, then that place: the sum of the lengths, each up to `congested`.
    congestion: Vec<u64>,
    /// By port: the weights of its queues that hold a cell.
    active_weights: Vec<u64>,
}

/// Where a queue is.
#[derive(Clone, Copy)]
pub(in crate::sim::switch) struct QueuePlace {
    pub(in crate::sim::switch) pool: usize,
    pub(in crate::sim::switch) port: usize,
    /// Its class, or 0 if it is the port's only queue.
    pub(in crate::sim::switch) at_port: usize,
}

impl Abm {
    pub(in crate::sim::switch) fn new(switch: &Switch, alpha: &[f64], congested: u32) -> Self {
        Self {
            alpha: alpha.to_vec(),
            congested,
            buffer: switch.buffer,
            reserved: switch.reserved,
            weights: (0..switch.queues).map(|queue| switch.scheduler.weight(queue)).collect(),
            congestion: vec![0; switch.ports / switch.ports_per_pool() * switch.queues],
            active_weights: vec![0; switch.ports],
        }
    }

    pub(in crate::sim::switch) fn copy_from(&mut self, other: &Self) {
        self.congestion.copy_from_slice(&other.congestion);
        self.active_weights.copy_from_slice(&other.active_weights);
    }

    /// The congestion of its class and the active weight at its port, were a queue of length `from` to
    /// have length `to`.
    #[inline(always)]
    fn with_length(&self, queue: QueuePlace, from: u32, to: u32) -> (u64, u64) {
        let (counted, weight) =
            (|length: u32| u64::from(length.min(self.congested)), self.weights[queue.at_port]);
        (
            self.congestion[queue.pool * self.weights.len() + queue.at_port] + counted(to) - counted(from),
            self.active_weights[queue.port] + weight * u64::from(to > 0) - weight * u64::from(from > 0),
        )
    }

    #[inline(always)]
    pub(in crate::sim::switch) fn resize(&mut self, queue: QueuePlace, from: u32, to: u32) {
        let place = queue.pool * self.weights.len() + queue.at_port;
        (self.congestion[place], self.active_weights[queue.port]) = self.with_length(queue, from, to);
    }

    /// Whether the cell of `request` gets in; its queue has `length` without the cells that came with it.
    #[inline(always)]
    pub(in crate::sim::switch) fn admits(
        &self,
        queue: QueuePlace,
        length: u32,
        request: Request<'_>,
    ) -> bool {
        let (congestion, _) = self.with_length(queue, length, request.queue);
        let (_, active_weight) = self.with_length(queue, length, 1);
        let (full, free) = (u64::from(self.congested), f64::from(self.buffer) - f64::from(request.taken));
        // Without a division, so that a tie is one.
        f64::from(request.queue - self.reserved) * congestion.max(full) as f64 * (active_weight as f64)
            < self.alpha[request.batch.class()] * (free * (full * self.weights[queue.at_port]) as f64)
    }
}
