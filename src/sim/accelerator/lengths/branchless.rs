//! The commonest switch of all, without a branch: up to 16 ports with a shared buffer,
//! departures first, tail drop, and cells that already come in random order.
//!
//! Whether a slot overflows is a toss-up, and a wrong guess costs the processor more than a whole
//! slot. But tail drop admits the first cells that fit, and their counts by port are a difference of
//! running counts wherever the cut falls. So every slot does the same few operations.

use wide::u8x16;

use super::LengthReplica;
use super::arrival_counts::{ArrivalCounts, accumulate};
use super::counter::LengthCounter;
use super::queues::{Bound, Departures, QueueLengths};
use crate::sim::switch::Family;
use crate::sim::vectors::{Blocks, LANES, Vectors, narrow};

/// Whether this loop can run these queues with these arrivals.
pub(super) fn applies<B>(queues: &QueueLengths<'_, B>, arrivals: &ArrivalCounts<'_, B>) -> bool {
    let traffic = arrivals.feed.traffic;
    queues.rules.departures == Departures { early: 1, through: 0, late: 0 }
        && queues.admission.family == Family::CompleteSharing
        && queues.rules.bound == Bound::Total
        && traffic.shuffled
        && !traffic.needs_detail
        && !arrivals.running.is_empty()
}

/// Runs so many slots.
#[inline(always)]
pub(super) fn run(vectors: impl Vectors, replica: &mut LengthReplica<'_, impl Blocks>, slots: u64) {
    let LengthReplica { queues, arrivals, recorder, .. } = replica;
    let buffer = queues.rules.buffer as usize;
    let (mut lengths, mut held) = (queues.lengths.as_ref()[0], queues.held as usize);
    let mut left = slots as usize;
    while left > 0 {
        if arrivals.feed.next_slot() {
            accumulate(arrivals.feed.arrivals[0].ports(), &mut arrivals.running);
        }
        // The inner loop makes no call, so that all its state stays in registers.
        let first = arrivals.feed.slot;
        let count = left.min(arrivals.feed.slots_ahead - first).min(recorder.lengths.room());
        let (edges, running) =
            (&arrivals.feed.arrivals[0].edges[first..=first + count], &arrivals.running[..]);
        let (mut admitted, mut refused) = ([0; LANES], [0; LANES]);
        // Each slot waits on which queues the last one left empty, and bytes tell that soonest.
        // They may stick at 255: such a queue cannot run empty within 64 slots.
        let mut bytes = narrow(lengths);
        for (ends, (noted_lengths, noted_held)) in edges.windows(2).zip(recorder.lengths.rows()) {
            (*noted_lengths, *noted_held) = (lengths, held as u32);
            let (start, end) = (ends[0], ends[1]);
            held = held + bytes.simd_eq(u8x16::ZERO).to_bitmask().count_ones() as usize - LANES;
            let cut = end.min(start + buffer - held);
            held += cut - start;
            bytes = bytes.saturating_sub(u8x16::splat(1)).saturating_add(running[cut] - running[start]);
            let joined = vectors.difference(running[cut], running[start]);
            lengths = vectors.add(vectors.lower(lengths, 1), joined);
            admitted = vectors.add(admitted, joined);
            refused = vectors.add(refused, vectors.difference(running[end], running[cut]));
        }
        recorder.refused_by_port(vectors, &[refused], vectors.sum(refused));
        recorder.add_rows(vectors, count, vectors.add(admitted, refused));
        arrivals.feed.slot += count - 1;
        left -= count;
    }
    (queues.lengths.as_mut()[0], queues.held) = (lengths, held as u32);
}
