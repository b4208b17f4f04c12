//! Push-out where it matters whose cell is dropped: the lengths run ahead, and the cells follow.
//!
//! Until a slot overflows, nothing needs the cells. So they are stored many slots at a time, and with
//! unit service their delays follow from their order, and are counted port by port afterwards.

use super::lengths::{ArrivalCounts, Bound, QueueLengths};
use crate::scenario::Switch;
use crate::sim::engine::slotted::Store;
use crate::sim::engine::{Log, Site, Visit};
use crate::sim::error::Fallible;
use crate::sim::random::Streams;
use crate::sim::record::{Recorder, Replica, Tallying};
use crate::sim::switch::{Entry, Queues, Turns, Unit, tagged};
use crate::sim::traffic::{Feed, Start};
use crate::sim::vectors::{Blocks, Vectors, vectorised};
use crate::stats::{QueueState, Tally};

/// Slots between two counts of the cells that were sent, and between two looks for spare memory.
const COUNT_EVERY: u64 = 64;
const SHRINK_EVERY: u64 = 4_096;

/// A replication of a switch whose policy admits all.
pub(crate) struct LengthsWithCells<'a, B> {
    arrivals: ArrivalCounts<'a, B>,
    lengths: QueueLengths<'a, B>,
    /// Each cell's tag is the slot of its arrival. Cells stay until they are counted.
    cells: Queues<u64>,
    turns: Turns,
    /// By port: the first turn that no counted cell has taken.
    free: Vec<u64>,
    /// The last slots, whose cells are all admitted and yet to be stored.
    unstored: usize,
    /// Scratch space: by batch, the slots from the batch before to it.
    steps: Vec<u8>,
    log: Log,
    recorder: Recorder<'a>,
    now: u64,
}

impl<'a, B: Blocks> LengthsWithCells<'a, B> {
    pub(super) fn new(switch: &Switch, shape: Tallying<'a>, streams: Streams) -> Self {
        let (feed, recorder) = (Feed::new(shape.traffic, &streams, Start::Stationary), Recorder::new(shape));
        let lengths = QueueLengths::new(switch, shape.traffic, streams.switch);
        let wait = (lengths.rules.departures.through == 0).into();
        Self {
            arrivals: ArrivalCounts::new(feed, switch.ports, true),
            cells: Queues::new(switch.ports, shape.site.classes, Unit::of_cells(lengths.admission.family)),
            turns: Turns { per_slot: switch.wavelengths.into(), wait },
            lengths,
            free: vec![0; switch.ports],
            unstored: 0,
            steps: Vec::new(),
            log: Log::default(),
            recorder,
            now: 0,
        }
    }

    #[inline(always)]
    fn step(&mut self, vectors: impl Vectors) {
        let rules = self.lengths.rules;
        self.arrivals.next_slot(vectors);
        let slot = self.arrivals.feed.slot;
        self.recorder.note_lengths(vectors, self.lengths.lengths.as_ref(), &[]);
        self.lengths.admit_all(vectors, rules.departures, &self.arrivals.by_slot[slot]);
        let fits = match rules.bound {
            Bound::Total => self.lengths.held <= rules.buffer,
            Bound::EachQueue(_) | Bound::Any => self.lengths.all_were_welcome(vectors, rules),
        };
        if fits {
            self.unstored += 1;
        } else {
            self.store(slot);
            let Self { arrivals, lengths, cells, log, now, .. } = self;
            let store = Store { tails: cells.tails(), outlet: log };
            let taken = lengths.offer_each(vectors, tagged(arrivals.feed.batches(), *now), store);
            lengths.end_offered_slot(vectors, taken, &mut cells.losing(|cell| log.lose(cell.packet(), *now)));
            if log.is_long() {
                log.hand_over(&mut self.recorder, Site::Switch(0), *now);
            }
        }
        self.now += 1;
        if self.now.is_multiple_of(COUNT_EVERY) {
            self.catch_up();
        } else if slot + 1 == self.arrivals.feed.slots_ahead {
            self.store(slot + 1);
        }
    }

    /// Stores the cells of the slots that were put off. They end before `end` in the feed, and before `now`.
    #[inline(always)]
    fn store(&mut self, end: usize) {
        match std::mem::take(&mut self.unstored) {
            0 => {}
            slots if self.arrivals.feed.traffic.batched => self.store_slots::<true>(slots, end),
            slots => self.store_slots::<false>(slots, end),
        }
    }

    /// One loop for all slots, whose ends the processor could not guess.
    #[inline(never)]
    fn store_slots<const BATCHED: bool>(&mut self, slots: usize, end: usize) {
        let (batches, edges) = self.arrivals.feed.batches_in(end - slots..end);
        let batches = &batches[edges[0]..edges[slots]];
        self.steps.clear();
        self.steps.resize(batches.len() + 1, 0);
        edges[1..].iter().for_each(|edge| self.steps[edge - edges[0]] += 1);
        let (mut tails, mut slot) = (self.cells.tails(), self.now - slots as u64);
        let mut admit = |cells, step: u8| {
            slot += u64::from(step);

            Entry { cells, tag: slot }
        };
        let ((fours, rest), (steps, last_steps)) =
            (batches.as_chunks::<4>(), self.steps[..batches.len()].as_chunks::<4>());
        for (four, steps) in fours.iter().zip(steps) {
            tails.store_four::<BATCHED>(std::array::from_fn(|index| admit(four[index], steps[index])));
        }
        for (&cells, &step) in rest.iter().zip(last_steps) {
            tails.store::<BATCHED>(admit(cells, step));
        }
    }

    /// Between slots: stores what has arrived, and counts what has been sent.
    #[inline(never)]
    fn catch_up(&mut self) {
        self.store(self.arrivals.feed.slot + 1);
        self.log.hand_over(&mut self.recorder, Site::Switch(0), self.now);
        self.recorder.move_delays(false);
        let batched = self.arrivals.feed.traffic.batched && !self.lengths.admission.family.drops_anywhere();
        match (batched, self.turns) {
            (false, turns @ Turns { per_slot: 1, .. }) => {
                self.count_sent::<false>(Turns { per_slot: 1, ..turns })
            }
            (_, turns) => self.count_sent::<true>(turns),
        }
        if self.now.is_multiple_of(SHRINK_EVERY) {
            self.cells.shrink();
        }
    }

    #[inline(always)]
    fn count_sent<const BATCHED: bool>(&mut self, turns: Turns) {
        let mut delays = self.recorder.delays();
        for (port, free) in self.free.iter_mut().enumerate() {
            let mut count = delays.at(port);
            self.cells.rings[port].take_sent::<BATCHED>(
                turns,
                free,
                self.now,
                #[inline(always)]
                |cell, delay| count(cell.class(), delay),
            );
        }
    }
}

pub(super) fn show(cells: &Queues<u64>, visit: Visit<'_>) {
    cells.entries().for_each(|cell| visit(cell.packet(), 0));
}

impl<B: Blocks> Replica for LengthsWithCells<'_, B> {
    fn advance(&mut self, slots: f64) -> Fallible<()> {
        vectorised!(self.recorder.offers.shape.portable, |vectors| for _ in 0..slots as u64 {
            self.step(vectors);
        });
        Ok(())
    }

    fn lengths(&self) -> Vec<&[u32]> {
        vec![self.lengths.lengths()]
    }

    fn queues(&mut self) -> Vec<QueueState> {
        self.catch_up();
        self.recorder.queues(&|visit| show(&self.cells, visit), &[], self.now)
    }

    fn take_tally(&mut self) -> Tally {
        self.catch_up();
        self.arrivals.feed.count_offered(&mut self.recorder.offers.tally);
        let time = self.recorder.elapsed(self.now);
        Tally::of_switch(time, self.recorder.take(&|visit| show(&self.cells, visit), self.now))
    }
}
