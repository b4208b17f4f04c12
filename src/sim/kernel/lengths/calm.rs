//! Stretches of slots in which a switch of up to 16 ports loses nothing.
//!
//! The general loop may call out in any slot, so it keeps its state in memory. This one calls
//! nothing and keeps it in registers, and hands back the first slot that overflows.

use super::Counting;
use super::blocks::Blocks;
use super::queues::{Bound, Queues};
use super::vectors::{LANES, Vectors};

/// Whether this loop can run these queues. Push-out must see every slot, to know the cells' ages.
pub(super) fn applies<B>(queues: &Queues<'_, B>) -> bool {
    let switch = queues.gate.switch;
    switch.ports <= LANES && queues.rules.bound == Bound::Total && !switch.policy.pushes_out()
}

impl<B: Blocks> Counting<'_, B> {
    /// Runs up to `most` of the slots that are already made. Returns how many.
    #[inline(always)]
    pub(super) fn run_while_calm(&mut self, vectors: impl Vectors, most: u64) -> u64 {
        let Self { intake, queues, ledger, .. } = self;
        let (departures, buffer) = (queues.rules.departures, queues.gate.switch.buffer);
        let (mut lengths, mut held) = (queues.lengths.as_ref()[0], queues.held);
        let (mut offered, mut count) = ([0; LANES], 0);
        let ahead = intake.by_slot.get(intake.feed.slot() + 1..).unwrap_or_default();
        let ahead = &ahead[..most.min(ahead.len() as u64) as usize];
        for (arrived, (noted_lengths, noted_held)) in ahead.iter().zip(ledger.rows()) {
            let arrived = arrived.as_ref()[0];
            let after = departures.after_slot(vectors, lengths, arrived);
            let total = vectors.sum(after);
            if total > buffer {
                break;
            }
            (*noted_lengths, *noted_held) = (lengths, held);
            (lengths, held) = (after, total);
            offered = vectors.add(offered, arrived);
            count += 1;
        }
        (queues.lengths.as_mut()[0], queues.held) = (lengths, held);
        ledger.add_rows(vectors, count, offered);
        intake.feed.skip(count);
        count as u64
    }
}
