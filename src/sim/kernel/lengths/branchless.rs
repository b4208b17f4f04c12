//! The commonest switch of all, without a branch: up to 16 ports with a shared buffer,
//! departures first, tail drop, and cells that already come in random order.
//!
//! Whether a slot overflows is a toss-up, and a wrong guess costs the processor more than a whole
//! slot. But tail drop admits the first cells that fit, and their counts by port are a difference of
//! running counts wherever the cut falls. So every slot does the same few operations.

use wide::u8x16;

use super::blocks::Blocks;
use super::intake::accumulate;
use super::queues::Bound;
use super::vectors::{LANES, Vectorised, Vectors, narrow};
use super::{Counting, Intake, Queues};
use crate::scenario::{Policy, Switch, Timing};

/// Whether this loop can run these queues with this intake.
pub(super) fn applies<B>(queues: &Queues<'_, B>, intake: &Intake<'_, B>) -> bool {
    let traffic = intake.feed.traffic;
    matches!(
        queues.gate.switch,
        Switch { wavelengths: 1, timing: Timing::DeparturesFirst, policy: Policy::TailDrop, .. }
    ) && queues.rules.bound == Bound::Total
        && traffic.shuffled
        && !traffic.needs_detail
        && !intake.running.is_empty()
}

/// So many slots of a replication.
pub(super) struct Advance<'r, 'a, B: Blocks>(pub(super) &'r mut Counting<'a, B>, pub(super) u64);

impl<B: Blocks> Vectorised for Advance<'_, '_, B> {
    #[inline(always)]
    fn run(self, vectors: impl Vectors) {
        let Self(Counting { intake, queues, ledger, .. }, slots) = self;
        let buffer = queues.gate.switch.buffer as usize;
        let (mut lengths, mut held) = (queues.lengths.as_ref()[0], queues.held as usize);
        let mut left = slots as usize;
        while left > 0 {
            if intake.feed.next_slot() {
                accumulate(intake.feed.arrivals[0].ports(), &mut intake.running);
            }
            // The inner loop makes no call, so that all its state stays in registers.
            let first = intake.feed.slot();
            let count = left.min(intake.feed.slots_ahead() - first).min(ledger.room());
            let (edges, running) =
                (&intake.feed.arrivals[0].edges()[first..=first + count], &intake.running[..]);
            let (mut admitted, mut refused) = ([0; LANES], [0; LANES]);
            // Each slot waits on which queues the last one left empty, and bytes tell that soonest.
            // They may stick at 255: such a queue cannot run empty within 64 slots.
            let mut bytes = narrow(lengths);
            for (ends, (noted_lengths, noted_held)) in edges.windows(2).zip(ledger.rows()) {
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
            let offered = vectors.add(admitted, refused);
            ledger.add_only_group(vectors, offered, refused);
            ledger.add_rows(vectors, count, offered);
            intake.feed.skip(count - 1);
            left -= count;
        }
        (queues.lengths.as_mut()[0], queues.held) = (lengths, held as u32);
    }
}
