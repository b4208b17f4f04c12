//! Walks on the slotted clock.

use super::Walker;
use super::held::{Counting, Held};
use crate::sim::kernel::{
    ArrivalCounts, Blocks, InputQueued, Narrow, QueueLengths, SlottedSwitch, Vectorised, Vectors,
    run_vectorised,
};
use crate::sim::random::Rng;
use crate::sim::splitting::losses::WeightedLosses;
use crate::sim::traffic::{Feed, Memory};

/// A switch or a network, without its traffic.
pub(super) trait Slotted: Clone {
    /// What its arrivals are counted in, if they are.
    type Blocks: Blocks;
    const COUNTS_ARRIVALS: bool = false;

    fn step(
        &mut self,
        vectors: impl Vectors,
        arrivals: &mut ArrivalCounts<'_, Self::Blocks>,
        rng: &mut Rng,
        losses: &mut WeightedLosses,
    );
    /// Takes the state of a clone, without allocating as a rule.
    fn copy_from(&mut self, other: &Self);
    fn lengths(&self, switch: usize) -> &[u32];
    /// As [`Walker::held`].
    fn held(&self) -> &[u32];
    fn crossbar(&self) -> Option<&InputQueued<()>> {
        None
    }
}

pub(super) struct SlotWalker<'a, S: Slotted> {
    system: S,
    arrivals: ArrivalCounts<'a, S::Blocks>,
    rng: Rng,
    saved: Vec<(S, Vec<Memory>)>,
    portable: bool,
}

impl<'a, S: Slotted> SlotWalker<'a, S> {
    pub(super) fn new(system: S, feed: Feed<'a>, rng: Rng, portable: bool) -> Self {
        let counted = S::COUNTS_ARRIVALS && !feed.traffic.needs_detail;
        let arrivals = ArrivalCounts::new(feed, system.lengths(0).len(), counted);
        Self { system, arrivals, rng, saved: Vec::new(), portable }
    }
}

struct Stride<'s, 'a, S: Slotted>(&'s mut SlotWalker<'a, S>, u32, &'s mut WeightedLosses);

impl<S: Slotted> Vectorised for Stride<'_, '_, S> {
    #[inline(always)]
    fn run(self, vectors: impl Vectors) {
        let Self(SlotWalker { system, arrivals, rng, .. }, slots, losses) = self;
        for _ in 0..slots {
            arrivals.next_slot(vectors);
            system.step(vectors, arrivals, rng, losses);
        }
    }
}

impl<S: Slotted> Walker for SlotWalker<'_, S> {
    fn advance(&mut self, slots: u32, losses: &mut WeightedLosses) -> f64 {
        let portable = self.portable;
        run_vectorised(Stride(self, slots, losses), portable);
        slots.into()
    }

    fn save(&mut self, depth: usize) {
        let feed = &self.arrivals.feed;
        let Some((system, memories)) = self.saved.get_mut(depth) else {
            return self.saved.push((self.system.clone(), feed.memories.clone()));
        };
        system.copy_from(&self.system);
        feed.save(memories);
    }

    fn restore(&mut self, depth: usize) {
        let (system, memories) = &self.saved[depth];
        self.system.copy_from(system);
        self.arrivals.feed.restore(memories);
    }

    fn lengths(&self, switch: usize) -> &[u32] {
        self.system.lengths(switch)
    }

    fn memories(&self) -> &[Memory] {
        &self.arrivals.feed.memories
    }

    fn held(&self) -> &[u32] {
        self.system.held()
    }

    fn crossbar(&self) -> Option<&InputQueued<()>> {
        self.system.crossbar()
    }
}

impl<B: Blocks> Slotted for QueueLengths<'_, B> {
    type Blocks = B;
    const COUNTS_ARRIVALS: bool = true;

    #[inline(always)]
    fn step(
        &mut self,
        vectors: impl Vectors,
        arrivals: &mut ArrivalCounts<'_, B>,
        rng: &mut Rng,
        losses: &mut WeightedLosses,
    ) {
        if arrivals.feed.traffic.needs_detail {
            self.step_judging(vectors, arrivals.feed.batches(), rng, losses);
        } else {
            QueueLengths::step(self, vectors, self.rules, arrivals, rng, losses);
        }
    }

    fn copy_from(&mut self, other: &Self) {
        QueueLengths::copy_from(self, other);
    }

    fn lengths(&self, _: usize) -> &[u32] {
        QueueLengths::lengths(self)
    }

    fn held(&self) -> &[u32] {
        unreachable!("where one class pushes out another, cells are kept")
    }
}

/// One switch, cell by cell. Losses need no tag on a cell.
#[derive(Clone)]
pub(super) struct Cells<'a> {
    pub(super) switch: SlottedSwitch<'a, ()>,
    pub(super) held: Held,
}

impl Slotted for Cells<'_> {
    type Blocks = Narrow;

    #[inline(always)]
    fn step(
        &mut self,
        vectors: impl Vectors,
        arrivals: &mut ArrivalCounts<'_, Narrow>,
        rng: &mut Rng,
        losses: &mut WeightedLosses,
    ) {
        self.switch.step(vectors, arrivals.feed.batches(), (), rng, &mut Counting(&mut self.held, losses));
    }

    fn copy_from(&mut self, other: &Self) {
        self.switch.copy_from(&other.switch);
        self.held.copy_from(&other.held);
    }

    fn lengths(&self, _: usize) -> &[u32] {
        self.switch.lengths()
    }

    fn held(&self) -> &[u32] {
        &self.held.cells
    }

    fn crossbar(&self) -> Option<&InputQueued<()>> {
        self.switch.crossbar()
    }
}
