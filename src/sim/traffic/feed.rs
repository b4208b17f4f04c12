//! One replication's traffic as it unfolds.

use super::{Arrivals, Batch, Memory, Traffic};
use crate::sim::random::Rng;

/// Arrivals do not depend on the switch, so they are made a run of slots ahead. The loops that make
/// them are then long and free of hard-to-predict branches, and never wait for the queues.
pub(in crate::sim) struct Feed<'a> {
    pub(in crate::sim) traffic: &'a Traffic,
    /// By group: the state after the last slot that was made.
    pub(in crate::sim) memories: Vec<Memory>,
    /// By group.
    pub(in crate::sim) arrivals: Vec<Arrivals>,
    rng: Rng,
    slots_ahead: usize,
    /// The present slot, among those made.
    slot: usize,
}

impl<'a> Feed<'a> {
    pub(in crate::sim) fn new(traffic: &'a Traffic, mut rng: Rng) -> Self {
        let memories = traffic.groups.iter().map(|group| group.generator.start(&mut rng)).collect();
        let slots_ahead = traffic.slots_ahead;
        Self {
            traffic,
            memories,
            arrivals: vec![Arrivals::default(); traffic.groups.len()],
            rng,
            slots_ahead,
            slot: slots_ahead - 1,
        }
    }

    /// A feed whose `memories` are always those of the next slot, so that they can be saved.
    pub(in crate::sim) fn restorable(traffic: &'a Traffic, rng: Rng) -> Self {
        let slots_ahead = if traffic.memoryless { traffic.slots_ahead } else { 1 };
        Self { slots_ahead, slot: slots_ahead - 1, ..Self::new(traffic, rng) }
    }

    /// Goes back to a saved state, with a future of its own.
    pub(in crate::sim) fn restore(&mut self, saved: &[Memory]) {
        if !self.traffic.memoryless {
            for ((group, memory), saved) in self.traffic.groups.iter().zip(&mut self.memories).zip(saved) {
                memory.copy_from(saved);
                group.generator.redraw(memory, &mut self.rng);
            }
        }
    }

    /// Moves on to the next slot. Returns whether a new run of slots was made for it.
    #[inline(always)]
    pub(in crate::sim) fn next_slot(&mut self) -> bool {
        self.slot += 1;
        let exhausted = self.slot == self.slots_ahead;
        if exhausted {
            self.make_slots();
        }
        exhausted
    }

    /// Moves on by slots that are already made.
    pub(in crate::sim) fn skip(&mut self, slots: usize) {
        self.slot += slots;
    }

    fn make_slots(&mut self) {
        self.slot = 0;
        for ((group, memory), arrivals) in
            self.traffic.groups.iter().zip(&mut self.memories).zip(&mut self.arrivals)
        {
            arrivals.clear(self.slots_ahead);
            group.generator.emit(self.slots_ahead, memory, &group.ports, &mut self.rng, arrivals);
        }
    }

    #[inline(always)]
    pub(in crate::sim) fn slot(&self) -> usize {
        self.slot
    }

    pub(in crate::sim) fn slots_ahead(&self) -> usize {
        self.slots_ahead
    }

    /// Appends the present slot's arrivals as batches, whose origin is their group.
    #[inline(always)]
    pub(in crate::sim) fn list(&self, now: f64, batches: &mut Vec<Batch>) {
        for (origin, (group, arrivals)) in self.traffic.groups.iter().zip(&self.arrivals).enumerate() {
            batches.extend(
                arrivals
                    .batches_in(self.slot)
                    .map(|(port, size)| Batch { size, ..Batch::cell(port, origin as u32, group.class, now) }),
            );
        }
    }
}
