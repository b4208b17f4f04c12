//! One slot. Every cell is admitted on trial, and only if that was too many is more work done: the
//! excess is taken back, or where the order of arrival decides, the slot is offered cell by cell.

use std::marker::PhantomData;

use super::arrival_counts::{ArrivalCounts, count_each};
use super::counter::LengthCounter;
use super::pushout::Dropping;
use super::queues::{Bound, QueueLengths, Rules};
use crate::sim::random::{Rng, choose};
use crate::sim::switch::{Decision, Entry, Sink, tagged};
use crate::sim::traffic::{Batch, Feed};
use crate::sim::vectors::Blocks;
use crate::sim::vectors::{LANES, Vectors};

impl<B: Blocks> QueueLengths<'_, B> {
    /// The slot that `arrivals` is at, whose cells are single and of class 0.
    #[inline(always)]
    pub(crate) fn step(
        &mut self,
        vectors: impl Vectors,
        rules: Rules,
        arrivals: &mut ArrivalCounts<'_, B>,
        rng: &mut Rng,
        counter: &mut impl LengthCounter<B>,
    ) {
        let feed = &mut arrivals.feed;
        let arrived = &arrivals.by_slot[feed.slot()];
        counter.arrived(vectors, arrived);
        self.admit_all(vectors, rules.departures, arrived);
        match rules.bound {
            Bound::Total if self.held <= rules.buffer => {}
            Bound::Total if self.admission.family().pushes_out() => {
                self.push_out(self.held, rng, &mut Dropping(counter, PhantomData));
                self.held = rules.buffer;
            }
            Bound::Total if rules.departures.through == 0 => {
                self.refuse_excess(vectors, feed, arrived, rng, counter)
            }
            Bound::EachQueue(places) => self.cut_queues(vectors, places, rules.departures.late, counter),
            Bound::Any if self.all_were_welcome(vectors, rules, rng) => {}
            Bound::Total | Bound::Any
                if feed.traffic.has_one_group() && !self.admission.family().pushes_out() =>
            {
                self.offer_only_group(vectors, rules, feed.batches(), rng, counter)
            }
            Bound::Total | Bound::Any => {
                let taken = self.offer_each(
                    vectors,
                    rules,
                    tagged(feed.batches(), ()),
                    rng,
                    Refusals(counter, PhantomData),
                );
                self.end_offered_slot(vectors, taken, rng, &mut Dropping(counter, PhantomData));
            }
        }
    }

    /// A slot with batches or classes, of which only the losses are told.
    #[inline(always)]
    pub(crate) fn step_one_by_one(
        &mut self,
        vectors: impl Vectors,
        batches: &[Batch],
        rng: &mut Rng,
        counter: &mut impl LengthCounter<B>,
    ) {
        self.before.clone_from(&self.lengths);
        let taken =
            self.offer_each(vectors, self.rules, tagged(batches, ()), rng, Refusals(counter, PhantomData));
        self.end_offered_slot(vectors, taken, rng, &mut Dropping(counter, PhantomData));
    }

    /// With one group and no push-out, the refused cells are those by which the lengths fall short of
    /// the trial's. So no cell's decision is looked at.
    #[inline(always)]
    fn offer_only_group(
        &mut self,
        vectors: impl Vectors,
        rules: Rules,
        cells: &[Batch],
        rng: &mut Rng,
        counter: &mut impl LengthCounter<B>,
    ) {
        let on_trial = self.held;
        self.refused.as_mut().copy_from_slice(self.lengths.as_ref());
        let taken = self.offer_each(vectors, rules, tagged(cells, ()), rng, Unheeded);
        self.end_offered_slot(vectors, taken, rng, &mut Dropping(counter, PhantomData));
        for (refused, &lengths) in self.refused.as_mut().iter_mut().zip(self.lengths.as_ref()) {
            *refused = vectors.subtract(*refused, lengths);
        }
        counter.refused_by_port(vectors, &self.refused, on_trial - self.held);
    }

    /// A queue with places of its own refuses what does not fit, whatever the order. No port needs
    /// a branch, and no cell is looked at.
    #[inline(always)]
    fn cut_queues(
        &mut self,
        vectors: impl Vectors,
        places: u32,
        late: u32,
        counter: &mut impl LengthCounter<B>,
    ) {
        let mut sums = [0; LANES];
        for ((lengths, &before), refused) in
            self.lengths.as_mut().iter_mut().zip(self.before.as_ref()).zip(self.refused.as_mut())
        {
            let left_late = vectors.at_most(before, late);
            *refused = vectors.lower(vectors.add(*lengths, left_late), places);
            *lengths = vectors.subtract(*lengths, *refused);
            sums = vectors.add(sums, *refused);
        }
        let cells = vectors.sum(sums);
        self.held -= cells;
        counter.refused_by_port(vectors, &self.refused, cells);
    }

    /// Tail drop refuses the last cells of a random order, which is a uniform choice of that many.
    #[inline(always)]
    fn refuse_excess(
        &mut self,
        vectors: impl Vectors,
        feed: &Feed<'_>,
        arrived: &B,
        rng: &mut Rng,
        counter: &mut impl LengthCounter<B>,
    ) {
        let excess = (self.held - self.rules.buffer) as usize;
        self.held = self.rules.buffer;
        let [only_group] = &feed.arrivals[..] else {
            return self.refuse_among_groups(excess, feed, rng, counter);
        };
        let mut ports = only_group.ports_in(feed.slot());
        if !feed.traffic.shuffled {
            ports.clone_into(&mut self.scratch.ports);
            choose(&mut self.scratch.ports, excess, rng);
            ports = &self.scratch.ports;
        }
        let (admitted, refused) = ports.split_at(ports.len() - excess);
        if refused.len() <= admitted.len() + LANES {
            let lengths = self.lengths.flat_mut();
            refused.iter().for_each(|&port| lengths[usize::from(port)] -= 1);
            return counter.refused(refused, 0);
        }
        // In a swamped switch the admitted cells are the fewer to count.
        self.refused.flat_mut().fill(0);
        count_each(admitted, self.refused.flat_mut());
        for ((lengths, &arrived), counts) in
            self.lengths.as_mut().iter_mut().zip(arrived.as_ref()).zip(self.refused.as_mut())
        {
            *counts = vectors.subtract(arrived, *counts);
            *lengths = vectors.subtract(*lengths, *counts);
        }
        counter.refused_by_port(vectors, &self.refused, excess as u32);
    }

    #[inline(always)]
    fn refuse_among_groups(
        &mut self,
        excess: usize,
        feed: &Feed<'_>,
        rng: &mut Rng,
        counter: &mut impl LengthCounter<B>,
    ) {
        // Each cell as its group and its port in one word.
        let (cells, lengths) = (&mut self.scratch.numbers, self.lengths.flat_mut());
        cells.clear();
        for (group, arrivals) in (0_u32..).zip(&feed.arrivals) {
            cells.extend(arrivals.ports_in(feed.slot()).iter().map(|&port| group << 16 | u32::from(port)));
        }
        for &cell in choose(cells, excess, rng) {
            lengths[usize::from(cell as u16)] -= 1;
            counter.refused(&[cell as u16], (cell >> 16) as usize);
        }
    }
}

struct Unheeded;

impl Sink<()> for Unheeded {
    #[inline(always)]
    fn accept<const BATCHED: bool>(&mut self, _: Entry<()>, _: Decision) {}
}

/// Tells a counter of what is refused.
struct Refusals<'o, O, B>(&'o mut O, PhantomData<B>);

impl<B, O: LengthCounter<B>> Sink<()> for Refusals<'_, O, B> {
    #[inline(always)]
    fn accept<const BATCHED: bool>(&mut self, arrival: Entry<()>, decision: Decision) {
        if decision.refused > 0 {
            self.0.refused_of(arrival.cells, decision.refused);
        }
    }
}
