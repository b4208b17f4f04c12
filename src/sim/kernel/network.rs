//! Networks: plain switches that hand their cells on.
//!
//! In a slot all switches send, then all are offered their arrivals. A cell that passes straight
//! through a switch is offered to the next one in a later wave of the same slot.

use crate::scenario::{Circuit, Network};
use crate::sim::SimulationError;
use crate::sim::kernel::buffer::Cell;
use crate::sim::kernel::plain::{Observer, PlainSwitch};
use crate::sim::kernel::recorder::Recorder;
use crate::sim::kernel::replica::{Probe, Replica};
use crate::sim::random::{Rng, Streams};
use crate::sim::switch::policy::{AdmissionPolicy, Gate};
use crate::sim::traffic::{Batch, Feed, Traffic};
use crate::stats::{Flow, Histogram, SwitchTally, Tally};

pub(in crate::sim) struct NetworkRun<'a> {
    /// In the order of their names, so that the order of the file does not matter.
    nodes: Vec<Node<'a>>,
    links: Links,
    feed: Feed<'a>,
    entering: Vec<Batch>,
    rng: Rng,
    blank: Flow,
    now: f64,
    measuring_since: f64,
}

struct Node<'a> {
    /// Its place in the file.
    index: usize,
    switch: PlainSwitch<'a>,
    recorder: Recorder,
    wave: Vec<Batch>,
}

/// The cells between switches, and each circuit's counts from end to end.
struct Links {
    /// All paths end to end, each closed by `None`.
    stops: Vec<Option<Stop>>,
    /// By circuit: where its path begins in `stops`.
    starts: Vec<u32>,
    /// By switch: the next wave.
    inboxes: Vec<Vec<Batch>>,
    in_transit: usize,
    flows: Vec<Flow>,
    /// By circuit: cells that have entered and are neither delivered nor lost.
    inside: Vec<f64>,
}

/// A hop, small enough that all paths fit in the cache.
#[derive(Clone, Copy)]
struct Stop {
    switch: u16,
    port: u16,
}

fn stops(circuit: &Circuit) -> impl Iterator<Item = Option<Stop>> + '_ {
    circuit
        .path
        .iter()
        .map(|hop| Some(Stop { switch: hop.switch as u16, port: hop.port as u16 }))
        .chain([None])
}

impl Links {
    /// Passes a batch to the hop that it names, or delivers it if its path has ended.
    fn forward(&mut self, batch: Batch, now: f64) {
        let circuit = batch.origin as usize;
        match self.stops[self.starts[circuit] as usize + usize::from(batch.hop)] {
            Some(Stop { switch, port }) => {
                self.inboxes[usize::from(switch)].push(Batch { port, ..batch });
                self.in_transit += 1;
            }
            None => {
                self.flows[circuit].send((now - batch.born) as u64, 1);
                self.inside[circuit] -= 1.0;
            }
        }
    }

    fn lose(&mut self, circuit: u32, cells: u32) {
        self.flows[circuit as usize].cells.add(0, cells);
        self.inside[circuit as usize] -= f64::from(cells);
    }
}

struct Relay<'r> {
    recorder: &'r mut Recorder,
    links: &'r mut Links,
}

impl Observer for Relay<'_> {
    fn offered(&mut self, batch: &Batch, refused: u32) {
        self.recorder.offered(batch, refused);
        self.links.lose(batch.origin, refused);
    }

    fn pushed_out(&mut self, port: usize, cell: &Cell) {
        self.recorder.pushed_out(port, cell);
        self.links.lose(cell.origin, 1);
    }

    fn sent(&mut self, port: usize, cell: &Cell, now: f64) {
        self.recorder.sent(port, cell, now);
        self.links
            .forward(Batch { hop: cell.hop + 1, ..Batch::cell(0, cell.origin, cell.class, cell.born) }, now);
    }
}

impl<'a> NetworkRun<'a> {
    pub(in crate::sim) fn new(
        network: &'a Network,
        custom: Option<&'a dyn AdmissionPolicy>,
        traffic: &'a Traffic,
        blanks: Vec<SwitchTally>,
        last_level: usize,
        streams: Streams,
    ) -> Self {
        let node = |(index, blank): (usize, SwitchTally)| {
            let switch = PlainSwitch::new(Gate { switch: &network.switches[index].switch, custom });
            Node { index, switch, recorder: Recorder::new(blank, 1.0), wave: Vec::new() }
        };
        let mut nodes: Vec<Node<'a>> = blanks.into_iter().enumerate().map(node).collect();
        nodes.sort_by_key(|node| &network.switches[node.index].name);
        let (blank, circuits) =
            (Flow { delays: Histogram::exact_below(last_level), ..Flow::default() }, network.circuits.len());
        Self {
            links: Links {
                stops: network.circuits.iter().flat_map(stops).collect(),
                starts: network
                    .circuits
                    .iter()
                    .scan(0, |next, circuit| {
                        Some(std::mem::replace(next, *next + circuit.path.len() as u32 + 1))
                    })
                    .collect(),
                inboxes: vec![Vec::new(); nodes.len()],
                in_transit: 0,
                flows: vec![blank.clone(); circuits],
                inside: vec![0.0; circuits],
            },
            nodes,
            feed: Feed::new(traffic, streams.traffic),
            entering: Vec::new(),
            rng: streams.switch,
            blank,
            now: 0.0,
            measuring_since: 0.0,
        }
    }

    fn each_switch(
        &mut self,
        mut act: impl FnMut(&mut PlainSwitch<'a>, &mut [Batch], &mut Rng, &mut Relay<'_>),
    ) {
        for Node { switch, recorder, wave, .. } in &mut self.nodes {
            act(switch, wave, &mut self.rng, &mut Relay { recorder, links: &mut self.links });
        }
    }

    fn step(&mut self) {
        let now = self.now;
        self.links.flows.iter_mut().zip(&self.links.inside).for_each(|(flow, inside)| flow.held += inside);
        self.each_switch(|switch, _, rng, relay| {
            relay.recorder.boundary(&switch.buffer, 1.0);
            switch.send_held_cells(now, rng, relay);
        });
        self.feed.next_slot();
        self.feed.list(now, &mut self.entering);
        for batch in self.entering.drain(..) {
            self.links.flows[batch.origin as usize].cells.add(batch.size, 0);
            self.links.inside[batch.origin as usize] += f64::from(batch.size);
            self.links.forward(batch, now);
        }
        while std::mem::take(&mut self.links.in_transit) > 0 {
            for node in &mut self.nodes {
                node.wave.clear();
                std::mem::swap(&mut node.wave, &mut self.links.inboxes[node.index]);
            }
            self.each_switch(|switch, wave, rng, relay| switch.offer(now, wave, rng, relay));
        }
        self.each_switch(|switch, _, rng, relay| switch.end_slot(rng, relay));
        self.now += 1.0;
    }
}

impl Replica for NetworkRun<'_> {
    fn advance(&mut self, slots: f64) -> Result<(), SimulationError> {
        (0..slots as u64).for_each(|_| self.step());
        Ok(())
    }

    fn probe(&self) -> Probe {
        Probe::of(self.nodes.iter().flat_map(|node| node.switch.buffer.lengths()))
    }

    fn take_tally(&mut self) -> Tally {
        let mut tallies: Vec<_> = self
            .nodes
            .iter_mut()
            .map(|node| (node.index, node.recorder.take(node.switch.buffer.held())))
            .collect();
        tallies.sort_by_key(|(index, _)| *index);
        Tally {
            time: self.now - std::mem::replace(&mut self.measuring_since, self.now),
            switches: tallies.into_iter().map(|(_, tally)| tally).collect(),
            circuits: self
                .links
                .flows
                .iter_mut()
                .map(|flow| std::mem::replace(flow, self.blank.clone()))
                .collect(),
        }
    }
}
