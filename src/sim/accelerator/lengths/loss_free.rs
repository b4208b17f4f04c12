//! Stretches of slots in which a switch of up to 16 ports loses nothing.
//!
//! The general loop may call out in any slot, so it keeps its state in memory. This one calls
//! nothing and keeps it in registers, and hands back the first slot that overflows.

use super::LengthReplica;
use super::queues::{Bound, QueueLengths};
use crate::sim::vectors::{Blocks, LANES, Vectors};

/// Whether this loop can run these queues. Push-out must see every slot, to know the cells' ages.
pub(super) fn applies<B>(queues: &QueueLengths<'_, B>) -> bool {
    queues.ports <= LANES && queues.rules.bound == Bound::Total && !queues.admission.family.pushes_out()
}

/// Runs up to `most` of the slots that are already made. Returns how many.
#[inline(always)]
pub(super) fn run(vectors: impl Vectors, replica: &mut LengthReplica<'_, impl Blocks>, most: u64) -> u64 {
    let LengthReplica { queues, arrivals, recorder, .. } = replica;
    let (departures, buffer) = (queues.rules.departures, queues.rules.buffer);
    let (mut lengths, mut held) = (queues.lengths.as_ref()[0], queues.held);
    let (mut offered, mut count) = ([0; LANES], 0);
    let ahead = arrivals.by_slot.get(arrivals.feed.slot + 1..).unwrap_or_default();
    let ahead = &ahead[..most.min(ahead.len() as u64) as usize];
    for (arrived, (noted_lengths, noted_held)) in ahead.iter().zip(recorder.lengths.rows()) {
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
    recorder.add_rows(vectors, count, offered);
    arrivals.feed.slot += count;
    count as u64
}
