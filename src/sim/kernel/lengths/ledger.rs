//! The tuned kernel's counts, from which a whole tally follows.
//!
//! A cell that joins a queue at place `j` waits `ceil(j / k)` slots, with `k` wavelengths. A queue
//! rises past a level as often as it falls past it, and it falls past its top `k` levels in every
//! slot. So the histogram of queue lengths is also the histogram of delays, for free.

use super::ages::{Ages, add_at};
use super::blocks::Blocks;
use super::census::Census;
use super::intake::Intake;
use super::queues::{Fate, Watcher};
use super::vectors::{LANES, Lanes, Portable, Vectors};
use crate::scenario::Switch;
use crate::sim::traffic::{Batch, Feed};
use crate::stats::{Flow, Losses, PortTally, SwitchTally, Tally};

/// Far below 2^32, and low enough that ordinary runs pass it.
const SLOTS_PER_CENSUS: u64 = 1 << 20;
/// Even 65,535 cells in each of so many slots stay below 2^31.
const RECENT_SLOTS: u64 = 1 << 14;

pub(super) struct Ledger<B> {
    tally: SwitchTally,
    blank: SwitchTally,
    wavelengths: u32,
    /// One for each block of ports.
    censuses: Vec<Census>,
    /// The cells held in each noted slot.
    held: [u32; Census::ROWS],
    /// Slots noted and not yet counted.
    noted: usize,
    /// Lengths from here on go straight into the tally.
    deep: usize,
    /// By port: cells by delay, as the lengths give them.
    delays: Vec<Vec<i64>>,
    /// Slots by cells held.
    occupancy: Vec<u64>,
    slots: u64,
    /// These count ahead, to the end of the slots that the feed has made.
    origins: Vec<Counts>,
    recent: Recent<B>,
    lengths_at_start: B,
    ages: Option<Ages>,
}

/// Cells by port that are yet to be added to the tally: 32-bit counts take one vector addition a slot.
struct Recent<B> {
    offered: B,
    refused: B,
}

#[derive(Clone, Copy, Debug, Default)]
struct Counts {
    offered: u64,
    lost: u64,
}

impl Counts {
    /// Moves the counts into `losses`, but for the `ahead` cells that have yet to arrive.
    fn settle(&mut self, losses: &mut Losses, ahead: u64) {
        losses.offered += (self.offered - ahead) as f64;
        losses.lost += self.lost as f64;
        *self = Self { offered: ahead, lost: 0 };
    }
}

/// Counts `slots` slots that began with `length` cells at a port, and the cells sent in them.
#[inline(never)]
pub(super) fn credit_length(port: &mut PortTally, length: u32, slots: u64, wavelengths: u32) {
    credit_queue(port, length, slots);
    credit_departures(length, slots, wavelengths, |delay, cells| port.flow.send(delay, cells));
}

fn credit_queue(port: &mut PortTally, length: u32, slots: u64) {
    port.queue.add(length as usize, slots as f64);
    port.flow.held += f64::from(length) * slots as f64;
}

/// The top `wavelengths` places of a queue span at most two delays.
fn credit_departures(length: u32, slots: u64, wavelengths: u32, mut send: impl FnMut(u64, u64)) {
    let (full, rest) = (u64::from(length / wavelengths), u64::from(length % wavelengths));
    send(full + 1, rest * slots);
    if full > 0 {
        send(full, (u64::from(wavelengths) - rest) * slots);
    }
}

impl<B: Blocks> Ledger<B> {
    pub(super) fn new(switch: &Switch, blank: SwitchTally) -> Self {
        let blocks = switch.ports.div_ceil(LANES);
        Self {
            wavelengths: switch.wavelengths,
            censuses: vec![Census::new(); blocks],
            held: [0; Census::ROWS],
            noted: 0,
            recent: Recent { offered: B::zeroed(switch.ports), refused: B::zeroed(switch.ports) },
            deep: SwitchTally::last_level(switch.ports),
            delays: vec![Vec::new(); switch.ports],
            occupancy: Vec::new(),
            slots: 0,

            origins: vec![Counts::default(); blank.origins.len()],
            lengths_at_start: B::zeroed(switch.ports),
            ages: switch
                .policy
                .pushes_out()
                .then(|| Ages::new(switch.ports, switch.longest_queue(), switch.wavelengths)),
            tally: blank.clone(),
            blank,
        }
    }

    /// Counts the cells of a new run of slots as offered, all at once.
    #[inline(always)]
    pub(super) fn expect(&mut self, feed: &Feed<'_>) {
        self.origins
            .iter_mut()
            .zip(&feed.arrivals)
            .for_each(|(origin, arrivals)| origin.offered += arrivals.ports().len() as u64);
    }

    /// Counts the state in which a slot begins.
    #[inline(always)]
    pub(super) fn boundary(&mut self, vectors: impl Vectors, lengths: &[Lanes], held: u32) {
        for (block, &lengths) in lengths.iter().enumerate() {
            self.censuses[block].note(self.noted, lengths);
        }
        self.held[self.noted % Census::ROWS] = held;
        self.add_noted(vectors, 1);
    }

    /// How many more slots can be noted before they are counted.
    pub(super) fn room(&self) -> usize {
        Census::ROWS - self.noted
    }

    /// For a narrow switch: where to note the lengths and the cells held of the next slots.
    #[inline(always)]
    pub(super) fn rows(&mut self) -> impl Iterator<Item = (&mut Lanes, &mut u32)> {
        self.censuses[0].noted[self.noted..].iter_mut().zip(&mut self.held[self.noted..])
    }

    /// Takes in `count` slots that were noted in `rows`, and the cells by port that they were offered.
    #[inline(always)]
    pub(super) fn add_rows(&mut self, vectors: impl Vectors, count: usize, offered: Lanes) {
        self.recent.offered.as_mut()[0] = vectors.add(self.recent.offered.as_ref()[0], offered);
        self.add_noted(vectors, count);
    }

    /// Takes in the only group's cells by port, for a loop that calls neither `expect` nor a [`Watcher`].
    #[inline(always)]
    pub(super) fn add_only_group(&mut self, vectors: impl Vectors, offered: Lanes, refused: Lanes) {
        self.recent.refused.as_mut()[0] = vectors.add(self.recent.refused.as_ref()[0], refused);
        self.origins[0].offered += u64::from(vectors.sum(offered));
        self.origins[0].lost += u64::from(vectors.sum(refused));
    }

    #[inline(always)]
    fn add_noted(&mut self, vectors: impl Vectors, count: usize) {
        self.noted += count;
        if self.noted == Census::ROWS {
            self.count_noted(vectors);
        }
    }

    #[inline(always)]
    fn count_noted(&mut self, vectors: impl Vectors) {
        let rows = std::mem::take(&mut self.noted);
        self.slots += rows as u64;
        let level = |held: u32| (held as usize).min(SwitchTally::LAST_OCCUPANCY);
        let highest = level(self.held[..rows].iter().copied().fold(0, u32::max));
        if highest >= self.occupancy.len() {
            self.occupancy.resize(highest + 1, 0);
        }
        let occupancy = &mut self.occupancy[..];
        self.held[..rows].iter().for_each(|&held| occupancy[level(held)] += 1);
        for (census, ports) in self.censuses.iter_mut().zip(self.tally.ports.chunks_mut(LANES)) {
            census.count(vectors, rows, self.deep, |lane, length| {
                credit_length(&mut ports[lane], length, 1, self.wavelengths)
            });
        }
        if self.slots.is_multiple_of(RECENT_SLOTS) {
            self.empty_recent();
        }
        if self.slots.is_multiple_of(SLOTS_PER_CENSUS) {
            self.empty_censuses();
        }
    }

    #[cold]
    fn empty_recent(&mut self) {
        let Recent { offered, refused } = &mut self.recent;
        for ((port, offered), refused) in
            self.tally.ports.iter_mut().zip(offered.flat_mut()).zip(refused.flat_mut())
        {
            port.flow.cells.add(std::mem::take(offered), std::mem::take(refused));
        }
    }

    /// Moves the 32-bit counts into wider ones.
    #[cold]
    fn empty_censuses(&mut self) {
        for (index, (port, delays)) in self.tally.ports.iter_mut().zip(&mut self.delays).enumerate() {
            let by_length = (0..)
                .zip(&self.censuses[index / LANES].slots)
                .map(|(length, row)| (length, u64::from(row[index % LANES])));
            for (length, slots) in by_length.filter(|&(_, slots)| slots > 0) {
                credit_queue(port, length, slots);
                credit_departures(length, slots, self.wavelengths, |delay, cells| {
                    add_at(delays, delay as usize, cells as i64)
                });
            }
        }
        self.censuses.iter_mut().for_each(|census| census.slots.clear());
    }

    /// The tally since the last call; the queues now have these lengths.
    pub(super) fn take(&mut self, lengths: &[u32], intake: &Intake<'_, B>) -> Tally {
        self.count_noted(Portable);
        self.empty_recent();
        self.empty_censuses();
        let ahead = intake.feed.slot() + 1..intake.by_slot.len();
        let mut tally = std::mem::replace(&mut self.tally, self.blank.clone());
        for (index, port) in tally.ports.iter_mut().enumerate() {
            self.settle_port(index, port, lengths[index]);
        }
        for (held, slots) in self.occupancy.drain(..).enumerate().filter(|&(_, slots)| slots > 0) {
            tally.occupancy.add(held, slots as f64);
        }
        for ((counts, origin), arrivals) in
            self.origins.iter_mut().zip(&mut tally.origins).zip(&intake.feed.arrivals)
        {
            counts.settle(origin, ahead.clone().map(|slot| arrivals.ports_in(slot).len() as u64).sum());
        }
        let held = |lengths: &[u32]| lengths.iter().map(|&length| u64::from(length)).sum();
        tally.close(held(self.lengths_at_start.flat()), held(lengths));
        self.lengths_at_start.flat_mut()[..lengths.len()].copy_from_slice(lengths);
        Tally { time: std::mem::take(&mut self.slots) as f64, switches: vec![tally], circuits: Vec::new() }
    }

    fn settle_port(&mut self, index: usize, port: &mut PortTally, length: u32) {
        let mut delays = std::mem::take(&mut self.delays[index]);
        for (delay, change) in self.ages.iter_mut().flat_map(|ages| ages.take(index, length)).enumerate() {
            add_at(&mut delays, delay, change);
        }
        let flow = &mut port.flow;
        for (delay, cells) in (0..).zip(delays) {
            flow.send(
                delay,
                u64::try_from(cells).expect("a correction never removes a cell that was not counted"),
            );
        }

        // The cells that are not otherwise accounted for passed straight through.
        let gained = f64::from(length) - f64::from(self.lengths_at_start.flat()[index]);
        flow.send(0, (flow.cells.offered - flow.cells.lost - flow.sent - gained) as u64);
    }
}

impl<B: Blocks> Watcher<B> for Ledger<B> {
    #[inline(always)]
    fn arrived(&mut self, vectors: impl Vectors, by_port: &B) {
        self.recent.offered.add(vectors, by_port);
        if let Some(ages) = &mut self.ages {
            ages.next_slot(by_port.as_ref());
        }
    }

    #[inline(always)]
    fn refused(&mut self, ports: &[u16], origin: usize) {
        self.origins[origin].lost += ports.len() as u64;
        let refused = self.recent.refused.flat_mut();
        ports.iter().for_each(|&port| refused[usize::from(port)] += 1);
        if let Some(ages) = &mut self.ages {
            ports.iter().for_each(|&port| ages.row()[usize::from(port)] -= 1);
        }
    }

    #[inline(always)]
    fn refused_by_port(&mut self, vectors: impl Vectors, by_port: &B, cells: u32) {
        self.origins[0].lost += u64::from(cells);
        self.recent.refused.add(vectors, by_port);
    }

    #[inline(always)]
    fn judged(&mut self, batch: &Batch, fate: Fate) {
        let port = usize::from(batch.port);
        self.tally.ports[port].flow.offer(batch.size, fate.refused);
        self.tally.origins[batch.origin as usize].add(batch.size, fate.refused);
        if let Some(class) = self.tally.classes.get_mut(usize::from(batch.class)) {
            class.offer(batch.size, fate.refused);
            credit_class(class, fate, self.wavelengths);
        }
        if let Some(ages) = &mut self.ages {
            ages.row()[port] += fate.stored;
        }
    }

    fn pushed_out(&mut self, port: usize, place: u32, length: u32) {
        self.tally.ports[port].flow.cells.add(0, 1);
        self.origins[0].lost += 1;
        if let Some(ages) = &mut self.ages {
            ages.push_out(port, place, length);
        }
    }
}

/// Lengths do not tell classes apart, so a class's cells are counted as they are admitted: their
/// delays, and so their time in the buffer, are already certain.
#[inline(always)]
fn credit_class(class: &mut Flow, fate: Fate, wavelengths: u32) {
    if fate.passed > 0 {
        class.send(0, fate.passed.into());
    }
    for place in fate.ahead + 1..=fate.ahead + fate.stored {
        let delay = if wavelengths == 1 { place } else { place.div_ceil(wavelengths) };
        class.send(delay.into(), 1);
        class.held += f64::from(delay);
    }
}
