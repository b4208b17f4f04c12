//! A network that needs no queues.
//!
//! With unit service and no push-out, a cell's delay is certain once it is admitted. So it is handed on
//! at once, for the slot in which it will leave.

use super::lengths::{DecisionCounts, Indexer, LengthRecorder, Noted, Ports, QueueLengths};
use crate::scenario::Switch;
use crate::sim::engine::slotted::{Cell, Links, Network, Node, Slot};
use crate::sim::engine::{Blueprint, Journey, Observer, Site};
use crate::sim::error::Fallible;
use crate::sim::random::{Rng, Streams};
use crate::sim::record::{Offers, Recorder, Replica, Tallying, of_network};
use crate::sim::switch::{Decision, Entries, Sink};
use crate::sim::traffic::{Batch, Feed, Start};
use crate::sim::vectors::{Blocks, Portable, Vectors};
use crate::stats::Tally;

pub(super) struct TimedNetwork<'a, B> {
    network: Network<TimedSwitch<'a, B>>,
    switches: usize,
    feed: Feed<'a>,
    rng: Rng,
    circuits: Recorder<'a>,
    /// The slot that is next.
    now: u64,
}

impl<'a, B: Blocks> TimedNetwork<'a, B> {
    pub(super) fn new(blueprint: &Blueprint<'_>, tallying: Tallying<'a>, mut streams: Streams) -> Self {
        let (switches, rng) = (blueprint.scenario.switches(), streams.switch.clone());
        let node = |index| TimedSwitch::new(switches[index], tallying.at(Site::Switch(index)), rng.clone());
        Self {
            switches: switches.len(),
            feed: Feed::new(tallying.traffic, &streams, Start::Stationary),
            network: Network::new(blueprint, &mut streams.switch, node),
            rng: streams.switch,
            circuits: Recorder::new(tallying.at(Site::Circuits)),
            now: 0,
        }
    }
}

impl<B: Blocks> Replica for TimedNetwork<'_, B> {
    fn advance(&mut self, slots: f64) -> Fallible<()> {
        self.network.advance(slots as u64, &mut self.feed, &mut self.rng, &mut self.circuits);
        self.now += slots as u64;
        Ok(())
    }

    fn lengths(&self) -> Vec<&[u32]> {
        (0..self.switches).map(|switch| self.network.node(switch).queues.lengths()).collect()
    }

    fn take_tally(&mut self) -> Tally {
        let take = |switch| {
            let node = self.network.node_mut(switch);
            node.count_classes();
            node.recorder.take(node.queues.lengths()).switches.remove(0)
        };
        let (switches, time) = ((0..self.switches).map(take).collect(), self.circuits.elapsed(self.now));
        let circuits =
            self.circuits.take(&|visit| self.network.for_each_held(Site::Circuits, visit), self.now);
        of_network(time, switches, circuits)
    }
}

struct TimedSwitch<'a, B> {
    queues: QueueLengths<'a, B>,
    recorder: LengthRecorder<'a, B>,
    taken: u32,
    wavelengths: u32,
    /// With several classes, which are then the table's groups: decisions that are yet to be counted.
    by_class: Option<(Indexer, Vec<Noted>)>,
}

impl<'a, B: Blocks> TimedSwitch<'a, B> {
    fn new(switch: &Switch, shape: Tallying<'a>, rng: Rng) -> Self {
        let classes = (0..shape.site.classes as u8).map(|class| Batch::cell(class.into(), 0, class));
        let decisions = DecisionCounts::new(classes.collect(), switch, shape.traffic.batched);
        Self {
            queues: QueueLengths::new(switch, shape.traffic, rng),
            by_class: (shape.site.classes > 1).then(|| (decisions.indexer(), Vec::new())),
            recorder: LengthRecorder::new(switch, Some(decisions), shape),
            taken: 0,
            wavelengths: switch.wavelengths,
        }
    }

    fn count_classes(&mut self) {
        if let Some((_, decisions)) = &mut self.by_class {
            self.recorder.add_decisions(decisions);
            decisions.clear();
        }
    }
}

impl<B: Blocks> Node for TimedSwitch<'_, B> {
    /// It also ends the slot before, if one is under way.
    #[inline(always)]
    fn send(&mut self, slot: &mut Slot<'_, impl Vectors, Links>, _: &mut dyn Observer) {
        let (admitted, histograms, _) = self.recorder.one_by_one();
        self.taken = Ports::of(&mut self.queues, admitted).next_slot(slot.vectors, histograms);
        if histograms.room() == 0 {
            self.recorder.count_noted(slot.vectors);
            self.count_classes();
        }
    }

    #[inline(always)]
    fn offer(&mut self, arrivals: impl Entries<Journey<u64>>, slot: &mut Slot<'_, impl Vectors, Links>) {
        let (offers, by_class) = (&mut self.recorder.offers, self.by_class.as_mut());
        let sink = HandOn { links: slot.outlet, wavelengths: self.wavelengths, offers, by_class };
        self.taken = self.queues.offer_more(self.taken, arrivals, sink);
    }

    fn end_run(&mut self, _: u64, _: &mut dyn Observer) {
        Ports::of(&mut self.queues, self.recorder.one_by_one().0).end_run(Portable);
    }
}

struct HandOn<'h, 'a> {
    links: &'h mut Links,
    wavelengths: u32,
    offers: &'h mut Offers<'a>,
    by_class: Option<&'h mut (Indexer, Vec<Noted>)>,
}

impl Sink<Journey<u64>> for HandOn<'_, '_> {
    #[inline(always)]
    fn accept<const BATCHED: bool>(&mut self, arrival: Cell, decision: Decision) {
        let (batch, Decision { admitted, refused, ahead }) = (arrival.cells, decision);
        if refused > 0 {
            self.offers.refused(batch, refused);
            self.links.lose(arrival, refused);
            if !BATCHED {
                return;
            }
        }
        if let Some((indexer, decisions)) = &mut self.by_class {
            decisions.push(indexer.note::<BATCHED>(batch, batch.class(), decision));
        }
        let first = self.wavelengths.wrapping_add_signed(ahead);
        for turn in first..first + if BATCHED { admitted } else { 1 } {
            self.links.hand_on(arrival, if self.wavelengths == 1 { turn } else { turn / self.wavelengths });
        }
    }
}
