//! One slot. Every cell is admitted on trial, and only if that was too many is more work done: the
//! excess is taken back, or where the order of arrival decides, the slot is judged cell by cell.

use super::arrival_counts::{ArrivalCounts, count_each};
use super::observer::{LengthObserver, LossObserver};
use super::pushout::Dropping;
use super::queues::{Bound, QueueLengths, Rules};
use crate::sim::kernel::blocks::Blocks;
use crate::sim::kernel::vectors::{LANES, Vectors};
use crate::sim::random::{Rng, choose};
use crate::sim::switch::{Entry, Sink, Verdict, tagged};
use crate::sim::traffic::{Batch, Feed};

impl<B: Blocks> QueueLengths<'_, B> {
    /// The slot that `arrivals` is at, whose cells are single and of class 0.
    #[inline(always)]
    pub(in crate::sim) fn step(
        &mut self,
        vectors: impl Vectors,
        rules: Rules,
        arrivals: &mut ArrivalCounts<'_, B>,
        rng: &mut Rng,
        observer: &mut impl LengthObserver<B>,
    ) {
        let feed = &mut arrivals.feed;
        let arrived = &arrivals.by_slot[feed.slot()];
        observer.arrived(vectors, arrived);
        self.admit_all(vectors, rules.departures, arrived);
        match rules.bound {
            Bound::Total if self.held <= rules.buffer => {}
            Bound::Total if self.buffer.family().pushes_out() => {
                self.push_out(self.held, rng, &mut Dropping(observer));
                self.held = rules.buffer;
            }
            Bound::Total if rules.departures.through == 0 => {
                self.refuse_excess(vectors, feed, arrived, rng, observer)
            }
            Bound::EachQueue(places) => self.cut_queues(vectors, places, rules.departures.late, observer),
            Bound::Any if self.all_were_welcome(vectors, rules, rng) => {}
            Bound::Total | Bound::Any
                if feed.traffic.has_one_group() && !self.buffer.family().pushes_out() =>
            {
                self.judge_only_group(vectors, rules, feed.batches(), rng, observer)
            }
            Bound::Total | Bound::Any => {
                let taken = self.judge(vectors, rules, tagged(feed.batches(), ()), rng, Refusals(observer));
                self.end_judged_slot(vectors, taken, rng, &mut Dropping(observer));
            }
        }
    }

    /// A slot with batches or classes, of which only the losses are told.
    #[inline(always)]
    pub(in crate::sim) fn step_judging(
        &mut self,
        vectors: impl Vectors,
        batches: &[Batch],
        rng: &mut Rng,
        observer: &mut impl LossObserver,
    ) {
        self.before.clone_from(&self.lengths);
        let taken = self.judge(vectors, self.rules, tagged(batches, ()), rng, Refusals(observer));
        self.end_judged_slot(vectors, taken, rng, &mut Dropping(observer));
    }

    /// With one group and no push-out, the refused cells are those by which the lengths fall short of
    /// the trial's. So no cell's verdict is looked at.
    #[inline(always)]
    fn judge_only_group(
        &mut self,
        vectors: impl Vectors,
        rules: Rules,
        cells: &[Batch],
        rng: &mut Rng,
        observer: &mut impl LengthObserver<B>,
    ) {
        let on_trial = self.held;
        self.refused.as_mut().copy_from_slice(self.lengths.as_ref());
        let taken = self.judge(vectors, rules, tagged(cells, ()), rng, Unheeded);
        self.end_judged_slot(vectors, taken, rng, &mut Dropping(observer));
        for (refused, &lengths) in self.refused.as_mut().iter_mut().zip(self.lengths.as_ref()) {
            *refused = vectors.subtract(*refused, lengths);
        }
        observer.refused_by_port(vectors, &self.refused, on_trial - self.held);
    }

    /// A queue with places of its own refuses what does not fit, whatever the order. No port needs
    /// a branch, and no cell is looked at.
    #[inline(always)]
    fn cut_queues(
        &mut self,
        vectors: impl Vectors,
        places: u32,
        late: u32,
        observer: &mut impl LengthObserver<B>,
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
        observer.refused_by_port(vectors, &self.refused, cells);
    }

    /// Tail drop refuses the last cells of a random order, which is a uniform choice of that many.
    #[inline(always)]
    fn refuse_excess(
        &mut self,
        vectors: impl Vectors,
        feed: &Feed<'_>,
        arrived: &B,
        rng: &mut Rng,
        observer: &mut impl LengthObserver<B>,
    ) {
        let excess = (self.held - self.rules.buffer) as usize;
        self.held = self.rules.buffer;
        let [only_group] = &feed.arrivals[..] else {
            return self.refuse_among_groups(excess, feed, rng, observer);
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
            return observer.refused(refused, 0);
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
        observer.refused_by_port(vectors, &self.refused, excess as u32);
    }

    #[inline(always)]
    fn refuse_among_groups(
        &mut self,
        excess: usize,
        feed: &Feed<'_>,
        rng: &mut Rng,
        observer: &mut impl LengthObserver<B>,
    ) {
        // Each cell as its group and its port in one word.
        let (cells, lengths) = (&mut self.scratch.numbers, self.lengths.flat_mut());
        cells.clear();
        for (group, arrivals) in (0_u32..).zip(&feed.arrivals) {
            cells.extend(arrivals.ports_in(feed.slot()).iter().map(|&port| group << 16 | u32::from(port)));
        }
        for &cell in choose(cells, excess, rng) {
            lengths[usize::from(cell as u16)] -= 1;
            observer.refused(&[cell as u16], (cell >> 16) as usize);
        }
    }
}

struct Unheeded;

impl Sink<()> for Unheeded {
    #[inline(always)]
    fn accept<const BATCHED: bool>(&mut self, _: Entry<()>, _: Verdict) {}
}

/// Tells an observer of what is refused.
struct Refusals<'o, O>(&'o mut O);

impl<O: LossObserver> Sink<()> for Refusals<'_, O> {
    #[inline(always)]
    fn accept<const BATCHED: bool>(&mut self, arrival: Entry<()>, verdict: Verdict) {
        if verdict.refused > 0 {
            self.0.refused_of(arrival.cells, verdict.refused);
        }
    }
}
