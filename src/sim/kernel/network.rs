//! Networks: slotted switches that hand their cells on.
//!
//! In a slot all switches send, then all are offered their arrivals. A cell that passes straight
//! through a switch is offered to the next one in a later wave of the same slot.

use rand::SeedableRng;

use super::cells::Observer;
use super::delays::Delays;
use super::offers::TallyShape;
use super::recorder::Recorder;
use super::replica::{Probe, Replica};
use super::slotted::SlottedSwitch;
use super::vectors::{Lanes, Vectorised, Vectors, run_vectorised};
use crate::scenario::{Circuit, Network};
use crate::sim::error::SimulationError;
use crate::sim::random::{Places, Rng, Streams};
use crate::sim::switch::{Custom, Entry};
use crate::sim::traffic::{Feed, Traffic};
use crate::stats::{Flow, Histogram, Layout, Tally};

/// Within the network a batch's input is its circuit.
pub(in crate::sim) struct NetworkRun<'a> {
    /// In the order of their names, so that the order of the file does not matter.
    nodes: Vec<Node<'a>>,
    links: Links,
    feed: Feed<'a>,
    rng: Rng,
    places: Places,
    portable: bool,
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
    /// The arrivals that it is being offered.
    wave: Vec<Entry<Journey>>,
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

/// The cells between switches, and each circuit's counts from end to end.
struct Links {
    /// All paths end to end, each closed by `None`.
    stops: Vec<Option<Stop>>,
    /// By circuit: where its path begins in `stops`.
    starts: Vec<usize>,
    /// By switch: the next wave.
    inboxes: Vec<Vec<Entry<Journey>>>,
    /// By circuit.
    flows: Vec<Flow>,
    delays: Delays,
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
    fn new(circuits: &[Circuit], switches: usize, last_level: usize) -> Self {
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
            inboxes: vec![Vec::new(); switches],
            flows: vec![blank_flow(last_level); circuits.len()],
            delays: Delays::new(circuits.len(), last_level),
            last_level,
        }
    }

    /// What passes a batch to the hop of its journey, or delivers a cell if its path has ended.
    #[inline(always)]
    fn forwarder(&mut self) -> impl FnMut(Entry<Journey>) {
        let (stops, inboxes, mut delays) = (&self.stops[..], &mut self.inboxes[..], self.delays.counter());
        #[inline(always)]
        move |Entry { cells, tag }| match stops[tag.stop] {
            Some(Stop { switch, port }) => {
                inboxes[usize::from(switch)].push(Entry { cells: cells.with_port(port), tag })
            }
            None => delays.add(cells.input(), tag.arrived - tag.born),
        }
    }

    /// A cell is held at each boundary between its birth and its end.
    #[inline(never)]
    fn lose(&mut self, circuit: usize, cells: u32, slots: u64) {
        let flow = &mut self.flows[circuit];
        flow.cells.add(0, cells);
        flow.held += f64::from(cells) * slots as f64;
    }
}

struct Relay<'r, 'a> {
    recorder: &'r mut Recorder<'a>,
    links: &'r mut Links,
}

impl Observer<Journey> for Relay<'_, '_> {
    #[inline(always)]
    fn slot_begins(&mut self, vectors: impl Vectors, lengths: &[Lanes]) {
        self.recorder.slot_begins(vectors, lengths);
    }

    #[inline(always)]
    fn judged<const BATCHED: bool>(&mut self, batch: Entry<Journey>, refused: u32) {
        self.recorder.judged::<BATCHED>(Journey::at_switch(batch), refused);
        if refused > 0 {
            self.links.lose(batch.cells.input(), refused, batch.tag.arrived - batch.tag.born);
        }
    }

    fn pushed_out(&mut self, cell: Entry<Journey>, now: u64) {
        self.recorder.pushed_out(Journey::at_switch(cell), now);
        self.links.lose(cell.cells.input(), 1, now - cell.tag.born);
    }

    #[inline(always)]
    fn sent(&mut self, cells: impl Iterator<Item = Entry<Journey>>, now: u64) {
        let mut forward = self.links.forwarder();
        let forwarded = cells.map(
            #[inline(always)]
            move |cell| {
                let tag = Journey { arrived: now, stop: cell.tag.stop + 1, ..cell.tag };
                forward(Entry { cells: cell.cells.with_size(1), tag });
                Journey::at_switch(cell)
            },
        );
        self.recorder.sent(forwarded, now);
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
            let shape =
                TallyShape { switch: &layout.switches[index], last_level: layout.last_level, named: false };
            Node {
                index,
                switch: SlottedSwitch::new(&switches[index].switch, custom, classes, traffic.batched),
                recorder: Recorder::new(shape),
                wave: Vec::new(),
            }
        };
        let mut nodes: Vec<Node<'a>> = (0..switches.len()).map(node).collect();
        nodes.sort_by_key(|node| &switches[node.index].name);
        let mut rng = streams.switch.clone();
        Self {
            links: Links::new(circuits, nodes.len(), layout.last_level),
            nodes,
            feed: Feed::new(traffic, streams),
            places: Places(SeedableRng::from_rng(&mut rng)),
            rng,
            portable,
            now: 0,
            measuring_since: 0,
            held_before: vec![0.0; circuits.len()],
        }
    }

    #[inline(always)]
    fn step(&mut self, vectors: impl Vectors) {
        let Self { nodes, links, rng, .. } = self;
        for Node { switch, recorder, .. } in nodes.iter_mut() {
            switch.send(vectors, rng, &mut Relay { recorder, links });
        }
        self.let_in();
        let Self { nodes, links, rng, places, .. } = self;
        while links.inboxes.iter().any(|inbox| !inbox.is_empty()) {
            for node in nodes.iter_mut() {
                node.wave.clear();
                std::mem::swap(&mut node.wave, &mut links.inboxes[node.index]);
            }
            for Node { switch, recorder, wave, .. } in nodes.iter_mut() {
                if !wave.is_empty() {
                    switch.offer(vectors, places.deal(wave), rng, &mut Relay { recorder, links });
                }
            }
        }
        for Node { switch, recorder, .. } in nodes.iter_mut() {
            switch.end_slot(vectors, rng, &mut Relay { recorder, links });
        }
        self.now += 1;
    }

    /// Passes the slot's new cells to their first switches.
    #[inline(never)]
    fn let_in(&mut self) {
        let (Links { stops, starts, inboxes, flows, delays, .. }, now, traffic) =
            (&mut self.links, self.now, self.feed.traffic);
        if self.feed.next_slot() {
            delays.catch_up(|circuit, delay, cells| flows[circuit].send(delay, cells));
        }
        for &batch in self.feed.batches() {
            let circuit = traffic.group_of(batch);
            flows[circuit].cells.offered += f64::from(batch.size());
            let tag = Journey { born: now, arrived: now, stop: starts[circuit] };
            let Stop { switch, port } = stops[tag.stop].expect("a path has a hop");
            inboxes[usize::from(switch)]
                .push(Entry { cells: batch.with_input(circuit as u16).with_port(port), tag });
        }
    }

    /// Each circuit's flow since the last call.
    fn take_circuits(&mut self) -> Vec<Flow> {
        let mut held = vec![0.0; self.held_before.len()];
        for Entry { cells, tag } in self.nodes.iter().flat_map(|node| node.switch.entries()) {
            held[cells.input()] += f64::from(cells.size()) * (self.now - 1 - tag.born) as f64;
        }
        let Links { flows, delays, last_level, .. } = &mut self.links;
        delays.empty(|circuit, delay, cells| flows[circuit].send(delay, cells));
        let mut taken = std::mem::replace(flows, vec![blank_flow(*last_level); held.len()]);
        for (circuit, flow) in taken.iter_mut().enumerate() {
            flow.held += flow.waited + held[circuit] - self.held_before[circuit];
        }
        self.held_before = held;
        taken
    }
}

/// So many slots of a replication.
struct Advance<'r, 'a>(&'r mut NetworkRun<'a>, u64);

impl Vectorised for Advance<'_, '_> {
    #[inline(always)]
    fn run(self, vectors: impl Vectors) {
        for _ in 0..self.1 {
            self.0.step(vectors);
        }
    }
}

impl Replica for NetworkRun<'_> {
    fn advance(&mut self, slots: f64) -> Result<(), SimulationError> {
        let portable = self.portable;
        run_vectorised(Advance(self, slots as u64), portable);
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
