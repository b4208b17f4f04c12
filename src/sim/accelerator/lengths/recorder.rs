//! The length accelerator's counts, from which a whole tally follows.
//!
//! A cell that joins a queue at place `j` waits `ceil(j / k)` slots, with `k` wavelengths. A queue
//! rises past a level as often as it falls past it, and it falls past its top `k` levels in every
//! slot. So the histogram of queue lengths is also the histogram of delays, for free.

use super::ages::{Ages, add_at};
use super::counter::LengthCounter;
use super::decisions::{DecisionCounts, Indexer, Noted};
use crate::scenario::Switch;
use crate::sim::record::{LengthHistograms, Offers, Tallying};
use crate::sim::traffic::Batch;
use crate::sim::vectors::{Blocks, Lanes, Portable, Vectors};
use crate::stats::{PortTally, Tally};

/// Even 65,535 cells in each of so many slots stay below 2^31. Batches are counted here only as
/// they are admitted, which the buffer bounds.
const RECENT_SLOTS: u64 = 1 << 14;

pub(crate) struct LengthRecorder<'a, B> {
    pub(crate) offers: Offers<'a>,
    wavelengths: u32,
    pub(crate) lengths: LengthHistograms,
    /// By port: cells by delay, as the lengths give them.
    delays: Vec<Vec<i64>>,
    /// By origin.
    lost: Vec<u64>,
    /// Cells by port that are yet to be added to the tally: 32-bit counts take one vector addition a slot.
    offered: B,
    refused: B,
    lengths_at_start: B,
    /// For batches or classes. Ports are then told what was admitted, not what was offered.
    decisions: Option<DecisionCounts>,
    ages: Option<Ages>,
}

/// Counts `slots` slots that began with `length` cells at a port.
#[inline(never)]
fn credit_queue(port: &mut PortTally, length: u32, slots: u64) {
    port.queue.add(length as usize, slots as f64);
    port.flow.held += f64::from(length) * slots as f64;
}

/// The same, with the cells sent in them.
#[inline(never)]
pub(crate) fn credit_length(port: &mut PortTally, length: u32, slots: u64, wavelengths: u32) {
    credit_queue(port, length, slots);
    credit_departures(length, slots, wavelengths, |delay, cells| port.flow.send(delay, cells));
}

/// The top `wavelengths` places of a queue span at most two delays.
fn credit_departures(length: u32, slots: u64, wavelengths: u32, mut send: impl FnMut(u64, u64)) {
    let (full, rest) = (u64::from(length / wavelengths), u64::from(length % wavelengths));
    send(full + 1, rest * slots);
    if full > 0 {
        send(full, (u64::from(wavelengths) - rest) * slots);
    }
}

impl<'a, B: Blocks> LengthRecorder<'a, B> {
    pub(crate) fn new(switch: &Switch, decisions: Option<DecisionCounts>, shape: Tallying<'a>) -> Self {
        let (ports, wavelengths, pushes_out) = (switch.ports, switch.wavelengths, switch.policy.pushes_out());
        Self {
            offers: Offers::new(shape),
            wavelengths,
            lengths: LengthHistograms::new(ports, shape.layout.last_level),
            delays: vec![Vec::new(); ports],
            lost: vec![0; shape.site.origins.len()],
            offered: B::zeroed(ports),
            refused: B::zeroed(ports),
            lengths_at_start: B::zeroed(ports),
            decisions,
            ages: pushes_out.then(|| Ages::new(ports, switch.longest_queue(), wavelengths)),
        }
    }

    /// For batches or classes: where to count the admitted cells by port, the lengths, and refused batches.
    #[inline(always)]
    pub(crate) fn one_by_one(&mut self) -> (&mut B, &mut LengthHistograms, &mut Offers<'a>) {
        (&mut self.offered, &mut self.lengths, &mut self.offers)
    }

    pub(crate) fn indexer(&self) -> Indexer {
        self.decisions.as_ref().expect("the traffic has batches or classes").indexer()
    }

    pub(crate) fn add_decisions(&mut self, decisions: &[Noted]) {
        self.decisions.iter_mut().for_each(|counts| counts.add(decisions, &mut self.offers));
    }

    /// Counts the state in which a slot begins.
    #[inline(always)]
    pub(crate) fn boundary(&mut self, vectors: impl Vectors, lengths: &[Lanes], held: u32) {
        self.lengths.note(lengths, held);
        self.add_noted(vectors, 1);
    }

    /// Takes in `count` slots that were noted in `rows`, and the cells by port that they were offered.
    #[inline(always)]
    pub(crate) fn add_rows(&mut self, vectors: impl Vectors, count: usize, offered: Lanes) {
        self.offered.add(vectors, &[offered]);
        self.add_noted(vectors, count);
    }

    #[inline(always)]
    fn add_noted(&mut self, vectors: impl Vectors, count: usize) {
        if self.lengths.add_noted(count) {
            self.count_noted(vectors);
        }
    }

    #[inline(always)]
    pub(crate) fn count_noted(&mut self, vectors: impl Vectors) {
        let ports = &mut self.offers.tally.ports;
        self.lengths.count_noted(vectors, |port, length| {
            credit_length(&mut ports[port], length, 1, self.wavelengths)
        });
        if self.lengths.slots.is_multiple_of(RECENT_SLOTS) {
            self.empty_recent();
        }
        if self.lengths.is_due() {
            self.empty_lengths();
        }
    }

    #[cold]
    fn empty_recent(&mut self) {
        let recent = self.offered.flat_mut().iter_mut().zip(self.refused.flat_mut());
        for (port, (offered, refused)) in self.offers.tally.ports.iter_mut().zip(recent) {
            port.flow.cells.add(std::mem::take(offered), std::mem::take(refused));
        }
    }

    /// Moves the 32-bit counts into wider ones.
    fn empty_lengths(&mut self) {
        self.lengths.empty(|port, length, slots| {
            credit_queue(&mut self.offers.tally.ports[port], length, slots);
            credit_departures(length, slots, self.wavelengths, |delay, cells| {
                add_at(&mut self.delays[port], delay as usize, cells as i64)
            });
        });
    }

    /// The tally since the last call; the queues now have these lengths.
    pub(crate) fn take(&mut self, lengths: &[u32]) -> Tally {
        self.count_noted(Portable);
        self.empty_recent();
        self.empty_lengths();
        if let Some(decisions) = &mut self.decisions {
            decisions.empty(&mut self.offers);
            self.offers.tally.ports.iter_mut().for_each(|it| it.flow.cells.offered += it.flow.cells.lost);
        }
        lengths.iter().enumerate().for_each(|(port, &length)| self.settle_port(port, length));
        let tally = &mut self.offers.tally;
        let slots = self.lengths.take_occupancy(tally);
        for (origin, lost) in tally.origins.iter_mut().zip(&mut self.lost) {
            origin.lost += std::mem::take(lost) as f64;
        }
        let held = |lengths: &[u32]| lengths.iter().map(|&length| u64::from(length)).sum();
        let tally = self.offers.take(held(self.lengths_at_start.flat()), held(lengths));
        self.lengths_at_start.flat_mut()[..lengths.len()].copy_from_slice(lengths);
        Tally::of_switch(slots as f64, tally)
    }

    fn settle_port(&mut self, index: usize, length: u32) {
        let mut delays = std::mem::take(&mut self.delays[index]);
        for (delay, change) in self.ages.iter_mut().flat_map(|ages| ages.take(index, length)).enumerate() {
            add_at(&mut delays, delay, change);
        }
        let flow = &mut self.offers.tally.ports[index].flow;
        for (delay, cells) in (0..).zip(delays) {
            flow.send(
                delay,
                u64::try_from(cells).expect("a correction removes only cells that were counted"),
            );
        }

        // The cells that are not otherwise accounted for passed straight through.
        let gained = f64::from(length) - f64::from(self.lengths_at_start.flat()[index]);
        flow.send(0, (flow.cells.offered - flow.cells.lost - flow.sent - gained) as u64);
    }
}

impl<B: Blocks> LengthCounter for LengthRecorder<'_, B> {
    #[inline(always)]
    fn arrived(&mut self, vectors: impl Vectors, by_port: &[Lanes]) {
        self.offered.add(vectors, by_port);
        if let Some(ages) = &mut self.ages {
            ages.next_slot(by_port);
        }
    }

    #[inline(always)]
    fn refused(&mut self, ports: &[u16], origin: usize) {
        self.lost[origin] += ports.len() as u64;
        let refused = self.refused.flat_mut();
        ports.iter().for_each(|&port| refused[usize::from(port)] += 1);
        if let Some(ages) = &mut self.ages {
            ports.iter().for_each(|&port| ages.row()[usize::from(port)] -= 1);
        }
    }

    #[inline(always)]
    fn refused_by_port(&mut self, vectors: impl Vectors, by_port: &[Lanes], cells: u32) {
        self.lost[0] += u64::from(cells);
        self.refused.add(vectors, by_port);
    }

    /// Batches and classes have their `decisions`, so this is a single cell.
    #[inline(always)]
    fn refused_of(&mut self, cell: Batch, _: u32) {
        self.refused(&[cell.port() as u16], cell.input());
    }

    fn pushed_out(&mut self, port: usize, place: u32, length: u32) {
        self.offers.tally.ports[port].flow.cells.add(0, 1);
        self.lost[0] += 1;
        if let Some(ages) = &mut self.ages {
            ages.push_out(port, place, length);
        }
    }
}
