//! A network that needs no queues.
//!
//! With unit service and no push-out, a cell's delay is certain once it is admitted. So it is handed on
//! at once, for the slot in which it will leave.

use bytemuck::cast_slice_mut;

use super::lengths::{DecisionCounts, Indexer, LengthRecorder, Noted, Ports, QueueLengths, timeless};
use crate::scenario::{self, Switch};
use crate::sim::engine::slotted::{Cell, Links, Network, Node};
use crate::sim::engine::{Journey, Observer, Site};
use crate::sim::error::SimulationError;
use crate::sim::random::{Rng, Streams};
use crate::sim::record::{
    Offers, Probe, Recorder, Replica, TallyShape, Tallying, of_network, queues_of_lengths,
};
use crate::sim::switch::{Decision, Lengths, Sink};
use crate::sim::traffic::{Batch, Feed, Start};
use crate::sim::vectors::{Blocks, Portable, Vectorised, Vectors};
use crate::stats::{QueueState, Tally};

pub(super) struct TimedNetwork<'a, B> {
    network: Network<TimedSwitch<'a, B>>,
    switches: usize,
    feed: Feed<'a>,
    rng: Rng,
    circuits: Recorder<'a>,
    /// The slot that is next, and that at which the tally began.
    now: u64,
    since: u64,
}

impl<'a, B: Blocks> TimedNetwork<'a, B> {
    pub(super) fn new(network: &scenario::Network, tallying: Tallying<'a>, mut streams: Streams) -> Self {
        let node = |index: usize| {
            TimedSwitch::new(&network.switches[index].switch, tallying.at(Site::Switch(index)))
        };
        Self {
            switches: network.switches.len(),
            feed: Feed::new(tallying.traffic, &streams, Start::Stationary),
            network: Network::new(network, tallying.traffic, &mut streams.switch, node),
            rng: streams.switch,
            circuits: Recorder::new(tallying.at(Site::Circuits)),
            now: 0,
            since: 0,
        }
    }

    fn lengths(&self) -> impl Iterator<Item = &[u32]> {
        (0..self.switches).map(|switch| self.network.node(switch).queues.lengths())
    }
}

impl<B: Blocks> Replica for TimedNetwork<'_, B> {
    fn advance(&mut self, slots: f64) -> Result<(), SimulationError> {
        let portable = self.circuits.offers.shape.tallying.portable;
        self.network.advance(slots as u64, &mut self.feed, &mut self.rng, &mut self.circuits, portable);
        self.now += slots as u64;
        Ok(())
    }

    fn probe(&self) -> Probe {
        Probe::of(self.lengths().flatten())
    }

    fn queues(&mut self) -> Vec<QueueState> {
        self.lengths().flat_map(queues_of_lengths).collect()
    }

    fn take_tally(&mut self) -> Tally {
        let take = |switch| {
            let node = self.network.node_mut(switch);
            node.count_classes();
            node.recorder.take(node.queues.lengths()).switches.remove(0)
        };
        let (switches, now) = ((0..self.switches).map(take).collect(), self.now);
        let circuits = self.circuits.take(&|visit| self.network.for_each_held(Site::Circuits, visit), now);
        of_network((now - std::mem::replace(&mut self.since, now)) as f64, switches, circuits)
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
    fn new(switch: &Switch, shape: TallyShape<'a>) -> Self {
        let classes = (0..shape.classes as u8).map(|class| Batch::cell(class.into(), 0, class));
        let decisions = DecisionCounts::new(classes.collect(), switch, shape.tallying.traffic.batched);
        Self {
            queues: QueueLengths::new(switch, shape.tallying.traffic),
            by_class: (shape.classes > 1).then(|| (decisions.indexer(), Vec::new())),
            recorder: LengthRecorder::new(switch, false, Some(decisions), shape),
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
    fn send(&mut self, vectors: impl Vectors, _: &mut Rng, _: &mut Links, _: &mut dyn Observer) {
        let (admitted, histograms, _) = self.recorder.one_by_one();
        self.taken = Ports::of(&mut self.queues, admitted).1.next_slot(vectors, histograms);
        if histograms.room() == 0 {
            Vectorised::run(&mut self.recorder, vectors);
            self.count_classes();
        }
    }

    #[inline(always)]
    fn offer(
        &mut self,
        _: impl Vectors,
        arrivals: impl Iterator<Item = Cell>,
        rng: &mut Rng,
        links: &mut Links,
    ) {
        let QueueLengths { admission, lengths, leaving, .. } = &mut self.queues;
        let lengths = Lengths {
            by_port: cast_slice_mut(lengths.flat_mut()),
            leaving: leaving.flat(),
            taken: self.taken,
        };
        let (offers, by_class) = (&mut self.recorder.offers, self.by_class.as_mut());
        let sink = HandOn { links, wavelengths: self.wavelengths, offers, by_class };
        self.taken = admission.offer_each(lengths, arrivals, &mut timeless(rng), sink);
    }

    fn end_run(&mut self, _: u64, _: &mut dyn Observer) {
        Ports::of(&mut self.queues, self.recorder.one_by_one().0).1.end_run(Portable);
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
