//! The length kernel: queues as a vector of lengths, with no record of single cells.
//!
//! With first-in first-out queues and unit service, all metrics follow from the lengths, so a slot
//! in which nothing is refused is a few vector operations (`slot`) and one histogram count per port
//! (`recorder`). Up to 16 ports under tail drop have two shorter loops, `branchless` and `loss_free`.

mod ages;
mod arrival_counts;
mod branchless;
mod judging;
mod loss_free;
mod observer;
mod pushout;
mod queues;
mod recorder;
mod single_queue;
mod slot;
mod verdicts;

pub(in crate::sim) use arrival_counts::ArrivalCounts;
pub(in crate::sim) use observer::{LengthObserver, LossObserver};
pub(in crate::sim) use queues::QueueLengths;
pub(in crate::sim) use single_queue::SingleQueue;

use super::blocks::Blocks;
use super::offers::TallyShape;
use super::replica::{Probe, Replica};
use super::vectors::{Vectorised, Vectors, run_vectorised};
use crate::scenario::{Group, Service, Single, Source, Switch};
use crate::sim::error::SimulationError;
use crate::sim::random::{Rng, Streams};
use crate::sim::switch::{BufferRules, Family};
use crate::sim::traffic::{Feed, Traffic};
use crate::stats::{SwitchTally, Tally};
use recorder::LengthRecorder;

/// A random push-out corrects the delay of each cell behind its victim; past so many for each cell
/// offered, keeping cells is quicker.
const FEW_BEHIND: f64 = 2.0;

/// What lengths alone can tell of a switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::sim) enum Suitability {
    Nothing,
    /// Enough for splitting.
    Losses,
    Everything,
}

impl Suitability {
    /// `cells_behind` is roughly the cells in the queue of a lost one, per cell offered.
    pub(in crate::sim) fn of(single: &Single, cells_behind: impl FnOnce() -> f64) -> Self {
        let Single { switch, groups } = single;
        let Switch {
            ref service,
            ports,
            // `QueueLengths` and its rules take every value of these.
            sharing: _,
            buffer: _,
            wavelengths: _,
            timing: _,
            policy: _,
            queue_limit: _,
            reserved: _,
            batch_admission: _,
        } = *switch;
        let recorded = |group: &Group| matches!(group.source, Source::Trace(_));
        if *service != Service::Unit || groups.iter().any(recorded) {
            return Self::Nothing;
        }
        let delays_are_cheap = match BufferRules::new(switch, None, true).family() {
            Family::CompleteSharing | Family::Threshold => return Self::Everything,
            Family::General => return Self::Nothing,
            Family::DropsNewest => true,
            Family::DropsAtRandom | Family::DropsByClass => cells_behind() <= FEW_BEHIND,
        };
        // A length does not say whose cell is pushed out.
        let [Group { class: 0, source, inputs: _, destinations: _ }] = &groups[..] else {
            return Self::Nothing;
        };
        // `ages` takes single cells, and keeps a row for each place.
        let has_ages =
            !source.has_batches() && (switch.longest_queue() as usize) < SwitchTally::last_level(ports);
        if has_ages && delays_are_cheap { Self::Everything } else { Self::Losses }
    }
}

/// A replication on the length kernel.
pub(in crate::sim) struct LengthKernel<'a, B: Blocks> {
    arrivals: ArrivalCounts<'a, B>,
    rng: Rng,
    queues: QueueLengths<'a, B>,
    recorder: LengthRecorder<'a, B>,
    /// Scratch space for `judging`.
    verdicts: Vec<verdicts::Noted>,
    branchless: bool,
    portable: bool,
}

impl<'a, B: Blocks> LengthKernel<'a, B> {
    pub(in crate::sim) fn new(
        switch: &'a Switch,
        traffic: &'a Traffic,
        shape: TallyShape<'a>,
        streams: Streams,
        portable: bool,
    ) -> Self {
        let queues = QueueLengths::new(switch, traffic);
        let mut arrivals = ArrivalCounts::new(Feed::new(traffic, &streams), switch.ports);
        let branchless = branchless::applies(&queues, &arrivals);
        if branchless {
            arrivals.by_slot.clear();
        }
        let recorder = LengthRecorder::new(switch, queues.buffer.family().pushes_out(), traffic, shape);
        Self { arrivals, rng: streams.switch, queues, recorder, verdicts: Vec::new(), branchless, portable }
    }
}

/// So many slots of a replication.
struct Advance<'r, 'a, B: Blocks>(&'r mut LengthKernel<'a, B>, u64);

impl<B: Blocks> Vectorised for Advance<'_, '_, B> {
    #[inline(always)]
    fn run(self, vectors: impl Vectors) {
        let Self(LengthKernel { arrivals, rng, queues, recorder, .. }, mut left) = self;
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
struct AdvanceBranchless<'r, 'a, B: Blocks>(&'r mut LengthKernel<'a, B>, u64);

impl<B: Blocks> Vectorised for AdvanceBranchless<'_, '_, B> {
    #[inline(always)]
    fn run(self, vectors: impl Vectors) {
        let Self(LengthKernel { arrivals, queues, recorder, .. }, slots) = self;
        branchless::run(vectors, queues, arrivals, recorder, slots);
    }
}

impl<B: Blocks> Replica for LengthKernel<'_, B> {
    fn advance(&mut self, slots: f64) -> Result<(), SimulationError> {
        let (slots, portable) = (slots as u64, self.portable);
        if self.branchless {
            run_vectorised(AdvanceBranchless(self, slots), portable);
        } else if self.arrivals.feed.traffic.needs_detail {
            let Self { queues, arrivals, recorder, rng, verdicts, .. } = self;
            judging::run(queues, &mut arrivals.feed, recorder, rng, verdicts, slots, portable);
        } else {
            run_vectorised(Advance(self, slots), portable);
        }
        Ok(())
    }

    fn probe(&self) -> Probe {
        Probe::of(self.queues.lengths().iter().copied())
    }

    fn take_tally(&mut self) -> Tally {
        self.recorder.take(self.queues.lengths(), &mut self.arrivals.feed)
    }
}
