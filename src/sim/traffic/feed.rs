//! One replication's traffic as it unfolds.

use std::ops::Range;

use super::arrivals::{Arrivals, Offered};
use super::batch::Batch;
use super::generator::Memory;
use super::names::Names;
use super::order::Merged;
use super::sources::Traffic;

use crate::sim::random::{Rng, Streams};
use crate::sim::state::State;
use crate::stats::SwitchTally;

/// How sources begin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Start {
    /// Single bursts never come.
    Stationary,
    /// So, but single bursts begin in this slot.
    BurstAt(u64),
    /// Stationary, but every incast begins at time 0, and so do the batches of a switch's only input. Several inputs
    /// would be put in step by that.
    AtOnce,
    /// Stationary, with a state that can be saved after each stride of so many slots. The stride is one of
    /// [`Traffic::whole_runs`].
    Restorable(usize),
}

impl Start {
    /// The slot in which single bursts begin.
    pub(super) fn single_bursts(self) -> Option<u64> {
        match self {
            Self::BurstAt(slot) => Some(slot),
            Self::AtOnce => Some(0),
            Self::Stationary | Self::Restorable(_) => None,
        }
    }
}

/// Arrivals do not depend on the switch, so they are made a run of slots ahead. The loops that make
/// them are then long and free of hard-to-predict branches, and never wait for the queues.
pub(crate) struct Feed<'a> {
    pub(crate) traffic: &'a Traffic,
    /// By group: the state after the last slot that was made.
    pub(crate) memories: Vec<Memory>,
    /// By depth.
    saved: Vec<Vec<Memory>>,
    /// By group.
    pub(crate) arrivals: Vec<Arrivals>,
    /// By group: what was made and is yet to be counted.
    uncounted: Vec<Offered>,
    /// The same by port, in batches; empty if all are single cells.
    uncounted_batches: Vec<u64>,
    rng: Rng,
    pub(crate) slots_ahead: usize,
    /// The present slot, among those made. A loop may move it on to the last of them.
    pub(crate) slot: usize,
    /// Made only if something asks for batches.
    merged: Box<Merged>,
    is_merged: bool,
    /// Each run of slots has a seed for its order, so that skipping one changes no other.
    order_seed: u64,
}

impl<'a> Feed<'a> {
    pub(crate) fn new(traffic: &'a Traffic, streams: &Streams, start: Start) -> Self {
        let slots_ahead = match start {
            Start::Restorable(stride) if !traffic.memoryless => traffic.slots_ahead.min(stride),
            Start::Stationary | Start::BurstAt(_) | Start::AtOnce | Start::Restorable(_) => {
                traffic.slots_ahead
            }
        };
        let (mut rng, mut naming) = (streams.traffic.clone(), streams.naming.clone());
        let (mut memories, mut arrivals) = (Vec::new(), Vec::new());
        for group in &traffic.groups {
            let mut memory = group.generator.start(&group.ports, &mut rng);
            memory.names = traffic.named.then(|| Names::new(group.inputs, memory.busy, &mut naming));
            if start == Start::AtOnce {
                group.generator.begin_at_once(&mut memory, traffic.inputs == 1);
            }
            if let Some(slot) = start.single_bursts().filter(|_| group.once) {
                group.generator.burst_at(&mut memory, slot);
            }
            memories.push(memory);
            let own_naming = traffic.named.then(|| rand::SeedableRng::from_rng(&mut naming));
            arrivals.push(Arrivals::new(group.cell, own_naming));
        }
        Self {
            traffic,
            memories,
            uncounted: vec![Offered::default(); arrivals.len()],
            uncounted_batches: vec![0; if traffic.batched { traffic.ports } else { 0 }],
            arrivals,
            rng,
            saved: Vec::new(),
            slots_ahead,
            slot: slots_ahead - 1,
            merged: Box::new(Merged::new()),
            is_merged: false,
            order_seed: streams.order,
        }
    }

    /// Keeps the state of the sources at `depth`, which is at most one past the deepest so far.
    pub(crate) fn save(&mut self, depth: usize) {
        if !self.traffic.memoryless {
            self.memories.save_at(depth, &mut self.saved);
        }
    }

    /// Goes back to a saved state, with a future of its own.
    pub(crate) fn restore(&mut self, depth: usize) {
        if !self.traffic.memoryless {
            self.memories.copy_from(&self.saved[depth]);
            for (group, memory) in self.traffic.groups.iter().zip(&mut self.memories) {
                group.generator.redraw(memory, &group.ports, &mut self.rng);
            }
        }
    }

    /// Moves on to the next slot. Returns whether a new run of slots was made for it.
    #[inline(always)]
    pub(crate) fn next_slot(&mut self) -> bool {
        self.slot += 1;
        let exhausted = self.slot == self.slots_ahead;
        if exhausted {
            self.make_slots();
        }
        exhausted
    }

    fn make_slots(&mut self) {
        (self.slot, self.is_merged, self.order_seed) = (0, false, self.order_seed.wrapping_add(1));
        for ((group, memory), arrivals) in
            self.traffic.groups.iter().zip(&mut self.memories).zip(&mut self.arrivals)
        {
            arrivals.clear(self.slots_ahead);
            group.generator.emit(memory, &group.ports, &mut self.rng, arrivals);
        }
        for (uncounted, arrivals) in self.uncounted.iter_mut().zip(&self.arrivals) {
            let Offered { cells, batches } = arrivals.offered_from(0);
            *uncounted = Offered { cells: uncounted.cells + cells, batches: uncounted.batches + batches };
        }
        self.count_batches_from(0);
    }

    fn count_batches_from(&mut self, slot: usize) {
        let counts = &mut self.uncounted_batches[..];
        for arrivals in self.arrivals.iter().take_while(|_| self.traffic.batched) {
            arrivals.ports_from(slot).iter().for_each(|&port| counts[usize::from(port)] += 1);
        }
    }

    /// Adds to the tally what has arrived since the last call.
    pub(crate) fn count_offered(&mut self, tally: &mut SwitchTally) {
        let made = Vec::from_iter(self.uncounted_batches.iter_mut().map(std::mem::take));
        self.count_batches_from(self.slot + 1);
        for ((port, made), ahead) in tally.ports.iter_mut().zip(made).zip(&self.uncounted_batches) {
            port.flow.batches.offered += (made - ahead) as f64;
        }
        for (index, group) in self.traffic.groups.iter().enumerate() {
            let ahead = self.arrivals[index].offered_from(self.slot + 1);
            let made = std::mem::replace(&mut self.uncounted[index], ahead);
            tally.origins[index].offered += (made.cells - ahead.cells) as f64;
            if let Some(class) = tally.classes.get_mut(group.cell.class()) {
                class.batches.offered += (made.batches - ahead.batches) as f64;
            }
        }
    }

    /// The present slot's batches, in the order in which they are offered.
    #[inline(always)]
    pub(crate) fn batches(&mut self) -> &[Batch] {
        let (batches, edges) = self.batches_in(self.slot..self.slot + 1);
        &batches[edges[0]..edges[1]]
    }

    /// The batches of all slots that are made, and the edges of `slots` among them.
    #[inline(always)]
    pub(crate) fn batches_in(&mut self, slots: Range<usize>) -> (&[Batch], &[usize]) {
        if !std::mem::replace(&mut self.is_merged, true) {
            self.merged.merge(&self.arrivals, self.traffic.in_order, self.order_seed);
        }
        (&self.merged.batches, &self.merged.edges[slots.start..=slots.end])
    }
}
