//! The kernels as splitting needs them: states that can be saved and taken up again.

use super::losses::WeightedLosses;
use crate::scenario::Switch;
use crate::sim::kernel::{ArrivalCounts, Blocks, QueueLengths, SlottedSwitch, Vectors};
use crate::sim::random::Rng;
use crate::sim::traffic::Feed;

pub(super) trait Walker<'a> {
    /// The switch, without its traffic.
    type State: Clone;

    fn step(&mut self, vectors: impl Vectors, rng: &mut Rng, losses: &mut WeightedLosses);
    fn lengths(&self) -> &[u32];
    fn feed(&self) -> &Feed<'a>;
    fn parts(&mut self) -> (&mut Self::State, &mut Feed<'a>);
    fn copy(from: &Self::State, to: &mut Self::State);
}

pub(super) struct LengthWalker<'a, B> {
    queues: QueueLengths<'a, B>,
    arrivals: ArrivalCounts<'a, B>,
}

impl<'a, B: Blocks> LengthWalker<'a, B> {
    pub(super) fn new(switch: &'a Switch, feed: Feed<'a>) -> Self {
        let counted = !feed.traffic.needs_detail;
        Self {
            queues: QueueLengths::new(switch, feed.traffic),
            arrivals: ArrivalCounts::new(feed, switch.ports, counted),
        }
    }
}

impl<'a, B: Blocks> Walker<'a> for LengthWalker<'a, B> {
    type State = QueueLengths<'a, B>;

    #[inline(always)]
    fn step(&mut self, vectors: impl Vectors, rng: &mut Rng, losses: &mut WeightedLosses) {
        self.arrivals.next_slot(vectors);
        if self.arrivals.feed.traffic.needs_detail {
            self.queues.step_judging(vectors, self.arrivals.feed.batches(), rng, losses);
        } else {
            self.queues.step(vectors, self.queues.rules, &mut self.arrivals, rng, losses);
        }
    }

    #[inline(always)]
    fn lengths(&self) -> &[u32] {
        self.queues.lengths()
    }

    fn feed(&self) -> &Feed<'a> {
        &self.arrivals.feed
    }

    fn parts(&mut self) -> (&mut Self::State, &mut Feed<'a>) {
        (&mut self.queues, &mut self.arrivals.feed)
    }

    fn copy(from: &Self::State, to: &mut Self::State) {
        to.copy_from(from);
    }
}

/// Losses need no tag on a cell.
pub(super) struct CellWalker<'a> {
    pub(super) switch: SlottedSwitch<'a, ()>,
    pub(super) feed: Feed<'a>,
}

impl<'a> Walker<'a> for CellWalker<'a> {
    type State = SlottedSwitch<'a, ()>;

    #[inline(always)]
    fn step(&mut self, vectors: impl Vectors, rng: &mut Rng, losses: &mut WeightedLosses) {
        self.feed.next_slot();
        self.switch.step(vectors, self.feed.batches(), (), rng, losses);
    }

    fn lengths(&self) -> &[u32] {
        self.switch.lengths()
    }

    fn feed(&self) -> &Feed<'a> {
        &self.feed
    }

    fn parts(&mut self) -> (&mut Self::State, &mut Feed<'a>) {
        (&mut self.switch, &mut self.feed)
    }

    fn copy(from: &Self::State, to: &mut Self::State) {
        to.copy_from(from);
    }
}
