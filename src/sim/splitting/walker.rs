//! The kernels as splitting needs them: states that can be saved and taken up again.

use super::losses::WeightedLosses;
use crate::sim::kernel::lengths::{Blocks, Intake, Queues, Vectors};
use crate::sim::kernel::plain::PlainSwitch;
use crate::sim::random::Rng;
use crate::sim::switch::policy::Gate;
use crate::sim::traffic::{Batch, Feed};

pub(super) trait Walker<'a> {
    /// The switch, without its traffic.
    type State: Clone;

    fn step(&mut self, vectors: impl Vectors, rng: &mut Rng, losses: &mut WeightedLosses);
    fn lengths(&self) -> &[u32];
    fn feed(&self) -> &Feed<'a>;
    fn parts(&mut self) -> (&mut Self::State, &mut Feed<'a>);
    fn copy(from: &Self::State, to: &mut Self::State);
}

pub(super) struct TunedWalker<'a, B> {
    queues: Queues<'a, B>,
    intake: Intake<'a, B>,
}

impl<'a, B: Blocks> TunedWalker<'a, B> {
    pub(super) fn new(gate: Gate<'a>, feed: Feed<'a>) -> Self {
        Self { queues: Queues::new(gate, feed.traffic), intake: Intake::new(feed, gate.switch.ports) }
    }
}

impl<'a, B: Blocks> Walker<'a> for TunedWalker<'a, B> {
    type State = Queues<'a, B>;

    #[inline(always)]
    fn step(&mut self, vectors: impl Vectors, rng: &mut Rng, losses: &mut WeightedLosses) {
        self.intake.next_slot(vectors);
        self.queues.step(vectors, self.queues.rules, &self.intake, rng, losses);
    }

    #[inline(always)]
    fn lengths(&self) -> &[u32] {
        self.queues.lengths()
    }

    fn feed(&self) -> &Feed<'a> {
        &self.intake.feed
    }

    fn parts(&mut self) -> (&mut Self::State, &mut Feed<'a>) {
        (&mut self.queues, &mut self.intake.feed)
    }

    fn copy(from: &Self::State, to: &mut Self::State) {
        to.copy_from(from);
    }
}

pub(super) struct PlainWalker<'a> {
    switch: PlainSwitch<'a>,
    feed: Feed<'a>,
    batches: Vec<Batch>,
    lengths: Vec<u32>,
}

impl<'a> PlainWalker<'a> {
    pub(super) fn new(gate: Gate<'a>, feed: Feed<'a>) -> Self {
        Self { switch: PlainSwitch::new(gate), feed, batches: Vec::new(), lengths: Vec::new() }
    }
}

impl<'a> Walker<'a> for PlainWalker<'a> {
    type State = PlainSwitch<'a>;

    fn step(&mut self, _: impl Vectors, rng: &mut Rng, losses: &mut WeightedLosses) {
        self.feed.next_slot();
        self.batches.clear();
        self.feed.list(0.0, &mut self.batches);
        self.switch.step(0.0, &mut self.batches, rng, losses);
        self.lengths.clear();
        self.lengths.extend(self.switch.buffer.lengths());
    }

    fn lengths(&self) -> &[u32] {
        &self.lengths
    }

    fn feed(&self) -> &Feed<'a> {
        &self.feed
    }

    fn parts(&mut self) -> (&mut Self::State, &mut Feed<'a>) {
        (&mut self.switch, &mut self.feed)
    }

    fn copy(from: &Self::State, to: &mut Self::State) {
        to.buffer.copy_from(&from.buffer);
    }
}
