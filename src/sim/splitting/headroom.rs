//! How many more cells a queue would take before it lost one, were nothing else to change.

use crate::sim::switch::Classes;

/// The headroom of one class's queue at each port.
#[derive(Clone)]
pub(super) struct Headroom {
    pub(super) limit: Limit,
    /// Its place among the queues of a port.
    pub(super) queue: usize,
    /// The ports that are looked at together; to them all others are empty.
    pub(super) ports: usize,
    /// By queue of a port.
    pub(super) reserved: Vec<f32>,
    pub(super) discount: Option<Discount>,
}

/// Counts the cells of other queues for less, where this one is far harder to fill than the pool.
#[derive(Clone, Copy)]
pub(super) struct Discount {
    /// What one of them counts for.
    pub(super) factor: f32,
    /// The length up to which the queue's own cells count in full.
    pub(super) own: f32,
    /// The first cells of the queue, which the next slot is sure to send. They only hold up others.
    pub(super) passing: f32,
}

/// `places` are those that no queue owns, and `counted` are queues of a port.
#[derive(Clone, Copy)]
pub(super) enum Limit {
    /// The counted queues come to this length.
    Length { cells: f32, counted: Classes },
    /// What the counted queues borrow, and `own_weight` times what this one does, comes to the places.
    /// Under ABM the weight grows with each other queue of the class, up to its `congested` length.
    Threshold { places: f32, counted: Classes, own_weight: f32, congested: Option<f32> },
    /// The places are full, and no queue is longer.
    Longest { places: f32 },
}

impl Headroom {
    /// In an empty switch.
    pub(super) fn most(&self) -> f32 {
        let mut most = 0.0;
        self.of_each(&vec![0.0; self.reserved.len()], |_, cells| most = cells);
        most
    }

    /// Passes each port and its headroom to `each`. `lengths` are by port, then queue.
    #[inline(always)]
    pub(super) fn of_each(&self, lengths: &[f32], mut each: impl FnMut(usize, f32)) {
        let (queues, reserved) = (self.reserved.len(), self.reserved[self.queue]);
        for (first, lengths) in (0..).step_by(self.ports).zip(lengths.chunks(self.ports * queues)) {
            let own = || (first..).zip(lengths[self.queue..].iter().step_by(queues).copied());
            match self.limit {
                Limit::Length { cells, counted } => each(first, cells - self.beyond(0.0, counted, lengths)),
                Limit::Threshold { places, counted, own_weight, congested } => {
                    let free = places - self.beyond(1.0, counted, lengths);
                    let congestion = |length: f32| congested.map_or(0.0, |full| (length / full).min(1.0));
                    let of_class: f32 = own().map(|(_, length)| congestion(length)).sum();
                    for (port, length) in own() {
                        let weight = own_weight * (1.0 + of_class - congestion(length));
                        let borrowed = length - reserved;
                        let pooled = (free - weight * borrowed.max(0.0)) / (1.0 + weight);
                        let cells = if borrowed < 0.0 { pooled.max(0.0) - borrowed } else { pooled };
                        each(port, self.discounted(cells, length));
                    }
                }
                Limit::Longest { places } => {
                    let longest = own().map(|(_, length)| length).fold(0.0, f32::max);
                    let level = reserved + self.level(places, longest, lengths);
                    own().for_each(|(port, length)| each(port, level - length));
                }
            }
        }
    }

    #[inline(always)]
    fn discounted(&self, headroom: f32, length: f32) -> f32 {
        let Some(Discount { factor, own, passing }) = self.discount else { return headroom };
        factor * headroom + (1.0 - factor) * (own - length.max(passing)).max(0.0)
    }

    /// The cells of the `counted` queues beyond this `share` of the reserved places of each.
    #[inline(always)]
    fn beyond(&self, share: f32, counted: Classes, lengths: &[f32]) -> f32 {
        let queues =
            lengths.chunks(self.reserved.len()).flat_map(|port| port.iter().zip(&self.reserved).enumerate());
        queues
            .filter(|&(queue, _)| counted.contains(queue))
            .map(|(_, (length, reserved))| (length - share * reserved).max(0.0))
            .sum()
    }

    /// What the queue of length `own` has borrowed once the places are full and the others are cut to it.
    fn level(&self, places: f32, own: f32, lengths: &[f32]) -> f32 {
        let (own, mut level) = ((own - self.reserved[self.queue]).max(0.0), 0.0);
        // Each step gets past another queue, or ends there.
        for _ in 0..=lengths.len() {
            let (mut taken, mut cut) = (level - own.min(level), f32::from(own <= level));
            for (length, reserved) in lengths.iter().zip(self.reserved.iter().cycle()) {
                taken += (length - reserved).max(0.0).min(level);
                cut += f32::from(length - reserved > level);
            }
            let step = (places - taken) / cut;
            level += step;
            if step < 0.01 {
                break;
            }
        }
        level
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of queue 0 at two ports with two queues each, which own one place each.
    fn headroom(limit: Limit, lengths: [f32; 4]) -> [f32; 2] {
        let mut found = [0.0; 2];
        Headroom { limit, queue: 0, ports: 2, reserved: vec![1.0; 2], discount: None }
            .of_each(&lengths, |port, cells| found[port] = cells);
        found
    }

    #[test]
    fn headroom_is_the_cells_that_would_still_get_in() {
        // With alpha = 1 and 12 places free, 5 more cells leave 7 borrowed and 7 free.
        let threshold =
            Limit::Threshold { places: 20.0, counted: Classes::ALL, own_weight: 1.0, congested: None };
        assert_eq!(headroom(threshold, [3.0, 7.0, 0.0, 1.0]), [5.0, 7.0]);
        // Beside a queue that borrows 2, this one and the longest share 18 places.
        assert_eq!(headroom(Limit::Longest { places: 20.0 }, [4.0, 16.0, 0.0, 3.0]), [6.0, 10.0]);
    }
}
