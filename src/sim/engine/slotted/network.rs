//! Networks: slotted switches that hand their cells on.
//!
//! In a slot all switches send, then all are offered their arrivals. A cell that passes straight
//! through a switch is offered to the next one in a later wave of the same slot.

use std::sync::Arc;

use rand::SeedableRng;

use super::links::{Cell, InFlight, Links};
use super::steps::{Outlet, Slot, Steps};
use super::switch::SlottedSwitch;
use crate::sim::engine::routes::{Journey, Routes};
use crate::sim::engine::{Blueprint, Log, Observer, Site, Visit};
use crate::sim::random::{Places, Rng};
use crate::sim::state::State;
use crate::sim::switch::Entries;
use crate::sim::traffic::Feed;
use crate::sim::vectors::{Vectors, vectorised};

/// A switch of a network. It has the [`Steps`] of any switch, and hands its cells to the links.
pub(crate) trait Node {
    fn send(&mut self, slot: &mut Slot<'_, impl Vectors, Links>, observer: &mut dyn Observer);

    fn offer(&mut self, arrivals: impl Entries<Journey<u64>>, slot: &mut Slot<'_, impl Vectors, Links>);

    fn end_slot(&mut self, _slot: &mut Slot<'_, impl Vectors, Links>) {}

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
    portable: bool,
}

impl<N: Node> Network<N> {
    /// `node` makes the switch at a place in the file.
    pub(crate) fn new(blueprint: &Blueprint<'_>, rng: &mut Rng, node: impl Fn(usize) -> N) -> Self {
        let routes = Routes::of(blueprint).expect("the scenario is a network");
        let nodes = routes.switches.iter().map(|&switch| (node(switch), Vec::new())).collect();
        let (places, portable) = (Places(SeedableRng::from_rng(rng)), blueprint.is_portable());
        Self { nodes, links: Links::new(routes), places, portable }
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
    ) {
        self.links.log.detail = observer.detail();
        let routes = Arc::clone(&self.links.routes);
        vectorised!(self.portable, |vectors| for _ in 0..slots {
            let mut slot = Slot { vectors, now: self.links.now, rng, outlet: &mut self.links };
            for (node, _) in &mut self.nodes {
                node.send(&mut slot, observer);
            }
            feed.next_slot();
            slot.outlet.let_in(feed.batches());
            while let inboxes = &mut slot.outlet.inboxes()[..self.nodes.len()]
                && !inboxes.iter().all(Vec::is_empty)
            {
                self.nodes.iter_mut().zip(inboxes).for_each(|((_, wave), inbox)| std::mem::swap(wave, inbox));
                for (node, wave) in self.nodes.iter_mut().filter(|(_, wave)| !wave.is_empty()) {
                    let (stops, now) = (&routes.stops[..], slot.now);
                    node.offer(self.places.deal(wave).map(move |cells| cells.landed(stops, now)), &mut slot);
                    wave.clear();
                }
            }
            for (node, _) in &mut self.nodes {
                node.end_slot(&mut slot);
            }
            self.links.end_slot(observer);
        });
        self.nodes.iter_mut().for_each(|(node, _)| node.end_run(self.links.now, observer));
        self.links.log.hand_over(observer, Site::Circuits, self.links.now);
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

/// Between slots every cell is in some switch.
impl State for Network<Queued<'_>> {
    fn copy_from(&mut self, other: &Self) {
        self.nodes
            .iter_mut()
            .zip(&other.nodes)
            .for_each(|(it, other)| it.0.switch.copy_from(&other.0.switch));
        self.links.now = other.links.now;
    }
}

impl Node for Queued<'_> {
    #[inline(always)]
    fn send(&mut self, slot: &mut Slot<'_, impl Vectors, Links>, observer: &mut dyn Observer) {
        if self.log.is_long() {
            self.end_run(slot.now, observer);
        }
        self.log.detail = slot.outlet.log.detail;
        self.switch.show_lengths(self.index, observer);
        let Slot { vectors, now, ref mut rng, ref mut outlet } = *slot;
        self.switch.send(&mut Slot { vectors, now, rng, outlet: &mut Relay(&mut self.log, outlet) });
    }

    #[inline(always)]
    fn offer(&mut self, arrivals: impl Entries<Journey<u64>>, slot: &mut Slot<'_, impl Vectors, Links>) {
        let Slot { vectors, now, ref mut rng, ref mut outlet } = *slot;
        self.switch
            .offer(arrivals, &mut Slot { vectors, now, rng, outlet: &mut Relay(&mut self.log, outlet) });
    }

    #[inline(always)]
    fn end_slot(&mut self, slot: &mut Slot<'_, impl Vectors, Links>) {
        let Slot { vectors, now, ref mut rng, ref mut outlet } = *slot;
        self.switch.end_slot(&mut Slot { vectors, now, rng, outlet: &mut Relay(&mut self.log, outlet) });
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
    fn sent(&mut self, cells: impl Entries<Journey<u64>>, now: u64) {
        self.0.sent(cells.inspect(|&cell| self.1.hand_on(cell, 0)), now);
    }
}
