//! Takes back the cells that were admitted on trial and do not fit, without redoing the slot.

use super::blocks::Blocks;
use super::intake::count_each;
use super::queues::{Queues, Scratch, Watcher};
use super::vectors::{LANES, Vectors};
use crate::scenario::Policy;
use crate::sim::random::{Rng, below, with_local};
use crate::sim::switch::policy::pushout::{self, Victim};
use crate::sim::traffic::Feed;

/// Moves a uniform choice of `count` items to the end, and returns them. It takes one word an
/// item; `partial_shuffle` draws otherwise, and would change what every seed gives.
#[inline(always)]
fn choose<'a, T>(items: &'a mut [T], count: usize, rng: &mut Rng) -> &'a [T] {
    let first = items.len() - count;
    with_local(rng, |rng| (first..items.len()).rev().for_each(|last| items.swap(last, below(last + 1, rng))));
    &items[first..]
}

impl<B: Blocks> Queues<'_, B> {
    /// A queue with places of its own refuses what does not fit, whatever the order. No port needs
    /// a branch, and no cell is looked at.
    #[inline(always)]
    pub(super) fn cut_queues(
        &mut self,
        vectors: impl Vectors,
        places: u32,
        late: u32,
        watcher: &mut impl Watcher<B>,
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
        watcher.refused_by_port(vectors, &self.refused, cells);
    }

    /// Tail drop refuses the last cells of a random order, which is a uniform choice of that many.
    #[inline(always)]
    pub(super) fn refuse_excess(
        &mut self,
        vectors: impl Vectors,
        feed: &Feed<'_>,
        arrived: &B,
        rng: &mut Rng,
        watcher: &mut impl Watcher<B>,
    ) {
        let excess = (self.held - self.gate.switch.buffer) as usize;
        self.held = self.gate.switch.buffer;
        let [only_group] = &feed.arrivals[..] else {
            return self.refuse_among_groups(excess, feed, rng, watcher);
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
            return watcher.refused(refused, 0);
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
        watcher.refused_by_port(vectors, &self.refused, excess as u32);
    }

    #[inline(always)]
    fn refuse_among_groups(
        &mut self,
        excess: usize,
        feed: &Feed<'_>,
        rng: &mut Rng,
        watcher: &mut impl Watcher<B>,
    ) {
        // Each cell as its group and its port in one word.
        let (cells, lengths) = (&mut self.scratch.numbers, self.lengths.flat_mut());
        cells.clear();
        for (group, arrivals) in (0_u32..).zip(&feed.arrivals) {
            cells.extend(arrivals.ports_in(feed.slot()).iter().map(|&port| group << 16 | u32::from(port)));
        }
        for &cell in choose(cells, excess, rng) {
            lengths[usize::from(cell as u16)] -= 1;
            watcher.refused(&[cell as u16], (cell >> 16) as usize);
        }
    }

    /// Drops cells until the buffer is no longer over full.
    #[inline(never)]
    pub(super) fn push_out(&mut self, rng: &mut Rng, watcher: &mut impl Watcher<B>) {
        let switch = self.gate.switch;
        let Scratch { numbers: exposed, lengths: peaks, victims, .. } = &mut self.scratch;
        let lengths = &mut self.lengths.flat_mut()[..switch.ports];
        peaks.clear();
        peaks.extend(
            lengths
                .iter()
                .zip(self.before.flat())
                .map(|(length, &before)| length + before.min(self.rules.departures.late)),
        );
        exposed.clear();
        exposed.extend(
            lengths
                .iter()
                .zip(&*peaks)
                .map(|(&length, peak)| length.min(peak.saturating_sub(switch.reserved))),
        );
        let excess = peaks.iter().map(|&peak| peak.max(switch.reserved)).sum::<u32>() - switch.buffer;
        self.held -= excess;

        if switch.policy == Policy::RandomPushout {
            pushout::uniformly(exposed, excess, rng, victims);
            for &Victim { port, rank } in &*victims {
                watcher.pushed_out(port, lengths[port] - exposed[port] + rank + 1, lengths[port]);
                lengths[port] -= 1;
                exposed[port] -= 1;
            }
            return;
        }
        for _ in 0..excess {
            let port = pushout::longest(peaks, exposed, rng);
            watcher.pushed_out(port, lengths[port], lengths[port]);
            for counts in [&mut *lengths, peaks, exposed] {
                counts[port] -= 1;
            }
        }
    }
}
