//! Turns the fate of each cell of a slotted switch into a tally.

use super::cells::Observer;
use super::histograms::{Delays, LengthHistograms, credit_queue};
use super::offers::{Offers, TallyShape};
use super::vectors::{Lanes, Portable, Vectorised, Vectors, run_vectorised};
use crate::sim::switch::Entry;
use crate::sim::traffic::Batch;
use crate::stats::SwitchTally;

/// Each cell's tag is the slot of its arrival.
pub(super) struct Recorder<'a> {
    offers: Offers<'a>,
    lengths: LengthHistograms,
    port_delays: Vec<Delays>,
    /// Empty when there is one class.
    class_delays: Vec<Delays>,
    /// Slots that an empty switch sat out.
    skipped: u64,
    portable: bool,
}

impl<'a> Recorder<'a> {
    pub(super) fn new(shape: TallyShape<'a>, batched: bool, portable: bool) -> Self {
        let offers = Offers::new(shape, batched);
        Self {
            lengths: LengthHistograms::new(shape),
            port_delays: vec![Delays::default(); offers.tally.ports.len()],
            class_delays: vec![Delays::default(); offers.tally.classes.len()],
            offers,
            skipped: 0,
            portable,
        }
    }

    pub(super) fn skip(&mut self, slots: u64) {
        self.skipped += slots;
    }

    /// The tally since the last call. Slot `now` is next, and `held` are the entries that the switch holds.
    pub(super) fn take(&mut self, held: impl Iterator<Item = Entry<u64>>, now: u64) -> SwitchTally {
        Vectorised::run(&mut *self, Portable);
        self.empty_lengths();
        let tally = &mut self.offers.tally;
        self.lengths.take_occupancy(tally);
        if let skipped @ 1.. = std::mem::take(&mut self.skipped) {
            tally.ports.iter_mut().for_each(|port| credit_queue(port, 0, skipped));
            tally.occupancy.add(0, skipped as f64);
        }
        let flows = tally.ports.iter_mut().map(|port| &mut port.flow).chain(&mut tally.classes);
        flows
            .zip(self.port_delays.iter_mut().chain(&mut self.class_delays))
            .for_each(|(flow, delays)| delays.empty_into(flow));
        // A cell counts as held at each boundary after its arrival; the one before slot `now` is yet to count.
        self.offers.take_with_held(held.map(|entry| (entry.cells, (now - 1 - entry.tag) as f64)))
    }

    fn empty_lengths(&mut self) {
        let ports = &mut self.offers.tally.ports;
        self.lengths.empty(|port, length, slots| credit_queue(&mut ports[port], length, slots));
    }
}

/// Counts the lengths that were noted.
impl Vectorised for &mut Recorder<'_> {
    #[inline(always)]
    fn run(self, vectors: impl Vectors) {
        let ports = &mut self.offers.tally.ports;
        self.lengths.count_noted(vectors, |port, length| credit_queue(&mut ports[port], length, 1));
        if self.lengths.is_due() {
            self.empty_lengths();
        }
    }
}

impl Observer<u64> for Recorder<'_> {
    #[inline(always)]
    fn slot_begins(&mut self, lengths: &[Lanes]) {
        let held =
            Portable.sum(lengths.iter().fold(Lanes::default(), |sums, &block| Portable.add(sums, block)));
        self.lengths.note(lengths, held);
        if self.lengths.add_noted(1) {
            let portable = self.portable;
            run_vectorised(self, portable);
        }
    }

    #[inline(always)]
    fn judged(&mut self, batch: Batch, refused: u32) {
        self.offers.judged(batch, refused);
    }

    #[inline(always)]
    fn pushed_out(&mut self, cell: Entry<u64>, now: u64) {
        self.offers.pushed_out(cell.cells, (now - cell.tag) as f64);
    }

    #[inline(always)]
    fn sent(&mut self, Entry { cells, tag: arrived }: Entry<u64>, now: u64) {
        let (Offers { tally, shape, .. }, delay) = (&mut self.offers, now - arrived);
        self.port_delays[cells.port()].add(delay, shape.last_level, || &mut tally.ports[cells.port()].flow);
        if let Some(delays) = self.class_delays.get_mut(cells.class()) {
            delays.add(delay, shape.last_level, || &mut tally.classes[cells.class()]);
        }
    }
}
