//! Turns lists of destinations into each slot's cells by port.

use wide::u8x16;

use crate::sim::traffic::{Change, Feed};
use crate::sim::vectors::{Blocks, LANES, Vectors};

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
pub(crate) struct ArrivalCounts<'a, B> {
    pub(crate) feed: Feed<'a>,
    /// Empty when batches are offered one by one, or the loop makes do with `running`.
    pub(crate) by_slot: Vec<B>,
    /// Empty unless the switch is narrow and no slot can bring a port 256 cells.
    pub(super) running: Vec<u8x16>,
    /// By slot: `running` at its end, added up over the groups. Zero between runs of slots.
    bytes: Vec<u8x16>,
}

impl<'a, B: Blocks> ArrivalCounts<'a, B> {
    /// Unless `counted`, it is only a feed.
    pub(crate) fn new(feed: Feed<'a>, ports: usize, counted: bool) -> Self {
        let (traffic, slots) = (feed.traffic, feed.slots_ahead);
        let fits_in_bytes = ports <= LANES && traffic.inputs <= u8::MAX.into() && !traffic.batched;
        Self {
            by_slot: vec![B::zeroed(ports); if counted { slots } else { 0 }],
            running: vec![u8x16::ZERO; if fits_in_bytes { traffic.inputs * slots + 1 } else { 0 }],
            bytes: vec![u8x16::ZERO; if fits_in_bytes { slots } else { 0 }],
            feed,
        }
    }

    /// Moves on to the next slot.
    #[inline(always)]
    pub(crate) fn next_slot(&mut self, vectors: impl Vectors) {
        let counted = self.feed.next_slot() && !self.by_slot.is_empty();
        if counted && self.running.is_empty() {
            self.count_in_words(vectors);
        } else if counted {
            self.count_in_bytes(vectors);
        }
    }

    /// Bursts last, so their cells are counted in the first slot only; after it, each burst that
    /// begins or ends is entered once, and carried forward by vector additions.
    #[inline(always)]
    fn count_in_words(&mut self, vectors: impl Vectors) {
        let (groups, by_slot) = (&self.feed.arrivals, &mut self.by_slot[..]);
        by_slot.iter_mut().for_each(|counts| counts.flat_mut().fill(0));
        let mut carry_forward = false;
        for arrivals in groups {
            let Some(changes) = arrivals.few_changes() else { continue };
            carry_forward = true;
            count_each(arrivals.ports_in(0), by_slot[0].flat_mut());
            for &Change { slot, port, cells } in changes {
                let Some(counts) = by_slot.get_mut(usize::from(slot)) else { break };
                let count = &mut counts.flat_mut()[usize::from(port)];
                *count = count.wrapping_add_signed(cells);
            }
        }
        if carry_forward {
            for slot in 1..by_slot.len() {
                let (earlier, later) = by_slot.split_at_mut(slot);
                later[0].add(vectors, earlier[slot - 1].as_ref());
            }
        }
        for arrivals in groups.iter().filter(|arrivals| arrivals.few_changes().is_none()) {
            for (slot, counts) in by_slot.iter_mut().enumerate() {
                let (ports, counts) = (arrivals.ports_in(slot), counts.flat_mut());
                match arrivals.sizes_in(slot) {
                    Some(sizes) => {
                        ports.iter().zip(sizes).for_each(|(&port, size)| counts[usize::from(port)] += size)
                    }
                    None => count_each(ports, counts),
                }
            }
        }
    }

    /// Keeps a running count of all 16 ports along each list, one vector addition a cell; a slot's
    /// counts are then the difference between its two ends. No loop ends with a slot, where it would
    /// mispredict.
    #[inline(always)]
    fn count_in_bytes(&mut self, vectors: impl Vectors) {
        for arrivals in &self.feed.arrivals {
            accumulate(arrivals.ports(), &mut self.running);
            let running = &self.running[..];
            for (sums, &end) in self.bytes.iter_mut().zip(&arrivals.edges[1..]) {
                *sums += running[end];
            }
        }
        let mut start = u8x16::ZERO;
        for (counts, sums) in self.by_slot.iter_mut().zip(&mut self.bytes) {
            let end = std::mem::take(sums);
            counts.as_mut()[0] = vectors.difference(end, start);
            start = end;
        }
    }
}

/// Eight ports are read before any count is written, so that the reads wait for no write.
#[inline(always)]
pub(super) fn count_each(ports: &[u16], counts: &mut [u32]) {
    let (eights, rest) = ports.as_chunks::<8>();
    for &eight in eights {
        eight.into_iter().for_each(|port| counts[usize::from(port)] += 1);
    }
    rest.iter().for_each(|&port| counts[usize::from(port)] += 1);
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
