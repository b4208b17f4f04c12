//! Networks: slotted switches that hand their cells on.
//!
//! In a slot all switches send, then all are offered their arrivals. A cell that passes straight
//! through a switch is offered to the next one in a later wave of the same slot.

use std::sync::Arc;

use rand::SeedableRng;

use super::links::{Cell, InFlight, Links};
use super::outlet::Outlet;
use super::switch::SlottedSwitch;
use crate::scenario;
use crate::sim::engine::routes::{Journey, Routes};
use crate::sim::engine::{Log, Observer, Site, Visit};
use crate::sim::random::{Places, Rng};
use crate::sim::traffic::{Feed, Traffic};
use crate::sim::vectors::{Vectorised, Vectors, run_vectorised};

/// A switch of a network.
pub(crate) trait Node {
    /// Begins a slot.
    fn send(&mut self, vectors: impl Vectors, rng: &mut Rng, links: &mut Links, observer: &mut dyn Observer);

    /// Offers batches in their order.
    fn offer(
        &mut self,
        vectors: impl Vectors,
        arrivals: impl Iterator<Item = Cell>,
        rng: &mut Rng,
        links: &mut Links,
    );

    fn end_slot(&mut self, _vectors: impl Vectors, _rng: &mut Rng, _links: &mut Links) {}

    /// Ends a run of slots, before the slot `until`.
    fn end_run(&mut self, until: u64, observer: &mut dyn Observer);

    /// Visits the cells that it has not handed to the links.
    fn for_each_entry(&self, _visit: impl FnMut(Cell)) {}
}

#[derive(Clone)]
pub(crate) struct Network<N> {
    /// Each with the arrivals that it is being offered.
    nodes: Vec<(N, Vec<InFlight>)>,
    links: Links,
    places: Places,
}

impl<N: Node> Network<N> {
    /// `traffic` has a group for each circuit, and `node` makes the switch at a place in the file.
    pub(crate) fn new(
        network: &scenario::Network,
        traffic: &Traffic,
        rng: &mut Rng,
        node: impl Fn(usize) -> N,
    ) -> Self {
        let routes = Routes::new(network, traffic);
        let nodes = routes.switches.iter().map(|&switch| (node(switch), Vec::new())).collect();
        Self { nodes, links: Links::new(routes), places: Places(SeedableRng::from_rng(rng)) }
    }

    /// By its place in the file.
    pub(crate) fn node(&self, switch: usize) -> &N {
        &self.nodes[self.links.routes.nodes[switch]].0
    }

    pub(crate) fn node_mut(&mut self, switch: usize) -> &mut N {
        &mut self.nodes[self.links.routes.nodes[switch]].0
    }

    pub(crate) fn for_each_held(&self, site: Site, visit: Visit<'_>) {
        if let Site::Switch(switch) = site {
            return self.node(switch).for_each_entry(|cell| cell.show(false, visit));
        }
        self.nodes.iter().for_each(|(node, _)| node.for_each_entry(|cell| cell.show(true, visit)));
        self.links.entries().for_each(|cell| cell.show(true, visit));
    }

    pub(crate) fn advance(
        &mut self,
        slots: u64,
        feed: &mut Feed<'_>,
        rng: &mut Rng,
        observer: &mut dyn Observer,
        portable: bool,
    ) {
        self.links.log.detail = observer.detail();
        run_vectorised(Advance { network: self, slots, feed, rng, observer }, portable);
        self.nodes.iter_mut().for_each(|(node, _)| node.end_run(self.links.now, observer));
        self.links.log.hand_over(observer, Site::Circuits, self.links.now);
    }
}

/// The arguments of [`Network::advance`].
struct Advance<'r, 'a, N> {
    network: &'r mut Network<N>,
    slots: u64,
    feed: &'r mut Feed<'a>,
    rng: &'r mut Rng,
    observer: &'r mut dyn Observer,
}

impl<N: Node> Vectorised for Advance<'_, '_, N> {
    #[inline(always)]
    fn run(self, vectors: impl Vectors) {
        let Self { network: Network { nodes, links, places }, slots, feed, rng, observer } = self;
        let routes = Arc::clone(&links.routes);
        for _ in 0..slots {
            for (node, _) in nodes.iter_mut() {
                node.send(vectors, rng, links, observer);
            }
            feed.next_slot();
            links.let_in(feed.batches());
            while let inboxes = &mut links.inboxes()[..nodes.len()]
                && !inboxes.iter().all(Vec::is_empty)
            {
                nodes.iter_mut().zip(inboxes).for_each(|((_, wave), inbox)| std::mem::swap(wave, inbox));
                for (node, wave) in nodes.iter_mut().filter(|(_, wave)| !wave.is_empty()) {
                    let (stops, now) = (&routes.stops[..], links.now);
                    node.offer(
                        vectors,
                        places.deal(wave).map(move |cells| cells.landed(stops, now)),
                        rng,
                        links,
                    );
                    wave.clear();
                }
            }
            for (node, _) in nodes.iter_mut() {
                node.end_slot(vectors, rng, links);
            }
            links.end_slot(observer);
        }
    }
}

/// A switch that keeps its cells until they leave.
#[derive(Clone)]
pub(super) struct Queued<'a> {
    /// Its place in the file.
    index: usize,
    pub(super) switch: SlottedSwitch<'a, Journey<u64>>,
    log: Log,
}

impl<'a> Queued<'a> {
    pub(super) fn new(index: usize, switch: SlottedSwitch<'a, Journey<u64>>) -> Self {
        Self { index, switch, log: Log::default() }
    }
}

impl Network<Queued<'_>> {
    /// Takes the state of a clone. Between slots every cell is in some switch.
    pub(super) fn copy_from(&mut self, other: &Self) {
        self.nodes
            .iter_mut()
            .zip(&other.nodes)
            .for_each(|((node, _), (other, _))| node.switch.copy_from(&other.switch));
        self.links.now = other.links.now;
    }
}

impl Node for Queued<'_> {
    #[inline(always)]
    fn send(&mut self, vectors: impl Vectors, rng: &mut Rng, links: &mut Links, observer: &mut dyn Observer) {
        if self.log.is_long() {
            self.end_run(links.now, observer);
        }
        self.log.detail = links.log.detail;
        self.switch.show_lengths(self.index, observer);
        self.switch.send(vectors, links.now, rng, &mut Relay(&mut self.log, links));
    }

    #[inline(always)]
    fn offer(
        &mut self,
        vectors: impl Vectors,
        arrivals: impl Iterator<Item = Cell>,
        rng: &mut Rng,
        links: &mut Links,
    ) {
        self.switch.offer(vectors, arrivals, rng, &mut Relay(&mut self.log, links));
    }

    #[inline(always)]
    fn end_slot(&mut self, vectors: impl Vectors, rng: &mut Rng, links: &mut Links) {
        self.switch.end_slot(vectors, rng, &mut Relay(&mut self.log, links));
    }

    fn end_run(&mut self, until: u64, observer: &mut dyn Observer) {
        self.log.hand_over(observer, Site::Switch(self.index), until);
    }

    fn for_each_entry(&self, visit: impl FnMut(Cell)) {
        self.switch.for_each_entry(visit);
    }
}

/// Tells a switch's log and the links what happens to its cells.
struct Relay<'r>(&'r mut Log, &'r mut Links);

impl Outlet<Journey<u64>> for Relay<'_> {
    #[inline(always)]
    fn arrived(&mut self, batch: Cell, refused: u32) {
        self.0.arrived(batch, refused);
        if refused > 0 {
            self.1.lose(batch, refused);
        }
    }

    fn pushed_out(&mut self, cell: Cell, now: u64) {
        self.0.pushed_out(cell, now);
        self.1.lose(cell, 1);
    }

    #[inline(always)]
    fn sent(&mut self, cells: impl Iterator<Item = Cell>, now: u64) {
        self.0.sent(cells.inspect(|&cell| self.1.hand_on(cell, 0)), now);
    }
}
