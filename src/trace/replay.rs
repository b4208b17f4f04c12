//! Hands a trace's cells out slot by slot, or its packets whole.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use super::error::TraceError;
use super::packets::{Packet, Packets, Stamped, Whole};
use super::reading::Reading;

pub(crate) struct Replay {
    reading: Arc<Reading>,
    packets: Packets,
    /// The place of the next among those that are ready, and its stamp.
    taken: usize,
    upcoming: u64,
    /// Packets that come later than their stamps, the first to begin on top.
    waiting: BinaryHeap<Reverse<Packet>>,
    /// When paced: what is left of the packets that are arriving.
    arriving: Vec<Packet>,
}

impl Replay {
    pub(crate) fn new(reading: Arc<Reading>) -> Self {
        let (packets, waiting) = (Packets::default(), BinaryHeap::new());
        Self { reading, packets, taken: 0, upcoming: 0, waiting, arriving: Vec::new() }
    }

    /// No cell arrives before this slot; `u64::MAX` after the last.
    #[inline]
    pub(crate) fn next_slot(&self) -> u64 {
        if self.arriving.is_empty() && self.waiting.is_empty() { self.upcoming } else { 0 }
    }

    /// Passes on the packets, or if paced the single cells, that arrive in slot `now`.
    #[inline(always)]
    pub(crate) fn arrivals(&mut self, now: u64, mut arrive: impl FnMut(Packet)) -> Result<(), TraceError> {
        while let Some(&Reverse(packet)) = self.waiting.peek().filter(|first| first.0.slot <= now) {
            self.waiting.pop();
            if self.reading.trace.paced { self.arriving.push(packet) } else { arrive(packet) }
        }
        while self.upcoming <= now {
            if self.taken == self.packets.ready.len() {
                self.taken = 0;
                if !self.reading.refill(&mut self.packets)? {
                    self.upcoming = u64::MAX;
                    break;
                }
            }
            let Stamped { stamp, packet } = self.packets.ready[self.taken];
            self.upcoming = stamp;
            if stamp > now {
                break;
            }
            self.taken += 1;
            if packet.slot > now {
                self.waiting.push(Reverse(packet));
            } else if packet.cells > 1 && self.reading.trace.paced {
                self.arriving.push(packet);
            } else {
                arrive(packet);
            }
        }
        // Not `retain`, whose branch at each packet's end would be mispredicted.
        let mut kept = 0;
        for index in 0..self.arriving.len() {
            let packet = self.arriving[index];
            arrive(Packet { slot: now, cells: 1, ..packet });
            self.arriving[kept] = Packet { cells: packet.cells - 1, ..packet };
            kept += usize::from(packet.cells > 1);
        }
        self.arriving.truncate(kept);
        Ok(())
    }

    /// Passes on every arrival of the trace.
    pub(crate) fn for_each(mut self, mut arrive: impl FnMut(Packet)) -> Result<(), TraceError> {
        let mut now = 0;
        while self.next_slot() != u64::MAX {
            now = self.next_slot().max(now);
            self.arrivals(now, &mut arrive)?;
            now += 1;
        }
        Ok(())
    }
}

/// Whole packets, in the order of their stamps.
pub(crate) struct WholeReplay {
    reading: Arc<Reading>,
    packets: Packets,
    taken: usize,
}

impl WholeReplay {
    pub(crate) fn new(reading: Arc<Reading>) -> Self {
        Self { reading, packets: Packets::default(), taken: 0 }
    }

    /// The next packet; `None` after the last.
    #[inline]
    pub(crate) fn peek(&mut self) -> Result<Option<(Packet, Whole)>, TraceError> {
        if self.taken == self.packets.ready.len() {
            self.taken = 0;
            if !self.reading.refill(&mut self.packets)? {
                return Ok(None);
            }
        }
        Ok(Some((self.packets.ready[self.taken].packet, self.packets.whole[self.taken])))
    }

    /// Moves past the packet that was seen.
    pub(crate) fn advance(&mut self) {
        self.taken += 1;
    }
}
