//! Slots that must be judged cell by cell, because the order of arrival decides who gets in.

use rand::seq::SliceRandom;

use super::blocks::Blocks;
use super::queues::{Departures, Fate, Queues, Watcher};
use super::vectors::{LANES, Vectors};
use crate::scenario::{BatchAdmission, Sharing};
use crate::sim::random::Rng;
use crate::sim::switch::policy::PoolRule;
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
    /// As `admit_one_by_one`, for single cells of one class. All that is the same for each cell is
    /// looked up before the loop.
    #[inline(always)]
    pub(super) fn admit_in_order(
        &mut self,
        vectors: impl Vectors,
        feed: &Feed<'_>,
        rng: &mut Rng,
        watcher: &mut impl Watcher<B>,
    ) {
        let switch = self.gate.switch;
        if !switch.has_one_pool() || switch.policy.pushes_out() {
            return self.admit_one_by_one(feed, rng, watcher);
        }
        // Until the slot ends a queue also counts the cells that will pass through, so a cell
        // needs a place in the pool only from `free` on.
        let Departures { early, through, late } = self.rules.departures;
        let (rule, free) = (PoolRule::of(switch, 0), through + switch.reserved);
        let limit = switch.queue_limit.map_or(u32::MAX, |limit| limit.saturating_add(through));
        let mut sums = [0; LANES];
        for (lengths, &before) in self.lengths.as_mut().iter_mut().zip(self.before.as_ref()) {
            *lengths = vectors.lower(before, early);
            sums = vectors.add(sums, vectors.lower(*lengths, free));
        }
        let mut taken = vectors.sum(sums) + switch.ports as u32 * switch.reserved;
        let lengths = self.lengths.flat_mut();
        each_in_random_order(
            feed,
            &mut self.scratch.batches,
            rng,
            #[inline(always)]
            |cell| {
                let length = &mut lengths[usize::from(cell.port)];
                // Whether a cell needs the pool is a toss-up, so only the verdict gets a branch.
                let pooled = *length >= free;
                if (*length < limit) & (!pooled | rule.admits(taken, length.wrapping_sub(free))) {
                    *length += 1;
                    taken += u32::from(pooled);
                } else {
                    watcher.refused(&[cell.port], cell.origin as usize);
                }
            },
        );
        let mut sums = [0; LANES];
        for (lengths, &before) in self.lengths.as_mut().iter_mut().zip(self.before.as_ref()) {
            *lengths = vectors.subtract(vectors.lower(*lengths, through), vectors.at_most(before, late));
            sums = vectors.add(sums, *lengths);
        }
        self.held = vectors.sum(sums);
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
}
