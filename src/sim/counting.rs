//! The tuned kernel: queues as a vector of lengths, with no record of single cells.
//!
//! With first-in first-out queues and unit service, all metrics follow from the lengths, so a slot
//! in which nothing is refused is a few vector operations (`queues`) and one histogram count per
//! port (`ledger`). Cells are looked at one by one only in slots that may overflow (`overflow`).

mod ages;
mod lanes;
mod ledger;
mod overflow;
mod queues;
mod single_queue;

pub(super) use lanes::{Blocks, LANES, Narrow, Wide, vectorised};
pub(super) use queues::{Fate, Queues, Watcher};
pub(super) use single_queue::SingleQueue;

use super::SimulationError;
use super::policy::Gate;
use super::random::Streams;
use super::replica::{Probe, Replica};
use super::traffic::{Arrivals, Memory, Traffic};
use crate::scenario::{Policy, Service, Single, Source};
use crate::stats::{SwitchTally, Tally};
use ledger::Ledger;

/// Whether this kernel can run `single`.
pub(super) fn applies(single: &Single) -> bool {
    let switch = &single.switch;
    // A length does not say whose cell is pushed out, and `ages` keeps a row for each place.
    let can_push_out = || {
        single.groups.len() == 1
            && single.classes() == 1
            && switch.has_one_pool()
            && !matches!(switch.policy, Policy::PriorityPushout { .. })
            && (switch.longest_queue() as usize) < SwitchTally::last_level(switch.ports)
    };
    switch.service == Service::Unit
        && !single.groups.iter().any(|group| matches!(group.source, Source::Trace(_)))
        && (!switch.policy.pushes_out() || can_push_out())
}

/// A replication on the tuned kernel.
pub(super) struct Counting<'a, B: Blocks> {
    traffic: &'a Traffic,
    memories: Vec<Memory>,
    arrivals: Arrivals,
    streams: Streams,
    queues: Queues<'a, B>,
    ledger: Ledger<B>,
    portable: bool,
}

impl<'a, B: Blocks> Counting<'a, B> {
    pub(super) fn new(
        gate: Gate<'a>,
        traffic: &'a Traffic,
        blank: SwitchTally,
        mut streams: Streams,
        portable: bool,
    ) -> Self {
        Self {
            traffic,
            memories: traffic.start(&mut streams.traffic),
            arrivals: Arrivals::default(),
            streams,
            queues: Queues::new(gate, traffic.has_batches || !blank.classes.is_empty()),
            ledger: Ledger::new(gate.switch, blank),
            portable,
        }
    }
}

impl<B: Blocks> Replica for Counting<'_, B> {
    fn advance(&mut self, slots: f64) -> Result<(), SimulationError> {
        vectorised(
            self.portable,
            #[inline(always)]
            || {
                for _ in 0..slots as u64 {
                    self.traffic.emit(&mut self.memories, &mut self.streams.traffic, &mut self.arrivals);
                    self.ledger.boundary(&self.queues.lengths, self.queues.held);
                    self.queues.step(
                        self.traffic,
                        &self.arrivals,
                        &mut self.streams.switch,
                        &mut self.ledger,
                    );
                }
            },
        );
        Ok(())
    }

    fn probe(&self) -> Probe {
        Probe::of(self.queues.lengths().iter().copied())
    }

    fn take_tally(&mut self) -> Tally {
        self.ledger.take(self.queues.lengths())
    }
}
