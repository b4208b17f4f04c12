//! Networks: slotted switches that hand their cells on.
//!
//! In a slot all switches send, then all are offered their arrivals. A cell that passes straight
//! through a switch is offered to the next one in a later wave of the same slot.

use rand::{Rng as _, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::cells::Observer;
use super::histograms::Delays;
use super::offers::TallyShape;
use super::recorder::Recorder;
use super::replica::{Probe, Replica};
use super::slotted::SlottedSwitch;
use super::vectors::Lanes;
use crate::scenario::{Circuit, Network};
use crate::sim::error::SimulationError;
use crate::sim::random::{Rng, Streams, scale};
use crate::sim::switch::{Custom, Entry};
use crate::sim::traffic::{Batch, Feed, Traffic};
use crate::stats::{Flow, Histogram, Layout, Tally};

/// Within the network a batch's input is its circuit.
pub(in crate::sim) struct NetworkRun<'a> {
    /// In the order of their names, so that the order of the file does not matter.
    nodes: Vec<Node<'a>>,
    links: Links,
    feed: Feed<'a>,
    rng: Rng,
    now: u64,
    measuring_since: u64,
    /// By circuit: for how long its cells had been counted as held when the tally began, summed.
    held_before: Vec<f64>,
}

struct Node<'a> {
    /// Its place in the file.
    index: usize,
    switch: SlottedSwitch<'a, Journey>,
    recorder: Recorder<'a>,
    wave: Wave,
}

/// What a cell carries through the network.
#[derive(Clone, Copy, Debug, Default)]
struct Journey {
    /// When it entered the network, and when it reached this switch.
    born: u64,
    arrived: u64,
    /// Where this hop is in `stops`.
    stop: usize,
}

impl Journey {
    /// The cell as a switch's own recorder knows it.
    fn at_switch(cell: Entry<Self>) -> Entry<u64> {
        Entry { cells: cell.cells, tag: cell.tag.arrived }
    }
}

/// Batches for one switch, in random order.
#[derive(Clone, Debug, Default)]
struct Wave {
    batches: Vec<Batch>,
    journeys: Vec<Journey>,
}

/// The cells between switches, and each circuit's counts from end to end.
struct Links {
    /// All paths end to end, each closed by `None`.
    stops: Vec<Option<Stop>>,
    /// By circuit: where its path begins in `stops`.
    starts: Vec<usize>,
    /// By switch: the next wave.
    inboxes: Vec<Wave>,
    in_transit: bool,
    order: Pcg64Mcg,
    /// By circuit.
    flows: Vec<Flow>,
    delays: Vec<Delays>,
    last_level: usize,
}

/// A hop, small enough that all paths fit in the cache.
#[derive(Clone, Copy)]
struct Stop {
    switch: u16,
    port: u16,
}

fn blank_flow(last_level: usize) -> Flow {
    Flow { delays: Histogram::exact_below(last_level), ..Flow::default() }
}

impl Links {
    fn new(circuits: &[Circuit], switches: usize, last_level: usize, order: Pcg64Mcg) -> Self {
        let (mut stops, mut starts) = (Vec::new(), Vec::new());
        // The rest is the traffic's.
        for Circuit { path, name: _, source: _, inputs: _, class: _ } in circuits {
            starts.push(stops.len());
            stops.extend(
                path.iter().map(|hop| Some(Stop { switch: hop.switch as u16, port: hop.port as u16 })),
            );
            stops.push(None);
        }
        Self {
            stops,
            starts,
            inboxes: vec![Wave::default(); switches],
            in_transit: false,
            order,
            flows: vec![blank_flow(last_level); circuits.len()],
            delays: vec![Delays::default(); circuits.len()],
            last_level,
        }
    }

    /// Passes a batch to the hop of its journey, or delivers a cell if its path has ended.
    #[inline(always)]
    fn forward(&mut self, batch: Batch, journey: Journey) {
        let Some(Stop { switch, port }) = self.stops[journey.stop] else {
            let (circuit, delay) = (batch.input(), journey.arrived - journey.born);
            return self.delays[circuit].add(delay, self.last_level, || &mut self.flows[circuit]);
        };
        // It takes a uniform place in the wave, and the batch that was there goes to the end.
        let Wave { batches, journeys } = &mut self.inboxes[usize::from(switch)];
        let (place, batch) = (scale(self.order.next_u64(), batches.len() + 1).0, batch.with_port(port));
        insert(batches, place, batch);
        insert(journeys, place, journey);
        self.in_transit = true;
    }
}

#[inline(always)]
fn insert<T: Copy>(list: &mut Vec<T>, place: usize, item: T) {
    let last = list.len();
    list.push(item);
    list[last] = list[place];
    list[place] = item;
}

struct Relay<'r, 'a> {
    recorder: &'r mut Recorder<'a>,
    links: &'r mut Links,
    /// The journeys of the wave that is being offered, from the next batch on.
    offered: std::slice::Iter<'r, Journey>,
    now: u64,
}

impl Relay<'_, '_> {
    /// A cell is held at each boundary between its birth and its end.
    fn lose(&mut self, batch: Batch, cells: u32, journey: Journey) {
        let flow = &mut self.links.flows[batch.input()];
        flow.cells.add(0, cells);
        flow.held += f64::from(cells) * (self.now - journey.born) as f64;
    }
}

impl Observer<Journey> for Relay<'_, '_> {
    #[inline(always)]
    fn slot_begins(&mut self, lengths: &[Lanes]) {
        self.recorder.slot_begins(lengths);
    }

    #[inline(always)]
    fn judged(&mut self, batch: Batch, refused: u32) {
        self.recorder.judged(batch, refused);
        if let Some(&journey) = self.offered.next().filter(|_| refused > 0) {
            self.lose(batch, refused, journey);
        }
    }

    fn pushed_out(&mut self, cell: Entry<Journey>, now: u64) {
        self.recorder.pushed_out(Journey::at_switch(cell), now);
        self.lose(cell.cells, 1, cell.tag);
    }

    #[inline(always)]
    fn sent(&mut self, cell: Entry<Journey>, now: u64) {
        self.recorder.sent(Journey::at_switch(cell), now);
        self.links
            .forward(cell.cells.with_size(1), Journey { arrived: now, stop: cell.tag.stop + 1, ..cell.tag });
    }
}

impl<'a> Node<'a> {
    #[inline(always)]
    fn parts<'r>(
        &'r mut self,
        links: &'r mut Links,
    ) -> (&'r mut SlottedSwitch<'a, Journey>, &'r Wave, Relay<'r, 'a>) {
        let (offered, now) = (self.wave.journeys.iter(), self.switch.now());
        (&mut self.switch, &self.wave, Relay { recorder: &mut self.recorder, links, offered, now })
    }
}

impl<'a> NetworkRun<'a> {
    /// `traffic` has a group for each circuit.
    pub(in crate::sim) fn new(
        network: &'a Network,
        custom: Option<Custom<'a>>,
        traffic: &'a Traffic,
        layout: &'a Layout,
        streams: &Streams,
        portable: bool,
    ) -> Self {
        let (Network { switches, circuits }, classes) = (network, network.classes());
        let node = |index: usize| {
            let custom = custom.map(|custom| custom.for_switch(index));
            let shape = TallyShape { switch: &layout.switches[index], last_level: layout.last_level };
            Node {
                index,
                switch: SlottedSwitch::new(&switches[index].switch, custom, classes, traffic.batched),
                recorder: Recorder::new(shape, traffic.batched, portable),
                wave: Wave::default(),
            }
        };
        let mut nodes: Vec<Node<'a>> = (0..switches.len()).map(node).collect();
        nodes.sort_by_key(|node| &switches[node.index].name);
        let mut rng = streams.switch.clone();
        Self {
            links: Links::new(circuits, nodes.len(), layout.last_level, Pcg64Mcg::from_rng(&mut rng)),
            nodes,
            feed: Feed::new(traffic, streams),
            rng,
            now: 0,
            measuring_since: 0,
            held_before: vec![0.0; circuits.len()],
        }
    }

    fn step(&mut self) {
        let Self { nodes, links, feed, rng, now, .. } = self;
        for node in nodes.iter_mut() {
            let (switch, _, mut relay) = node.parts(links);
            switch.send(rng, &mut relay);
        }
        let traffic = feed.traffic;
        feed.next_slot();
        for &batch in feed.batches() {
            let circuit = traffic.group_of(batch);
            links.flows[circuit].cells.offered += f64::from(batch.size());
            let journey = Journey { born: *now, arrived: *now, stop: links.starts[circuit] };
            links.forward(batch.with_input(circuit as u16), journey);
        }
        while std::mem::take(&mut links.in_transit) {
            for node in nodes.iter_mut() {
                node.wave.batches.clear();
                node.wave.journeys.clear();
                std::mem::swap(&mut node.wave, &mut links.inboxes[node.index]);
            }
            for node in nodes.iter_mut().filter(|node| !node.wave.batches.is_empty()) {
                let (switch, wave, mut relay) = node.parts(links);
                switch.offer(&wave.batches, wave.journeys.iter().copied(), rng, &mut relay);
            }
        }
        for node in nodes.iter_mut() {
            let (switch, _, mut relay) = node.parts(links);
            switch.end_slot(rng, &mut relay);
        }
        *now += 1;
    }

    /// Each circuit's flow since the last call.
    fn take_circuits(&mut self) -> Vec<Flow> {
        let mut held = vec![0.0; self.held_before.len()];
        for Entry { cells, tag } in self.nodes.iter().flat_map(|node| node.switch.entries()) {
            held[cells.input()] += f64::from(cells.size()) * (self.now - 1 - tag.born) as f64;
        }
        let Links { flows, delays, last_level, .. } = &mut self.links;
        let mut taken = std::mem::replace(flows, vec![blank_flow(*last_level); held.len()]);
        for (circuit, (flow, delays)) in taken.iter_mut().zip(delays).enumerate() {
            delays.empty_into(flow);
            flow.held += flow.waited + held[circuit] - self.held_before[circuit];
        }
        self.held_before = held;
        taken
    }
}

impl Replica for NetworkRun<'_> {
    fn advance(&mut self, slots: f64) -> Result<(), SimulationError> {
        (0..slots as u64).for_each(|_| self.step());
        Ok(())
    }

    fn probe(&self) -> Probe {
        Probe::of(self.nodes.iter().flat_map(|node| node.switch.lengths()).copied())
    }

    fn take_tally(&mut self) -> Tally {
        let now = self.now;
        let take = |node: &mut Node<'_>| {
            (node.index, node.recorder.take(node.switch.entries().map(Journey::at_switch), now))
        };
        let mut tallies: Vec<_> = self.nodes.iter_mut().map(take).collect();
        tallies.sort_by_key(|(index, _)| *index);
        Tally {
            time: (now - std::mem::replace(&mut self.measuring_since, now)) as f64,
            switches: tallies.into_iter().map(|(_, tally)| tally).collect(),
            circuits: self.take_circuits(),
        }
    }
}
