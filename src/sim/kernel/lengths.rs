//! The tuned kernel: queues as a vector of lengths, with no record of single cells.
//!
//! With first-in first-out queues and unit service, all metrics follow from the lengths, so a slot
//! in which nothing is refused is a few vector operations (`queues`) and one histogram count per
//! port (`ledger`). Cells are looked at one by one only in slots that may overflow (`overflow`,
//! `in_order`). Up to 16 ports under tail drop have two shorter loops, `branchless` and `calm`.

mod ages;
mod blocks;
mod branchless;
mod calm;
mod census;
mod in_order;
mod intake;
mod ledger;
mod overflow;
mod queues;
mod single_queue;
mod vectors;

pub(in crate::sim) use blocks::{Blocks, Narrow, Wide};
pub(in crate::sim) use intake::Intake;
pub(in crate::sim) use queues::{Fate, Queues, Watcher};
pub(in crate::sim) use single_queue::SingleQueue;
pub(in crate::sim) use vectors::{LANES, Vectorised, Vectors, run_vectorised};

use crate::scenario::{Policy, Service, Single, Source};
use crate::sim::SimulationError;
use crate::sim::kernel::replica::{Probe, Replica};
use crate::sim::random::{Rng, Streams};
use crate::sim::switch::policy::Gate;
use crate::sim::traffic::{Feed, Traffic};
use crate::stats::{SwitchTally, Tally};
use ledger::Ledger;

/// Whether this kernel can run `single`.
pub(in crate::sim) fn applies(single: &Single) -> bool {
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
pub(in crate::sim) struct Counting<'a, B: Blocks> {
    intake: Intake<'a, B>,
    rng: Rng,
    queues: Queues<'a, B>,
    ledger: Ledger<B>,
    branchless: bool,
    portable: bool,
}

impl<'a, B: Blocks> Counting<'a, B> {
    pub(in crate::sim) fn new(
        gate: Gate<'a>,
        traffic: &'a Traffic,
        blank: SwitchTally,
        streams: Streams,
        portable: bool,
    ) -> Self {
        let (queues, mut intake) =
            (Queues::new(gate, traffic), Intake::new(Feed::new(traffic, streams.traffic), gate.switch.ports));
        let branchless = branchless::applies(&queues, &intake);
        if branchless {
            intake.by_slot.clear();
        }
        Self {
            intake,
            rng: streams.switch,
            queues,
            branchless,
            ledger: Ledger::new(gate.switch, blank),
            portable,
        }
    }
}

/// So many slots of a replication.
struct Advance<'r, 'a, B: Blocks>(&'r mut Counting<'a, B>, u64);

impl<B: Blocks> Vectorised for Advance<'_, '_, B> {
    #[inline(always)]
    fn run(self, vectors: impl Vectors) {
        let Self(counting, mut left) = self;
        let (rules, calm) = (counting.queues.rules, calm::applies(&counting.queues));
        while left > 0 {
            let Counting { intake, rng, queues, ledger, .. } = counting;
            if intake.next_slot(vectors) {
                ledger.expect(&intake.feed);
            }
            ledger.boundary(vectors, queues.lengths.as_ref(), queues.held);
            queues.step(vectors, rules, intake, rng, ledger);
            left -= 1;
            // A full buffer is likely to overflow again.
            if calm && queues.held < queues.gate.switch.buffer {
                left -= counting.run_while_calm(vectors, left);
            }
        }
    }
}

impl<B: Blocks> Replica for Counting<'_, B> {
    fn advance(&mut self, slots: f64) -> Result<(), SimulationError> {
        let portable = self.portable;
        if self.branchless {
            run_vectorised(branchless::Advance(self, slots as u64), portable);
        } else {
            run_vectorised(Advance(self, slots as u64), portable);
        }
        Ok(())
    }

    fn probe(&self) -> Probe {
        Probe::of(self.queues.lengths().iter().copied())
    }

    fn take_tally(&mut self) -> Tally {
        self.ledger.take(self.queues.lengths(), &self.intake)
    }
}
