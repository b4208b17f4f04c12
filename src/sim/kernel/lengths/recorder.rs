//! The length kernel's counts, from which a whole tally follows.
//!
//! A cell that joins a queue at place `j` waits `ceil(j / k)` slots, with `k` wavelengths. A queue
//! rises past a level as often as it falls past it, and it falls past its top `k` levels in every
//! slot. So the histogram of queue lengths is also the histogram of delays, for free.

use super::ages::{Ages, add_at};
use super::arrival_counts::ArrivalCounts;
use super::class_delays::ClassDelays;
use super::observer::LengthObserver;
use crate::scenario::Switch;
use crate::sim::kernel::blocks::Blocks;
use crate::sim::kernel::histograms::{LengthHistograms, credit_queue};
use crate::sim::kernel::offers::{Offers, TallyShape};
use crate::sim::kernel::vectors::{Lanes, Portable, Vectors};
use crate::sim::switch::Verdict;
use crate::sim::traffic::{Batch, Feed, Traffic};
use crate::stats::{Losses, PortTally, Tally};

/// Even 65,535 cells in each of so many slots stay below 2^31.
const RECENT_SLOTS: u64 = 1 << 14;

pub(super) struct LengthRecorder<'a, B> {
    offers: Offers<'a>,
    wavelengths: u32,
    pub(super) lengths: LengthHistograms,
    /// By port: cells by delay, as the lengths give them.
    delays: Vec<Vec<i64>>,
    /// By port: the cells of batches that were judged.
    judged: Vec<u64>,
    /// These count ahead, to the end of the slots that the feed has made.
    origins: Vec<Counts>,
    recent: Recent<B>,
    lengths_at_start: B,
    class_delays: Option<ClassDelays>,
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

/// The top `wavelengths` places of a queue span at most two delays.
fn credit_departures(length: u32, slots: u64, wavelengths: u32, mut send: impl FnMut(u64, u64)) {
    let (full, rest) = (u64::from(length / wavelengths), u64::from(length % wavelengths));
    send(full + 1, rest * slots);
    if full > 0 {
        send(full, (u64::from(wavelengths) - rest) * slots);
    }
}

impl<'a, B: Blocks> LengthRecorder<'a, B> {
    pub(super) fn new(switch: &Switch, pushes_out: bool, traffic: &Traffic, shape: TallyShape<'a>) -> Self {
        let (ports, wavelengths, classes) = (switch.ports, switch.wavelengths, shape.switch.classes);
        Self {
            offers: Offers::new(shape, traffic.batched),
            wavelengths,
            lengths: LengthHistograms::new(shape),
            delays: vec![Vec::new(); ports],
            judged: vec![0; ports],
            origins: vec![Counts::default(); shape.switch.origins.len()],
            recent: Recent { offered: B::zeroed(ports), refused: B::zeroed(ports) },
            lengths_at_start: B::zeroed(ports),
            class_delays: (classes > 1)
                .then(|| ClassDelays::new(classes, wavelengths, traffic.batched, shape.last_level)),
            ages: pushes_out.then(|| Ages::new(ports, switch.longest_queue(), wavelengths)),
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
        self.lengths.note(lengths, held);
        self.add_noted(vectors, 1);
    }

    /// Takes in `count` slots that were noted in `rows`, and the cells by port that they were offered.
    #[inline(always)]
    pub(super) fn add_rows(&mut self, vectors: impl Vectors, count: usize, offered: Lanes) {
        self.recent.offered.as_mut()[0] = vectors.add(self.recent.offered.as_ref()[0], offered);
        self.add_noted(vectors, count);
    }

    /// Takes in the only group's cells by port, for a loop that calls neither `expect` nor a [`LengthObserver`].
    #[inline(always)]
    pub(super) fn add_only_group(&mut self, vectors: impl Vectors, offered: Lanes, refused: Lanes) {
        self.recent.refused.as_mut()[0] = vectors.add(self.recent.refused.as_ref()[0], refused);
        self.origins[0].offered += u64::from(vectors.sum(offered));
        self.origins[0].lost += u64::from(vectors.sum(refused));
    }

    #[inline(always)]
    fn add_noted(&mut self, vectors: impl Vectors, count: usize) {
        if self.lengths.add_noted(count) {
            self.count_noted(vectors);
        }
    }

    #[inline(always)]
    fn count_noted(&mut self, vectors: impl Vectors) {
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
        let Recent { offered, refused } = &mut self.recent;
        for ((port, offered), refused) in
            self.offers.tally.ports.iter_mut().zip(offered.flat_mut()).zip(refused.flat_mut())
        {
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
    pub(super) fn take(&mut self, lengths: &[u32], arrivals: &ArrivalCounts<'_, B>) -> Tally {
        self.count_noted(Portable);
        self.empty_recent();
        self.empty_lengths();
        lengths.iter().enumerate().for_each(|(port, &length)| self.settle_port(port, length));
        let tally = &mut self.offers.tally;
        self.class_delays.iter_mut().for_each(|delays| delays.empty_into(&mut tally.classes));
        let slots = self.lengths.take_occupancy(tally);
        let ahead = arrivals.feed.slot() + 1..arrivals.by_slot.len();
        for ((counts, origin), group) in
            self.origins.iter_mut().zip(&mut tally.origins).zip(&arrivals.feed.arrivals)
        {
            counts.settle(origin, ahead.clone().map(|slot| group.ports_in(slot).len() as u64).sum());
        }
        let held = |lengths: &[u32]| lengths.iter().map(|&length| u64::from(length)).sum();
        let tally = self.offers.take(held(self.lengths_at_start.flat()), held(lengths));
        self.lengths_at_start.flat_mut()[..lengths.len()].copy_from_slice(lengths);
        Tally { time: slots as f64, switches: vec![tally], circuits: Vec::new() }
    }

    fn settle_port(&mut self, index: usize, length: u32) {
        let mut delays = std::mem::take(&mut self.delays[index]);
        for (delay, change) in self.ages.iter_mut().flat_map(|ages| ages.take(index, length)).enumerate() {
            add_at(&mut delays, delay, change);
        }
        let flow = &mut self.offers.tally.ports[index].flow;
        flow.cells.offered += std::mem::take(&mut self.judged[index]) as f64;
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

impl<B: Blocks> LengthObserver<B> for LengthRecorder<'_, B> {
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
    fn judged(&mut self, batches: &[Batch], verdicts: &[Verdict]) {
        for (&batch, &verdict) in batches.iter().zip(verdicts) {
            self.judged[batch.port()] += u64::from(batch.size());
            self.offers.judged(batch, batch.size() - verdict.admitted);
            if let Some(delays) = &mut self.class_delays {
                delays.add(batch.class(), verdict, &mut self.offers.tally.classes);
            }
        }
    }

    fn pushed_out(&mut self, port: usize, place: u32, length: u32) {
        self.offers.tally.ports[port].flow.cells.add(0, 1);
        self.origins[0].lost += 1;
        if let Some(ages) = &mut self.ages {
            ages.push_out(port, place, length);
        }
    }
}
