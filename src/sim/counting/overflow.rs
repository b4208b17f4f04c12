//! Slots in which cells may be lost.

use rand::seq::SliceRandom;

use super::blocks::Blocks;

use super::queues::{Departures, Fate, Queues, Scratch, Watcher};
use crate::scenario::{BatchAdmission, Policy, Sharing};
use crate::sim::policy::pushout::{self, Victim};
use crate::sim::random::{Rng, below};
use crate::sim::traffic::{Batch, Feed};

/// Passes on the present slot's batches. Single cells that are shuffled already need no list.
#[inline(always)]
fn each_in_random_order(
    feed: &Feed<'_>,
    list: &mut Vec<Batch>,
    rng: &mut Rng,
    mut offer: impl FnMut(&Batch),
) {
    if feed.traffic.shuffled && !feed.traffic.needs_detail {
        for &port in feed.arrivals[0].ports_in(feed.slot()) {
            offer(&Batch::cell(port, 0, 0, 0.0));
        }
        return;
    }
    list.clear();
    feed.list(0.0, list);
    list.shuffle(rng);
    for batch in &*list {
        offer(batch);
    }
}

impl<B: Blocks> Queues<'_, B> {
    /// Tail drop refuses the last cells of a random order, which is a uniform choice of that many.
    #[inline(always)]
    pub(super) fn refuse_excess(&mut self, feed: &Feed<'_>, rng: &mut Rng, watcher: &mut impl Watcher<B>) {
        let (lengths, excess) = (self.lengths.flat_mut(), (self.held - self.gate.switch.buffer) as usize);
        self.held = self.gate.switch.buffer;
        if feed.traffic.shuffled {
            let ports = feed.arrivals[0].ports_in(feed.slot());
            let refused = &ports[ports.len() - excess..];
            refused.iter().for_each(|&port| lengths[usize::from(port)] -= 1);
            return watcher.refused(refused, 0);
        }
        // Each cell as its group and its port in one word, which the compiler fills many at a time.
        let undecided = &mut self.scratch.numbers;
        undecided.clear();
        for (group, arrivals) in (0_u32..).zip(&feed.arrivals) {
            undecided
                .extend(arrivals.ports_in(feed.slot()).iter().map(|&port| group << 16 | u32::from(port)));
        }
        for _ in 0..excess {
            let cell = undecided.swap_remove(below(undecided.len(), rng)) as usize;
            lengths[cell & 0xffff] -= 1;
            watcher.refused(&[cell as u16], cell >> 16);
        }
    }

    /// Runs the slot from the lengths in `before`, judging one batch at a time.
    #[inline(never)]
    pub(super) fn admit_one_by_one(&mut self, feed: &Feed<'_>, rng: &mut Rng, watcher: &mut impl Watcher<B>) {
        let (gate, switch) = (self.gate, self.gate.switch);
        let Departures { early, through, late } = self.rules.departures;
        let (lengths, before) = (self.lengths.flat_mut(), self.before.flat_mut());
        let mut taken = switch.ports as u32 * switch.reserved;
        for (length, before) in lengths.iter_mut().zip(&*before) {
            *length = before.saturating_sub(early + through);
            taken += length.saturating_sub(switch.reserved);
        }
        each_in_random_order(
            feed,
            &mut self.scratch.batches,
            rng,
            #[inline(always)]
            |batch| {
                let port = usize::from(batch.port);
                let queue = lengths[port];
                let pool = if switch.sharing == Sharing::Shared { taken } else { queue.max(switch.reserved) };
                let mut passed = batch.size.min(through.saturating_sub(before[port]));
                let mut stored = gate.admits_of(batch.size - passed, pool, queue, batch.port, batch.class);
                if switch.batch_admission == BatchAdmission::Whole && passed + stored < batch.size {
                    (passed, stored) = (0, 0);
                }
                // Cells that pass use up the port's slot, as held cells do.
                before[port] += passed;
                lengths[port] += stored;
                taken += lengths[port].max(switch.reserved) - queue.max(switch.reserved);
                let refused = batch.size - passed - stored;
                if feed.traffic.needs_detail {
                    watcher.judged(
                        batch,
                        Fate { refused, passed, stored, ahead: queue - before[port].min(late) },
                    );
                } else if refused > 0 {
                    watcher.refused(&[batch.port], batch.origin as usize);
                }
            },
        );
        self.held = 0;
        for (length, before) in lengths.iter_mut().zip(&*before) {
            *length -= late.min(*before);
            self.held += *length;
        }
        if switch.policy.pushes_out() && taken > switch.buffer {
            self.push_out(rng, watcher);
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
