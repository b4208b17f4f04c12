//! The tuned kernel's counts, from which a whole tally follows.
//!
//! A cell that joins a queue at place `j` waits `ceil(j / k)` slots, with `k` wavelengths. A queue
//! rises past a level as often as it falls past it, and it falls past its top `k` levels in every
//! slot. So the histogram of queue lengths is also the histogram of delays, for free.

use super::ages::Ages;
use super::lanes::{Blocks, LANES};
use super::queues::{Fate, Watcher};
use crate::scenario::Switch;
use crate::sim::traffic::{Arrivals, Batch};
use crate::stats::{Flow, PortTally, SwitchTally, Tally};

pub(super) struct Ledger<B> {
    tally: SwitchTally,
    blank: SwitchTally,
    wavelengths: u32,
    /// For each block of ports, and each length: the slots that began with each port at it.
    levels: Vec<Vec<[u64; LANES]>>,
    /// Lengths from here on go straight into the tally, which bounds `levels`.
    deep: usize,
    /// Slots by cells held.
    occupancy: Vec<u64>,
    slots: u64,
    offered: Vec<[u64; LANES]>,
    /// Cells offered by each group and the groups before it.
    offered_through_group: Vec<u64>,
    lengths_at_start: B,
    ages: Option<Ages>,
}

/// Counts `slots` slots that began with `length` cells at a port, and the cells sent in them.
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
            levels: vec![Vec::new(); blocks],
            deep: SwitchTally::last_level(switch.ports),
            occupancy: Vec::new(),
            slots: 0,
            offered: vec![[0; LANES]; blocks],
            offered_through_group: vec![0; blank.origins.len()],
            lengths_at_start: B::zeroed(switch.ports),
            ages: switch
                .policy
                .pushes_out()
                .then(|| Ages::new(switch.ports, switch.longest_queue(), switch.wavelengths)),
            tally: blank.clone(),
            blank,
        }
    }

    /// Counts the state in which a slot begins.
    #[inline(always)]
    pub(super) fn boundary(&mut self, lengths: &B, held: u32) {
        self.slots += 1;
        for (block, lengths) in lengths.as_ref().iter().enumerate() {
            let levels = &mut self.levels[block][..];
            // One test for the block: no length can exceed the bits of all together.
            if (lengths.iter().fold(0, |bits, length| bits | length) as usize) < levels.len() {
                for (lane, &length) in lengths.iter().enumerate() {
                    levels[length as usize][lane] += 1;
                }
            } else {
                self.count_new_lengths(block, lengths);
            }
        }
        match self.occupancy.get_mut(held as usize) {
            Some(slots) => *slots += 1,
            None => self.count_new_occupancy(held as usize),
        }
        if let Some(ages) = &mut self.ages {
            ages.next_slot();
        }
    }

    #[cold]
    fn count_new_lengths(&mut self, block: usize, lengths: &[u32; LANES]) {
        let levels = &mut self.levels[block];
        for (lane, &length) in lengths.iter().enumerate() {
            if length as usize >= self.deep {
                credit_length(&mut self.tally.ports[block * LANES + lane], length, 1, self.wavelengths);
                continue;
            }
            levels.resize(levels.len().max((length as usize + 1).next_power_of_two()), [0; LANES]);
            levels[length as usize][lane] += 1;
        }
    }

    #[cold]
    fn count_new_occupancy(&mut self, held: usize) {
        let held = held.min(SwitchTally::LAST_OCCUPANCY);
        self.occupancy.resize(held + 1, 0);
        self.occupancy[held] += 1;
    }

    /// The tally since the last call; the queues now have these lengths.
    pub(super) fn take(&mut self, lengths: &[u32]) -> Tally {
        let mut tally = std::mem::replace(&mut self.tally, self.blank.clone());
        for (index, port) in tally.ports.iter_mut().enumerate() {
            self.settle_port(index, port, lengths[index]);
        }
        for (held, slots) in self.occupancy.drain(..).enumerate().filter(|&(_, slots)| slots > 0) {
            tally.occupancy.add(held, slots as f64);
        }
        let mut earlier = 0;
        for (origin, through) in tally.origins.iter_mut().zip(&mut self.offered_through_group) {
            origin.offered += (*through - earlier) as f64;
            earlier = std::mem::take(through);
        }
        self.levels.iter_mut().for_each(Vec::clear);
        let held = |lengths: &[u32]| lengths.iter().map(|&length| u64::from(length)).sum();
        tally.close(held(self.lengths_at_start.flat()), held(lengths));
        self.lengths_at_start.flat_mut()[..lengths.len()].copy_from_slice(lengths);
        Tally { time: std::mem::take(&mut self.slots) as f64, switches: vec![tally], circuits: Vec::new() }
    }

    fn settle_port(&mut self, index: usize, port: &mut PortTally, length: u32) {
        let (block, lane) = (index / LANES, index % LANES);
        let mut delays = self.ages.as_mut().map(|ages| ages.take(index, length)).unwrap_or_default();
        for (level, slots) in (0..)
            .zip(&self.levels[block])
            .map(|(level, row)| (level, row[lane]))
            .filter(|&(_, slots)| slots > 0)
        {
            credit_queue(port, level, slots);
            credit_departures(level, slots, self.wavelengths, |delay, cells| {
                delays.resize(delays.len().max(delay as usize + 1), 0);
                delays[delay as usize] += cells as i64;
            });
        }
        let flow = &mut port.flow;
        for (delay, cells) in (0..).zip(delays) {
            flow.send(
                delay,
                u64::try_from(cells).expect("a correction never removes a cell that was not counted"),
            );
        }
        flow.cells.offered += std::mem::take(&mut self.offered[block][lane]) as f64;
        // The cells that are not otherwise accounted for passed straight through.
        let gained = f64::from(length) - f64::from(self.lengths_at_start.flat()[index]);
        flow.send(0, (flow.cells.offered - flow.cells.lost - flow.sent - gained) as u64);
    }
}

impl<B: Blocks> Watcher<B> for Ledger<B> {
    #[inline(always)]
    fn arrived(&mut self, by_port: &B, arrivals: &Arrivals) {
        for (offered, arrived) in self.offered.iter_mut().zip(by_port.as_ref()) {
            *offered = std::array::from_fn(|lane| offered[lane] + u64::from(arrived[lane]));
        }
        for (offered, entries) in self.offered_through_group.iter_mut().zip(arrivals.groups()) {
            *offered += entries.end as u64;
        }
        if let Some(ages) = &mut self.ages {
            ages.row()[..by_port.flat().len()].copy_from_slice(by_port.flat());
        }
    }

    #[inline(always)]
    fn refused(&mut self, port: usize, origin: usize) {
        self.tally.ports[port].flow.cells.lost += 1.0;
        self.tally.origins[origin].lost += 1.0;
        if let Some(ages) = &mut self.ages {
            ages.row()[port] -= 1;
        }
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
        self.tally.ports[port].flow.cells.lost += 1.0;
        self.tally.origins[0].lost += 1.0;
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
