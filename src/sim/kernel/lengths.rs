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
mod timed;
mod verdicts;
mod with_cells;

pub(in crate::sim) use arrival_counts::ArrivalCounts;
pub(in crate::sim) use observer::{LengthObserver, LossObserver};
pub(in crate::sim) use queues::QueueLengths;
pub(in crate::sim) use single_queue::SingleQueue;
pub(super) use timed::{Onward, TimedSwitch};
pub(in crate::sim) use with_cells::LengthsWithCells;

use super::blocks::Blocks;
use super::offers::TallyShape;
use super::replica::{Probe, Replica, queues_of_lengths};
use super::vectors::{Vectorised, Vectors, run_vectorised};
use crate::scenario::{Group, Service, Sharing, Single, Source, Switch};
use crate::sim::error::SimulationError;
use crate::sim::random::{Rng, Streams};
use crate::sim::switch::{BufferRules, Family};
use crate::sim::traffic::{Feed, Traffic};
use crate::stats::{QueueState, SwitchTally, Tally};
use recorder::LengthRecorder;
use verdicts::{Noted, VerdictCounts};

/// A random push-out corrects the delay of each cell behind its victim; past so many for each cell
/// offered, keeping cells is quicker.
const FEW_BEHIND: f64 = 2.0;

/// What lengths alone can tell of a switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::sim) enum Suitability {
    Nothing,
    /// When cells are lost, but not whose; so cells are kept too.
    Overflows,
    /// Enough for splitting; for delays, cells are kept too.
    Losses,
    Everything,
}

/// The family of the switch's policy, if its queues can be kept as lengths.
fn family_with_lengths(switch: &Switch) -> Option<Family> {
    let Switch {
        service,
        sharing,
        // `goes_by_queue` speaks for these.
        scheduler: _,
        queues: _,
        // `QueueLengths` and its rules take every value of these.
        ports: _,
        buffer: _,
        wavelengths: _,
        timing: _,
        policy: _,
        queue_limit: _,
        reserved: _,
        batch_admission: _,
    } = switch;
    let queues_at_outputs = match sharing {
        Sharing::Shared | Sharing::PerPort => true,
        Sharing::PerInput(_) => false,
    };
    (queues_at_outputs && *service == Service::Unit && !switch.goes_by_queue())
        .then(|| BufferRules::new(switch, None, true).family())
}

/// Whether a cell's delay is known when it is admitted.
pub(super) fn delays_are_certain(switch: &Switch) -> bool {
    family_with_lengths(switch).is_some_and(|family| !family.pushes_out())
}

impl Suitability {
    /// `cells_behind` is roughly the cells in the queue of a lost one, per cell offered.
    pub(in crate::sim) fn of(single: &Single, cells_behind: impl FnOnce() -> f64) -> Self {
        let Single { switch, groups } = single;
        let generated = !groups.iter().any(|group| matches!(group.source, Source::Trace(_)));
        let delays_are_cheap = match family_with_lengths(switch).filter(|_| generated) {
            None | Some(Family::General) => return Self::Nothing,
            Some(Family::CompleteSharing | Family::Threshold) => return Self::Everything,
            Some(Family::DropsNewest) => true,
            Some(Family::DropsAtRandom | Family::DropsByClass) => cells_behind() <= FEW_BEHIND,
        };
        // A length does not say whose cell is pushed out.
        let [Group { class: 0, source, inputs: _, destinations: _ }] = &groups[..] else {
            return Self::Overflows;
        };
        // `ages` takes single cells, and keeps a row for each place.
        let has_ages = !source.has_batches()
            && (switch.longest_queue() as usize) < SwitchTally::last_level(switch.ports);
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
    verdicts: Vec<Noted>,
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
        let mut arrivals =
            ArrivalCounts::new(Feed::new(traffic, &streams), switch.ports, !traffic.needs_detail);
        let branchless = branchless::applies(&queues, &arrivals);
        if branchless {
            arrivals.by_slot.clear();
        }
        let verdicts = traffic
            .needs_detail
            .then(|| VerdictCounts::new(traffic.cell_of_each_group().collect(), switch, traffic.batched));
        let recorder = LengthRecorder::new(switch, queues.buffer.family().pushes_out(), verdicts, shape);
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

    fn queues(&mut self) -> Vec<QueueState> {
        queues_of_lengths(self.queues.lengths())
    }

    fn take_tally(&mut self) -> Tally {
        self.arrivals.feed.count_offered(&mut self.recorder.offers.tally);
        self.recorder.take(self.queues.lengths())
    }
}
