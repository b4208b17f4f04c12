//! One replication's traffic as it unfolds.

use std::ops::Range;

use super::arrivals::{Arrivals, Offered};
use super::batch::Batch;
use super::generator::Memory;
use super::names::Names;
use super::order::Merged;
use super::sources::Traffic;
use crate::scenario::{Group, Source};
use crate::sim::random::{Rng, Streams};
use crate::stats::SwitchTally;

/// Arrivals do not depend on the switch, so they are made a run of slots ahead. The loops that make
/// them are then long and free of hard-to-predict branches, and never wait for the queues.
pub(in crate::sim) struct Feed<'a> {
    pub(in crate::sim) traffic: &'a Traffic,
    /// By group: the state after the last slot that was made.
    pub(in crate::sim) memories: Vec<Memory>,
    /// By group.
    pub(in crate::sim) arrivals: Vec<Arrivals>,
    /// By group: what was made and is yet to be counted.
    uncounted: Vec<Offered>,
    rng: Rng,
    slots_ahead: usize,
    /// The present slot, among those made.
    slot: usize,
    /// Made only if a kernel asks for batches.
    merged: Box<Merged>,
    is_merged: bool,
    /// Each run of slots has a seed for its order, so that skipping one changes no other.
    order_seed: u64,
}

impl<'a> Feed<'a> {
    pub(in crate::sim) fn new(traffic: &'a Traffic, streams: &Streams) -> Self {
        let (mut rng, mut naming) = (streams.traffic.clone(), streams.naming.clone());
        let (mut memories, mut arrivals) = (Vec::new(), Vec::new());
        for group in &traffic.groups {
            let mut memory = group.generator.start(&mut rng);
            memory.names = traffic.named.then(|| Names::new(group.inputs, memory.busy, &mut naming));
            memories.push(memory);
            arrivals.push(Arrivals::new(
                group.cell,
                traffic.named.then(|| rand::SeedableRng::from_rng(&mut naming)),
            ));
        }
        Self {
            traffic,
            memories,
            uncounted: vec![Offered::default(); arrivals.len()],
            arrivals,
            rng,
            slots_ahead: traffic.slots_ahead,
            slot: traffic.slots_ahead - 1,
            merged: Box::new(Merged::new()),
            is_merged: false,
            order_seed: streams.order,
        }
    }

    /// A feed whose `memories` are those of the next slot after each `stride`, so that they can be saved
    /// there. The stride is one of [`Traffic::whole_runs`].
    pub(in crate::sim) fn restorable(traffic: &'a Traffic, streams: &Streams, stride: usize) -> Self {
        let slots_ahead =
            if traffic.memoryless { traffic.slots_ahead } else { traffic.slots_ahead.min(stride) };
        Self { slots_ahead, slot: slots_ahead - 1, ..Self::new(traffic, streams) }
    }

    /// Before the first slot: lets every incast begin there, and so the batches of a switch's only input.
    /// Several inputs would be put in step by that, and stay in their stationary state.
    pub(in crate::sim) fn begin_at_once(&mut self, groups: &[Group]) {
        for (group, memory) in
            groups.iter().zip(&mut self.memories).filter(|(group, _)| group.rate() > Some(0.0))
        {
            match group.source {
                Source::Incast { burst, .. } => {
                    (memory.inputs[0].wait, memory.inputs[0].cells_left) = (0, burst.into())
                }
                Source::Batch { .. } if self.traffic.inputs == 1 => memory.inputs[0].wait = 0,
                _ => {}
            }
        }
    }

    /// Overwrites a clone of its `memories`.
    pub(in crate::sim) fn save(&self, saved: &mut [Memory]) {
        if !self.traffic.memoryless {
            saved.iter_mut().zip(&self.memories).for_each(|(saved, memory)| saved.copy_from(memory));
        }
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
        (self.slot, self.is_merged, self.order_seed) = (0, false, self.order_seed.wrapping_add(1));
        for ((group, memory), arrivals) in
            self.traffic.groups.iter().zip(&mut self.memories).zip(&mut self.arrivals)
        {
            arrivals.clear(self.slots_ahead);
            group.generator.emit(self.slots_ahead, memory, &group.ports, &mut self.rng, arrivals);
        }
        for (uncounted, arrivals) in self.uncounted.iter_mut().zip(&self.arrivals) {
            let Offered { cells, batches } = arrivals.offered_from(0);
            *uncounted = Offered { cells: uncounted.cells + cells, batches: uncounted.batches + batches };
        }
    }

    /// Adds to the tally's origins and classes what has arrived since the last call.
    pub(in crate::sim) fn count_offered(&mut self, tally: &mut SwitchTally) {
        for (index, group) in self.traffic.groups.iter().enumerate() {
            let ahead = self.arrivals[index].offered_from(self.slot + 1);
            let made = std::mem::replace(&mut self.uncounted[index], ahead);
            tally.origins[index].offered += (made.cells - ahead.cells) as f64;
            if let Some(class) = tally.classes.get_mut(group.cell.class()) {
                class.batches.offered += (made.batches - ahead.batches) as f64;
            }
        }
    }

    #[inline(always)]
    pub(in crate::sim) fn slot(&self) -> usize {
        self.slot
    }

    pub(in crate::sim) fn slots_ahead(&self) -> usize {
        self.slots_ahead
    }

    /// The present slot's batches, in the order in which they are offered.
    #[inline(always)]
    pub(in crate::sim) fn batches(&mut self) -> &[Batch] {
        let (batches, edges) = self.batches_in(self.slot..self.slot + 1);
        &batches[edges[0]..edges[1]]
    }

    /// The batches of all slots that are made, and the edges of `slots` among them.
    #[inline(always)]
    pub(in crate::sim) fn batches_in(&mut self, slots: Range<usize>) -> (&[Batch], &[usize]) {
        if !std::mem::replace(&mut self.is_merged, true) {
            self.merged.merge(&self.arrivals, self.traffic.in_order, self.order_seed);
        }
        (&self.merged.batches, &self.merged.edges[slots.start..=slots.end])
    }
}
