//! Walks a network. Between slots every cell is in some switch, so those are the whole state.

use std::rc::Rc;

use rand::SeedableRng;

use super::slotted::Slotted;
use crate::scenario::Network;
use crate::sim::kernel::{ArrivalCounts, Narrow, Observer, SlottedSwitch, Vectors};
use crate::sim::random::{Places, Rng};
use crate::sim::splitting::losses::WeightedLosses;
use crate::sim::switch::{Custom, Entry};
use crate::sim::traffic::Batch;

/// Each cell's tag is its hop, counted through all circuits.
#[derive(Clone)]
pub(super) struct Switches<'a> {
    switches: Vec<SlottedSwitch<'a, u32>>,
    /// The cells at each hop.
    held: Vec<u32>,
    routes: Rc<Routes>,
    /// By switch: what it is yet to be offered in this slot, and what it is being offered.
    inboxes: Vec<Vec<Entry<u32>>>,
    waves: Vec<Vec<Entry<u32>>>,
}

struct Routes {
    /// By circuit.
    first_hops: Vec<usize>,
    hops: Vec<Stop>,
}

struct Stop {
    switch: usize,
    /// A cell for the hop's port, whose input is its circuit.
    cell: Batch,
    is_last: bool,
}

impl Routes {
    #[inline(always)]
    fn deliver(&self, hop: usize, cells: u32, inboxes: &mut [Vec<Entry<u32>>]) {
        let Stop { switch, cell, .. } = self.hops[hop];
        inboxes[switch].push(Entry { cells: cell.with_size(cells), tag: hop as u32 });
    }
}

/// Counts what a switch loses, and hands on what it sends.
struct Relay<'r> {
    routes: &'r Routes,
    held: &'r mut [u32],
    inboxes: &'r mut [Vec<Entry<u32>>],
    losses: &'r mut WeightedLosses,
}

impl Observer<u32> for Relay<'_> {
    #[inline(always)]
    fn judged<const BATCHED: bool>(&mut self, batch: Entry<u32>, refused: u32) {
        self.held[batch.tag as usize] += batch.cells.size() - refused;
        self.losses.add_batch(batch.cells, refused);
    }

    fn pushed_out(&mut self, cell: Entry<u32>, _now: u64) {
        self.held[cell.tag as usize] -= 1;
        self.losses.add_batch(cell.cells, 1);
    }

    #[inline(always)]
    fn sent(&mut self, cells: impl Iterator<Item = Entry<u32>>, _now: u64) {
        for Entry { tag: hop, .. } in cells {
            self.held[hop as usize] -= 1;
            if !self.routes.hops[hop as usize].is_last {
                self.routes.deliver(hop as usize + 1, 1, self.inboxes);
            }
        }
    }
}

impl<'a> Switches<'a> {
    pub(super) fn new(network: &'a Network, custom: Option<Custom<'a>>, batched: bool) -> Self {
        let (count, classes) = (network.switches.len(), network.classes());
        let first_hops = network.first_hops();
        let hops = (0..u16::MAX).zip(&network.circuits).flat_map(|(index, circuit)| {
            circuit.path.iter().enumerate().map(move |(place, hop)| Stop {
                switch: hop.switch,
                cell: Batch::cell(index, hop.port as u16, circuit.class as u8),
                is_last: place + 1 == circuit.path.len(),
            })
        });
        let switch = |index: usize| {
            let custom = custom.map(|custom| custom.for_switch(index));
            SlottedSwitch::new(&network.switches[index].switch, custom, classes, batched)
        };
        Self {
            switches: (0..count).map(switch).collect(),
            held: vec![0; first_hops[network.circuits.len()]],
            routes: Rc::new(Routes { first_hops, hops: hops.collect() }),
            inboxes: vec![Vec::new(); count],
            waves: vec![Vec::new(); count],
        }
    }
}

impl Slotted for Switches<'_> {
    type Blocks = Narrow;

    /// In waves, as in the network kernel.
    #[inline(always)]
    fn step(
        &mut self,
        vectors: impl Vectors,
        arrivals: &mut ArrivalCounts<'_, Narrow>,
        rng: &mut Rng,
        losses: &mut WeightedLosses,
    ) {
        let Self { switches, held, routes, inboxes, waves } = self;
        let (mut relay, mut places) =
            (Relay { routes, held, inboxes, losses }, Places(SeedableRng::from_rng(rng)));
        for switch in switches.iter_mut() {
            switch.send(vectors, rng, &mut relay);
        }
        for batch in arrivals.feed.batches() {
            routes.deliver(routes.first_hops[batch.input()], batch.size(), relay.inboxes);
        }
        while relay.inboxes.iter().any(|inbox| !inbox.is_empty()) {
            relay.inboxes.swap_with_slice(waves);
            for (index, (switch, wave)) in switches.iter_mut().zip(waves.iter_mut()).enumerate() {
                if !wave.is_empty() {
                    relay.losses.switch = index;
                    switch.offer(vectors, places.deal(wave), rng, &mut relay);
                    wave.clear();
                }
            }
        }
        for (index, switch) in switches.iter_mut().enumerate() {
            relay.losses.switch = index;
            switch.end_slot(vectors, rng, &mut relay);
        }
    }

    fn copy_from(&mut self, other: &Self) {
        self.switches.iter_mut().zip(&other.switches).for_each(|(switch, other)| switch.copy_from(other));
        self.held.copy_from_slice(&other.held);
    }

    fn lengths(&self, switch: usize) -> &[u32] {
        self.switches[switch].lengths()
    }

    fn held(&self) -> &[u32] {
        &self.held
    }
}
