//! Networks: slotted switches that hand their cells on.
//!
//! In a slot all switches send, then all are offered their arrivals. A cell that passes straight
//! through a switch is offered to the next one in a later wave of the same slot.

mod links;

use rand::SeedableRng;

use super::blocks::{Narrow, Wide};
use super::cells::Observer;
use super::lengths::{Onward, TimedSwitch, delays_are_certain};
use super::offers::TallyShape;
use super::recorder::Recorder;
use super::replica::{Probe, Replica, queues_of_lengths};
use super::slotted::SlottedSwitch;
use super::vectors::{LANES, Lanes, Vectorised, Vectors, run_vectorised};
use crate::scenario::{KernelChoice, Network, Switch};
use crate::sim::error::SimulationError;
use crate::sim::random::{Places, Rng, Streams};
use crate::sim::switch::{Custom, Entry};
use crate::sim::traffic::{Feed, Traffic};
use crate::stats::{Layout, QueueState, Tally};
use links::{Journey, Links};

/// The most lists, one for each switch and slot ahead, that cells may be handed on to.
const MOST_LISTS: u64 = 1 << 20;

/// Whether a switch of `network` can hand each cell on as it admits it.
pub(in crate::sim) fn needs_no_queues(switch: &Switch, network: &Network) -> bool {
    let slots = u64::from(switch.longest_queue() / switch.wavelengths + 1);
    delays_are_certain(switch) && slots * (network.switches.len() as u64 + 1) <= MOST_LISTS
}

pub(in crate::sim) struct NetworkRun<'a> {
    /// In the order of their names, so that the order of the file does not matter.
    nodes: Vec<Node<'a>>,
    links: Links,
    feed: Feed<'a>,
    rng: Rng,
    places: Places,
    measuring_since: u64,
    portable: bool,
}

struct Node<'a> {
    /// Its place in the file.
    index: usize,
    switch: NodeSwitch<'a>,
    /// The arrivals that it is being offered.
    wave: Vec<Entry<Journey>>,
}

enum NodeSwitch<'a> {
    Cells(SlottedSwitch<'a, Journey>, Box<Recorder<'a>>),
    Narrow(Box<TimedSwitch<'a, Narrow>>),
    Wide(Box<TimedSwitch<'a, Wide>>),
}

/// Tells a switch's recorder and the links what happens to its cells.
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
            self.links.refused(batch, refused);
        }
    }

    fn pushed_out(&mut self, cell: Entry<Journey>, now: u64) {
        self.recorder.pushed_out(Journey::at_switch(cell), now);
        self.links.refused(cell, 1);
    }

    #[inline(always)]
    fn sent(&mut self, cells: impl Iterator<Item = Entry<Journey>>, now: u64) {
        let mut links = &mut *self.links;
        let handed_on = cells.map(
            #[inline(always)]
            move |cell| {
                links.leaves(cell, 0);
                Journey::at_switch(cell)
            },
        );
        self.recorder.sent(handed_on, now);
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
        kernel: KernelChoice,
    ) -> Self {
        let (Network { switches, circuits }, classes) = (network, network.classes());
        let node = |index: usize| {
            let (switch, custom) = (&switches[index].switch, custom.map(|custom| custom.for_switch(index)));
            let shape =
                TallyShape { switch: &layout.switches[index], last_level: layout.last_level, named: false };
            let timed = kernel != KernelChoice::Plain && custom.is_none() && needs_no_queues(switch, network);
            let switch = match timed {
                true if switch.ports <= LANES => {
                    NodeSwitch::Narrow(Box::new(TimedSwitch::new(switch, traffic, shape)))
                }
                true => NodeSwitch::Wide(Box::new(TimedSwitch::new(switch, traffic, shape))),
                false => NodeSwitch::Cells(
                    SlottedSwitch::new(switch, custom, classes, traffic.batched),
                    Box::new(Recorder::new(shape)),
                ),
            };
            Node { index, switch, wave: Vec::new() }
        };
        let mut nodes: Vec<Node<'a>> = (0..switches.len()).map(node).collect();
        nodes.sort_by_key(|node| &switches[node.index].name);
        let mut rng = streams.switch.clone();
        Self {
            links: Links::new(circuits, traffic, nodes.len(), layout.last_level),
            nodes,
            feed: Feed::new(traffic, streams),
            places: Places(SeedableRng::from_rng(&mut rng)),
            rng,
            measuring_since: 0,
            portable: kernel == KernelChoice::Portable,
        }
    }

    #[inline(always)]
    fn step(&mut self, vectors: impl Vectors) {
        let Self { nodes, links, feed, rng, places, .. } = self;
        for node in nodes.iter_mut() {
            match &mut node.switch {
                NodeSwitch::Cells(switch, recorder) => {
                    switch.send(vectors, rng, &mut Relay { recorder, links })
                }
                NodeSwitch::Narrow(switch) => switch.next_slot(vectors),
                NodeSwitch::Wide(switch) => switch.next_slot(vectors),
            }
        }
        feed.next_slot();
        links.let_in(feed.batches());
        loop {
            let inboxes = &mut links.inboxes()[..nodes.len()];
            if inboxes.iter().all(Vec::is_empty) {
                break;
            }
            nodes.iter_mut().for_each(|node| std::mem::swap(&mut node.wave, &mut inboxes[node.index]));
            for Node { switch, wave, .. } in nodes.iter_mut() {
                if wave.is_empty() {
                    continue;
                }
                let arrivals = places.deal(wave);
                match switch {
                    NodeSwitch::Cells(switch, recorder) => {
                        switch.offer(vectors, arrivals, rng, &mut Relay { recorder, links })
                    }
                    NodeSwitch::Narrow(switch) => switch.offer(arrivals, rng, &mut *links),
                    NodeSwitch::Wide(switch) => switch.offer(arrivals, rng, &mut *links),
                }
                wave.clear();
            }
        }
        for node in nodes.iter_mut() {
            if let NodeSwitch::Cells(switch, recorder) = &mut node.switch {
                switch.end_slot(vectors, rng, &mut Relay { recorder, links });
            }
        }
        links.end_slot();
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
        for node in &mut self.nodes {
            match &mut node.switch {
                NodeSwitch::Cells(..) => {}
                NodeSwitch::Narrow(switch) => switch.end_run(),
                NodeSwitch::Wide(switch) => switch.end_run(),
            }
        }
        Ok(())
    }

    fn probe(&self) -> Probe {
        let lengths = self.nodes.iter().flat_map(|node| match &node.switch {
            NodeSwitch::Cells(switch, _) => switch.lengths(),
            NodeSwitch::Narrow(switch) => switch.lengths(),
            NodeSwitch::Wide(switch) => switch.lengths(),
        });
        Probe::of(lengths.copied())
    }

    fn queues(&mut self) -> Vec<QueueState> {
        let mut nodes = Vec::from_iter(&self.nodes);
        nodes.sort_by_key(|node| node.index);
        let of_node = |node: &Node<'_>| match &node.switch {
            NodeSwitch::Cells(switch, recorder) => recorder.queues(
                switch.entries().map(Journey::at_switch),
                switch.sent_by_queue(),
                self.links.now,
            ),
            NodeSwitch::Narrow(switch) => queues_of_lengths(switch.lengths()),
            NodeSwitch::Wide(switch) => queues_of_lengths(switch.lengths()),
        };
        nodes.into_iter().flat_map(of_node).collect()
    }

    fn take_tally(&mut self) -> Tally {
        let (now, mut in_queues) = (self.links.now, Vec::new());
        let take = |node: &mut Node<'_>| match &mut node.switch {
            NodeSwitch::Cells(switch, recorder) => {
                (node.index, recorder.take(switch.entries().map(Journey::at_switch), now))
            }
            NodeSwitch::Narrow(switch) => (node.index, switch.take()),
            NodeSwitch::Wide(switch) => (node.index, switch.take()),
        };
        let mut tallies: Vec<_> = self.nodes.iter_mut().map(take).collect();
        tallies.sort_by_key(|(index, _)| *index);
        for node in &self.nodes {
            if let NodeSwitch::Cells(switch, _) = &node.switch {
                in_queues.push(switch.entries());
            }
        }
        Tally {
            time: (now - std::mem::replace(&mut self.measuring_since, now)) as f64,
            switches: tallies.into_iter().map(|(_, tally)| tally).collect(),
            circuits: self.links.take(in_queues.into_iter().flatten()),
            trends: None,
        }
    }
}
