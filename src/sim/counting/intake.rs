//! Turns lists of destinations into each slot's cells by port.

use wide::u8x16;

use super::blocks::Blocks;
use super::vectors::{LANES, Vectors};
use crate::sim::traffic::{Arrivals, Feed};

/// Row `p` has a 1 in lane `p`. With a row for every byte, no index needs a check or a mask.
static ONE_HOT: [u8x16; 256] = {
    let mut rows = [u8x16::ZERO; 256];
    let mut port = 0;
    while port < LANES {
        let mut row = [0; LANES];
        row[port] = 1;
        rows[port] = u8x16::from_array(row);
        port += 1;
    }
    rows
};

/// A feed, with the cells by port of each slot that it has made.
pub(in crate::sim) struct Intake<'a, B> {
    pub(in crate::sim) feed: Feed<'a>,
    /// Empty when batches are judged one by one, or the loop makes do with `running`.
    pub(super) by_slot: Vec<B>,
    /// Empty unless the switch is narrow and no slot can bring a port 256 cells.
    pub(super) running: Vec<u8x16>,
}

impl<'a, B: Blocks> Intake<'a, B> {
    pub(in crate::sim) fn new(feed: Feed<'a>, ports: usize) -> Self {
        let (traffic, slots) = (feed.traffic, feed.slots_ahead());
        let fits_in_bytes = ports <= LANES && traffic.inputs <= u8::MAX.into();
        Self {
            by_slot: vec![B::zeroed(ports); if traffic.needs_detail { 0 } else { slots }],
            running: vec![u8x16::ZERO; if fits_in_bytes { traffic.inputs * slots + 1 } else { 0 }],
            feed,
        }
    }

    /// Moves on to the next slot. Returns whether a new run of slots was made and counted for it.
    #[inline(always)]
    pub(in crate::sim) fn next_slot(&mut self, vectors: impl Vectors) -> bool {
        let counted = self.feed.next_slot() && !self.by_slot.is_empty();
        if counted {
            for (group, arrivals) in self.feed.arrivals.iter().enumerate() {
                if self.running.is_empty() {
                    count_one_by_one(arrivals, group == 0, &mut self.by_slot);
                } else {
                    count_by_differences(vectors, arrivals, group == 0, &mut self.running, &mut self.by_slot);
                }
            }
        }
        counted
    }
}

#[inline(always)]
fn count_one_by_one<B: Blocks>(arrivals: &Arrivals, first: bool, by_slot: &mut [B]) {
    for (slot, counts) in by_slot.iter_mut().enumerate() {
        let counts = counts.flat_mut();
        if first {
            counts.fill(0);
        }
        arrivals.ports_in(slot).iter().for_each(|&port| counts[usize::from(port)] += 1);
    }
}

/// Keeps a running count of all 16 ports along the list, one vector addition a cell; a slot's counts
/// are then the difference between its two ends. No loop ends with a slot, where it would mispredict.
#[inline(always)]
fn count_by_differences<B: Blocks>(
    vectors: impl Vectors,
    arrivals: &Arrivals,
    first: bool,
    running: &mut [u8x16],
    by_slot: &mut [B],
) {
    accumulate(arrivals.ports(), running);
    for (counts, edges) in by_slot.iter_mut().zip(arrivals.edges().windows(2)) {
        let counts = &mut counts.as_mut()[0];
        let cells = vectors.difference(running[edges[1]], running[edges[0]]);
        *counts = if first { cells } else { vectors.add(*counts, cells) };
    }
}

/// Sets `running[i]` to the cells by port among the first `i` of `ports`, in wrapping bytes.
#[inline(always)]
pub(super) fn accumulate(ports: &[u16], running: &mut [u8x16]) {
    let one_hot = |port: u16| ONE_HOT[usize::from(port as u8)];
    let (fours, rest) = ports.as_chunks::<4>();
    let mut sums = u8x16::ZERO;
    for (running, &[a, b, c, d]) in running[1..].as_chunks_mut::<4>().0.iter_mut().zip(fours) {
        // Pairs are added first, so that the running sum waits for half as many additions. They
        // never saturate; that form only keeps the compiler from undoing the order.
        let half = sums + one_hot(a).saturating_add(one_hot(b));
        *running = [sums + one_hot(a), half, half + one_hot(c), half + one_hot(c).saturating_add(one_hot(d))];
        sums = running[3];
    }
    for (running, &port) in running[4 * fours.len() + 1..].iter_mut().zip(rest) {
        sums += one_hot(port);
        *running = sums;
    }
}
