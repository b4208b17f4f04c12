//! One slot. Every cell is admitted on trial, and only if that was too many is more work done: the
//! excess is taken back, or where the order of arrival decides, the slot is offered cell by cell.

use super::arrival_counts::{ArrivalCounts, count_each};
use super::counter::LengthCounter;
use super::pushout::Dropping;
use super::queues::{Bound, QueueLengths, Rules};
use crate::sim::random::choose;
use crate::sim::switch::{Decision, Entry, Sink, tagged};
use crate::sim::traffic::{Batch, Feed};
use crate::sim::vectors::{Blocks, LANES, Vectors};

impl<B: Blocks> QueueLengths<'_, B> {
    /// The slot that `arrivals` is at, whose cells are single and of class 0.
    #[inline(always)]
    pub(crate) fn step(
        &mut self,
        vectors: impl Vectors,
        rules: Rules,
        arrivals: &mut ArrivalCounts<'_, B>,
        counter: &mut impl LengthCounter,
    ) {
        let feed = &mut arrivals.feed;
        let arrived = &arrivals.by_slot[feed.slot];
        counter.arrived(vectors, arrived.as_ref());
        self.admit_all(vectors, rules.departures, arrived);
        match rules.bound {
            Bound::Total if self.held <= rules.buffer => {}
            Bound::Total if self.admission.family.pushes_out() => {
                self.push_out(self.held, &mut Dropping(counter));
                self.held = rules.buffer;
            }
            Bound::Total if rules.departures.through == 0 => self.refuse_excess(vectors, arrivals, counter),
            Bound::EachQueue(places) => self.cut_queues(vectors, places, counter),
            Bound::Any if self.all_were_welcome(vectors, rules) => {}
            Bound::Total | Bound::Any
                if feed.traffic.has_one_group() && !self.admission.family.pushes_out() =>
            {
                self.offer_only_group(vectors, feed.batches(), counter)
            }
            Bound::Total | Bound::Any => self.offer_all(vectors, feed.batches(), counter),
        }
    }

    /// Runs the slot from the lengths in `before`, batch by batch, and tells only of the losses.
    #[inline(always)]
    pub(crate) fn offer_all(
        &mut self,
        vectors: impl Vectors,
        cells: &[Batch],
        counter: &mut impl LengthCounter,
    ) {
        let taken = self.offer_each(vectors, tagged(cells, ()), Refusals(counter));
        self.end_offered_slot(vectors, taken, &mut Dropping(counter));
    }

    /// With one group and no push-out, the refused cells are those by which the lengths fall short of
    /// the trial's. So no cell's decision is looked at.
    #[inline(always)]
    fn offer_only_group(&mut self, vectors: impl Vectors, cells: &[Batch], counter: &mut impl LengthCounter) {
        let on_trial = self.held;
        self.refused.as_mut().copy_from_slice(self.lengths.as_ref());
        let taken = self.offer_each(vectors, tagged(cells, ()), Unheeded);
        self.end_offered_slot(vectors, taken, &mut Dropping(counter));
        for (refused, &lengths) in self.refused.as_mut().iter_mut().zip(self.lengths.as_ref()) {
            *refused = vectors.subtract(*refused, lengths);
        }
        counter.refused_by_port(vectors, self.refused.as_ref(), on_trial - self.held);
    }

    /// A queue with places of its own refuses what does not fit, whatever the order. No port needs
    /// a branch, and no cell is looked at.
    #[inline(always)]
    fn cut_queues(&mut self, vectors: impl Vectors, places: u32, counter: &mut impl LengthCounter) {
        let (late, mut sums) = (self.rules.departures.late, [0; LANES]);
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
        counter.refused_by_port(vectors, self.refused.as_ref(), cells);
    }

    /// Tail drop refuses the last cells of a random order, which is a uniform choice of that many.
    #[inline(always)]
    fn refuse_excess(
        &mut self,
        vectors: impl Vectors,
        ArrivalCounts { feed, by_slot, .. }: &ArrivalCounts<'_, B>,
        counter: &mut impl LengthCounter,
    ) {
        let excess = (self.held - self.rules.buffer) as usize;
        self.held = self.rules.buffer;
        let [only_group] = &feed.arrivals[..] else {
            return self.refuse_among_groups(excess, feed, counter);
        };
        let mut ports = only_group.ports_in(feed.slot);
        if !feed.traffic.shuffled {
            ports.clone_into(&mut self.chosen_ports);
            choose(&mut self.chosen_ports, excess, &mut self.rng);
            ports = &self.chosen_ports;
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
            self.lengths.as_mut().iter_mut().zip(by_slot[feed.slot].as_ref()).zip(self.refused.as_mut())
        {
            *counts = vectors.subtract(arrived, *counts);
            *lengths = vectors.subtract(*lengths, *counts);
        }
        counter.refused_by_port(vectors, self.refused.as_ref(), excess as u32);
    }

    #[inline(always)]
    fn refuse_among_groups(&mut self, excess: usize, feed: &Feed<'_>, counter: &mut impl LengthCounter) {
        // Each cell as its group and its port in one word.
        let (cells, lengths) = (&mut self.chosen_cells, self.lengths.flat_mut());
        cells.clear();
        for (group, arrivals) in (0_u32..).zip(&feed.arrivals) {
            cells.extend(arrivals.ports_in(feed.slot).iter().map(|&port| group << 16 | u32::from(port)));
        }
        for &cell in choose(cells, excess, &mut self.rng) {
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
struct Refusals<'o, O>(&'o mut O);

impl<O: LengthCounter> Sink<()> for Refusals<'_, O> {
    #[inline(always)]
    fn accept<const BATCHED: bool>(&mut self, arrival: Entry<()>, decision: Decision) {
        if decision.refused > 0 {
            self.0.refused_of(arrival.cells, decision.refused);
        }
    }
}
