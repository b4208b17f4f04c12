//! The length accelerator: queues as a vector of lengths, with no record of single cells.
//!
//! With first-in first-out queues and unit service, all metrics follow from the lengths, so a slot
//! in which nothing is refused is a few vector operations (`slot`) and one histogram count per port
//! (`recorder`). Up to 16 ports under tail drop have two shorter loops, `branchless` and `loss_free`.

mod ages;
mod arrival_counts;
mod branchless;
mod counter;
mod decisions;
mod engine;
mod loss_free;
mod one_by_one;
mod pushout;
mod queues;
mod recorder;
mod slot;

use crate::scenario::Switch;
use crate::sim::error::SimulationError;
use crate::sim::random::{Rng, Streams};
use crate::sim::record::{Probe, Replica, TallyShape, queues_of_lengths};
use crate::sim::traffic::{Feed, Start};
use crate::sim::vectors::{Blocks, Vectorised, Vectors, run_vectorised};
use crate::stats::{QueueState, Tally};
pub(crate) use arrival_counts::ArrivalCounts;
#[cfg(test)]
pub(crate) use counter::LengthCounter;
pub(super) use decisions::{DecisionCounts, Indexer, Noted};
pub(super) use engine::LengthEngine;
pub(super) use one_by_one::Ports;
pub(crate) use queues::QueueLengths;
pub(super) use queues::{Bound, timeless};
pub(super) use recorder::{LengthRecorder, credit_length};

/// A replication on the length accelerator.
pub(crate) struct LengthReplica<'a, B: Blocks> {
    arrivals: ArrivalCounts<'a, B>,
    rng: Rng,
    queues: QueueLengths<'a, B>,
    recorder: LengthRecorder<'a, B>,
    /// Scratch space for `one_by_one`.
    decisions: Vec<Noted>,
    branchless: bool,
    portable: bool,
}

impl<'a, B: Blocks> LengthReplica<'a, B> {
    pub(super) fn new(switch: &Switch, shape: TallyShape<'a>, streams: Streams) -> Self {
        let (traffic, portable) = (shape.tallying.traffic, shape.tallying.portable);
        let queues = QueueLengths::new(switch, traffic);
        let mut arrivals = ArrivalCounts::new(
            Feed::new(traffic, &streams, Start::Stationary),
            switch.ports,
            !traffic.needs_detail,
        );
        let branchless = branchless::applies(&queues, &arrivals);
        if branchless {
            arrivals.by_slot.clear();
        }
        let decisions = traffic
            .needs_detail
            .then(|| DecisionCounts::new(traffic.cell_of_each_group().collect(), switch, traffic.batched));
        let recorder = LengthRecorder::new(switch, queues.admission.family().pushes_out(), decisions, shape);
        Self { arrivals, rng: streams.switch, queues, recorder, decisions: Vec::new(), branchless, portable }
    }
}

/// So many slots of a replication.
struct Advance<'r, 'a, B: Blocks>(&'r mut LengthReplica<'a, B>, u64);

impl<B: Blocks> Vectorised for Advance<'_, '_, B> {
    #[inline(always)]
    fn run(self, vectors: impl Vectors) {
        let Self(LengthReplica { arrivals, rng, queues, recorder, .. }, mut left) = self;
        let (rules, loss_free) = (queues.rules, loss_free::applies(queues));
        while left > 0 {
            arrivals.next_slot(vectors);
            recorder.boundary(vectors, queues.lengths.as_ref(), queues.held);
            queues.step(vectors, rules, arrivals, rng, recorder);
            left -= 1;
            // A full buffer is likely to overflow again.
            if loss_free && queues.held < rules.buffer {
                left -= loss_free::run(vectors, queues, arrivals, recorder, left);
            }
        }
    }
}

/// The same, without a branch.
struct AdvanceBranchless<'r, 'a, B: Blocks>(&'r mut LengthReplica<'a, B>, u64);

impl<B: Blocks> Vectorised for AdvanceBranchless<'_, '_, B> {
    #[inline(always)]
    fn run(self, vectors: impl Vectors) {
        let Self(LengthReplica { arrivals, queues, recorder, .. }, slots) = self;
        branchless::run(vectors, queues, arrivals, recorder, slots);
    }
}

impl<B: Blocks> Replica for LengthReplica<'_, B> {
    fn advance(&mut self, slots: f64) -> Result<(), SimulationError> {
        let (slots, portable) = (slots as u64, self.portable);
        if self.branchless {
            run_vectorised(AdvanceBranchless(self, slots), portable);
        } else if self.arrivals.feed.traffic.needs_detail {
            let Self { queues, arrivals, recorder, rng, decisions, .. } = self;
            one_by_one::run(queues, &mut arrivals.feed, recorder, rng, decisions, slots, portable);
        } else {
            run_vectorised(Advance(self, slots), portable);
        }
        Ok(())
    }

    fn probe(&self) -> Probe {
        Probe::of(self.queues.lengths())
    }

    fn queues(&mut self) -> Vec<QueueState> {
        queues_of_lengths(self.queues.lengths()).collect()
    }

    fn take_tally(&mut self) -> Tally {
        self.arrivals.feed.count_offered(&mut self.recorder.offers.tally);
        self.recorder.take(self.queues.lengths())
    }
}
