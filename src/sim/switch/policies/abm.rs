//! Addanki, Apostolaki, Ghobadi, Schmid and Vanbever's active buffer management, idealised: admit while
//! the queue is shorter than alpha times the free places, times its share of its port, over the number
//! of congested queues of its class. Shares and counts are those of the instant, not measured.

use crate::scenario::Switch;
use crate::sim::switch::policy::{Family, Offer, Policy, SwitchView};
use crate::sim::traffic::Batch;

#[derive(Clone)]
pub(super) struct Abm {
    /// By class.
    alpha: Vec<f64>,
    congested: u32,
    /// By queue of a port.
    reserved: Vec<u32>,
    is_shared: bool,
    /// By queue of a port.
    weights: Vec<u64>,
    /// By pool, then queue of a port: the sum of the lengths, each up to `congested`.
    congestion: Vec<u64>,
    /// By port: the weights of its queues that hold a cell.
    active_weights: Vec<u64>,
}

impl Abm {
    pub(super) fn new(switch: &Switch, alpha: &[f64], congested: u32) -> Self {
        Self {
            alpha: alpha.to_vec(),
            congested,
            reserved: switch.rooms.iter().map(|room| room.reserved).collect(),
            is_shared: switch.has_one_pool(),
            weights: (0..switch.queues).map(|queue| switch.scheduler.weight(queue)).collect(),
            congestion: vec![0; switch.ports / switch.ports_per_pool() * switch.queues],
            active_weights: vec![0; switch.ports],
        }
    }

    /// The weight of a queue, and its place in `congestion`.
    fn find(&self, port: usize, class: usize) -> (u64, usize) {
        let (queues, pool) = (self.weights.len(), if self.is_shared { 0 } else { port });
        (self.weights[class.min(queues - 1)], pool * queues + class.min(queues - 1))
    }

    fn counted(&self, length: u32) -> u64 {
        length.min(self.congested).into()
    }
}

impl Policy for Abm {
    fn admits(&mut self, offer: &Offer, switch: &mut SwitchView<'_>) -> bool {
        // The sums do not yet have the cells that came with this one.
        let (stored, (weight, place)) = (switch.queues.stored(), self.find(offer.port, offer.class));
        let congestion = self.congestion[place] + self.counted(offer.queue) - self.counted(stored);
        let active_weight = self.active_weights[offer.port] + weight * u64::from(stored == 0);
        let (full, free) = (u64::from(self.congested), f64::from(offer.buffer) - f64::from(offer.held));
        let reserved = self.reserved[offer.class.min(self.reserved.len() - 1)];
        // Without a division, so that a tie is one.
        f64::from(offer.queue - reserved) * congestion.max(full) as f64 * (active_weight as f64)
            < self.alpha[offer.class] * (free * (full * weight) as f64)
    }

    fn resized(&mut self, cell: Batch, from: u32, to: u32) {
        let (weight, place) = self.find(cell.port(), cell.class());
        self.congestion[place] = self.congestion[place] + self.counted(to) - self.counted(from);
        let active = &mut self.active_weights[cell.port()];
        *active = *active + weight * u64::from(to > 0) - weight * u64::from(from > 0);
    }

    fn family(&self) -> Family {
        Family::Monotone
    }
}
