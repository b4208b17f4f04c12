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
use crate::sim::error::Fallible;
use crate::sim::random::Streams;
use crate::sim::record::{Replica, Tallying};
use crate::sim::traffic::{Feed, Start};
use crate::sim::vectors::{Blocks, vectorised};
use crate::stats::Tally;
pub(crate) use arrival_counts::ArrivalCounts;
#[cfg(test)]
pub(crate) use counter::LengthCounter;
pub(super) use decisions::{DecisionCounts, Indexer, Noted};
pub(super) use engine::LengthEngine;
pub(super) use one_by_one::Ports;
pub(super) use queues::Bound;
pub(crate) use queues::QueueLengths;
pub(super) use recorder::{LengthRecorder, credit_length};

/// A replication on the length accelerator.
pub(crate) struct LengthReplica<'a, B: Blocks> {
    arrivals: ArrivalCounts<'a, B>,
    queues: QueueLengths<'a, B>,
    recorder: LengthRecorder<'a, B>,
    /// Scratch space for `one_by_one`.
    decisions: Vec<Noted>,
    branchless: bool,
}

impl<'a, B: Blocks> LengthReplica<'a, B> {
    pub(super) fn new(switch: &Switch, shape: Tallying<'a>, streams: Streams) -> Self {
        let (traffic, feed) = (shape.traffic, Feed::new(shape.traffic, &streams, Start::Stationary));
        let queues = QueueLengths::new(switch, traffic, streams.switch);
        let mut arrivals = ArrivalCounts::new(feed, switch.ports, !traffic.needs_detail);
        let branchless = branchless::applies(&queues, &arrivals);
        if branchless {
            arrivals.by_slot.clear();
        }
        let decisions =
            || DecisionCounts::new(traffic.cell_of_each_group().collect(), switch, traffic.batched);
        let recorder = LengthRecorder::new(switch, traffic.needs_detail.then(decisions), shape);
        Self { arrivals, queues, recorder, decisions: Vec::new(), branchless }
    }
}

impl<B: Blocks> Replica for LengthReplica<'_, B> {
    fn advance(&mut self, slots: f64) -> Fallible<()> {
        let (slots, portable) = (slots as u64, self.recorder.offers.shape.portable);
        if self.branchless {
            vectorised!(portable, |vectors| branchless::run(vectors, self, slots));
        } else if self.arrivals.feed.traffic.needs_detail {
            one_by_one::run(self, slots);
        } else {
            vectorised!(portable, |vectors| {
                let (rules, loss_free, mut left) =
                    (self.queues.rules, loss_free::applies(&self.queues), slots);
                while left > 0 {
                    let Self { queues, arrivals, recorder, .. } = self;
                    arrivals.next_slot(vectors);
                    recorder.boundary(vectors, queues.lengths.as_ref(), queues.held);
                    queues.step(vectors, rules, arrivals, recorder);
                    left -= 1;
                    // A full buffer is likely to overflow again.
                    if loss_free && queues.held < rules.buffer {
                        left -= loss_free::run(vectors, self, left);
                    }
                }
            });
        }
        Ok(())
    }

    fn lengths(&self) -> Vec<&[u32]> {
        vec![self.queues.lengths()]
    }

    fn take_tally(&mut self) -> Tally {
        self.arrivals.feed.count_offered(&mut self.recorder.offers.tally);
        self.recorder.take(self.queues.lengths())
    }
}
