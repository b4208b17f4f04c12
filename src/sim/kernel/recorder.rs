//! Turns the fate of each cell of a slotted switch into a tally.

use super::cells::Observer;
use super::delays::{DelayCounter, Delays, Sent, UNCOUNTED};
use super::histograms::{LengthHistograms, credit_queue};
use super::offers::{Offers, TallyShape, count};
use super::replica::queues_of_cells;
use super::vectors::{LANES, Lanes, Portable, Vectors};
use crate::sim::switch::Entry;
use crate::stats::{PortTally, QueueState, SwitchTally};

/// Each cell's tag is the slot of its arrival.
pub(super) struct Recorder<'a> {
    offers: Offers<'a>,
    lengths: LengthHistograms,
    delays: Delays,
    /// Cells that are yet to be counted; their tags are their delays.
    sent: Vec<Entry<u64>>,
    /// Slots that an empty switch sat out.
    skipped: u64,
    inputs: Option<Box<InputRecorder>>,
}

/// What the inputs of a crossbar hold, and the delays of their cells.
struct InputRecorder {
    lengths: LengthHistograms,
    delays: Delays,
}

impl InputRecorder {
    #[inline(always)]
    fn count_noted(&mut self, vectors: impl Vectors, inputs: &mut [PortTally]) {
        self.lengths.count_noted(vectors, |input, length| inputs[input].queue.add(length as usize, 1.0));
        self.delays.catch_up(|sent| inputs[sent.port].flow.send(sent.delay, sent.cells));
        if self.lengths.is_due() {
            self.empty(inputs);
        }
    }

    fn empty(&mut self, inputs: &mut [PortTally]) {
        self.lengths.empty(|input, length, slots| inputs[input].queue.add(length as usize, slots as f64));
        self.delays.empty(|sent| inputs[sent.port].flow.send(sent.delay, sent.cells));
    }
}

/// Counts sent cells at their port and in their class.
fn credit(tally: &mut SwitchTally) -> impl FnMut(Sent) {
    |Sent { port, class, delay, cells }| count(tally, port, class, |flow| flow.send(delay, cells))
}

impl<'a> Recorder<'a> {
    pub(super) fn new(shape: TallyShape<'a>) -> Self {
        let of_inputs = |inputs| InputRecorder {
            lengths: LengthHistograms::of_queues(inputs, shape.last_level),
            delays: Delays::new(inputs, 1, shape.last_level),
        };
        Self {
            inputs: Some(shape.switch.queued_inputs())
                .filter(|&inputs| inputs > 0)
                .map(of_inputs)
                .map(Box::new),
            offers: Offers::new(shape),
            lengths: LengthHistograms::new(shape),
            delays: shape.delays(),
            sent: Vec::new(),
            skipped: 0,
        }
    }

    /// The tally in the making.
    pub(super) fn tally(&mut self) -> &mut SwitchTally {
        &mut self.offers.tally
    }

    #[inline(always)]
    pub(super) fn delays(&mut self) -> DelayCounter<'_> {
        self.delays.counter()
    }

    /// The queues of a switch that holds the entries `held`, when slot `now` is next.
    pub(super) fn queues(
        &self,
        held: impl Iterator<Item = Entry<u64>>,
        sent: impl IntoIterator<Item = u64>,
        now: u64,
    ) -> Vec<QueueState> {
        let aged = held.map(|entry| (entry.cells, (now - 1 - entry.tag) as f64));
        queues_of_cells(self.offers.shape.switch, aged, sent)
    }

    pub(super) fn skip(&mut self, slots: u64) {
        self.skipped += slots;
    }

    /// The tally since the last call. Slot `now` is next, and `held` are the entries that the switch holds.
    pub(super) fn take(&mut self, held: impl Iterator<Item = Entry<u64>>, now: u64) -> SwitchTally {
        self.count_sent();
        self.count_noted(Portable);
        self.empty_lengths();
        let tally = &mut self.offers.tally;
        self.lengths.take_occupancy(tally);
        if let Some(inputs) = &mut self.inputs {
            inputs.count_noted(Portable, &mut tally.inputs);
            inputs.empty(&mut tally.inputs);
            inputs.lengths.slots = 0;
        }
        if let skipped @ 1.. = std::mem::take(&mut self.skipped) {
            tally.ports.iter_mut().for_each(|port| credit_queue(port, 0, skipped));
            tally.inputs.iter_mut().for_each(|input| input.queue.add(0, skipped as f64));
            tally.occupancy.add(0, skipped as f64);
        }
        self.delays.empty(credit(tally));
        // A cell counts as held at each boundary after its arrival; the one before slot `now` is yet to count.
        self.offers.take_with_held(held.map(|entry| (entry.cells, (now - 1 - entry.tag) as f64)))
    }

    #[inline(always)]
    fn count_noted(&mut self, vectors: impl Vectors) {
        let tally = &mut self.offers.tally;
        self.lengths.count_noted(vectors, |port, length| credit_queue(&mut tally.ports[port], length, 1));
        self.delays.catch_up(credit(tally));
        if self.lengths.is_due() {
            self.empty_lengths();
        }
    }

    #[inline(never)]
    fn count_sent(&mut self) {
        let mut delays = self.delays.counter();
        self.sent
            .iter()
            .for_each(|&Entry { cells, tag: delay }| delays.add(cells.port(), cells.class(), delay));
        if let Some(inputs) = &mut self.inputs {
            let mut delays = inputs.delays.counter();
            self.sent.iter().for_each(|&Entry { cells, tag: delay }| delays.add(cells.input(), 0, delay));
        }
        self.sent.clear();
    }

    fn empty_lengths(&mut self) {
        let ports = &mut self.offers.tally.ports;
        self.lengths.empty(|port, length, slots| credit_queue(&mut ports[port], length, slots));
    }
}

impl Observer<u64> for Recorder<'_> {
    #[inline(always)]
    fn slot_begins(&mut self, vectors: impl Vectors, lengths: &[Lanes]) {
        let mut sums = [0; LANES];
        for &block in lengths {
            sums = vectors.add(sums, block);
        }
        self.lengths.note(lengths, vectors.sum(sums));
        if self.lengths.add_noted(1) {
            self.count_noted(vectors);
        }
    }

    #[inline(always)]
    fn inputs_hold(&mut self, vectors: impl Vectors, cells: &[Lanes]) {
        let Some(inputs) = &mut self.inputs else { return };
        inputs.lengths.note(cells, 0);
        if inputs.lengths.add_noted(1) {
            inputs.count_noted(vectors, &mut self.offers.tally.inputs);
        }
    }

    #[inline(always)]
    fn judged<const BATCHED: bool>(&mut self, batch: Entry<u64>, refused: u32) {
        self.offers.judged::<BATCHED>(batch.cells, refused);
    }

    #[inline(always)]
    fn pushed_out(&mut self, cell: Entry<u64>, now: u64) {
        self.offers.pushed_out(cell.cells, (now - cell.tag) as i64 as f64);
    }

    #[inline(never)]
    fn sent(&mut self, cells: impl Iterator<Item = Entry<u64>>, now: u64) {
        self.sent.extend(cells.map(|cell| Entry { tag: now - cell.tag, ..cell }));
        if self.sent.len() >= UNCOUNTED {
            self.count_sent();
        }
    }
}
