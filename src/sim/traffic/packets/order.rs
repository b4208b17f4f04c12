//! Puts packets in the order of their times, and keeps the order of those with one time.
//!
//! Times are spread about evenly, so dealing the packets into buckets leaves few out of place.

use std::hint::select_unpredictable;
use std::ops::Range;

use rand::seq::SliceRandom;

use super::Packet;
use crate::sim::random::Rng;

/// Insertion is the quickest way to sort up to so many.
const FEW: u32 = 24;

#[derive(Default)]
pub(super) struct Sorter {
    pub(super) sorted: Vec<Packet>,
    /// Each is a packet's time above its place in the list: as they come, and in order.
    keys: Vec<u64>,
    dealt: Vec<u64>,
    /// By bucket: where its next key goes.
    places: Vec<u32>,
}

impl Sorter {
    /// The times of `packets` lie within `ticks`.
    pub(super) fn sort(&mut self, packets: &[Packet], ticks: Range<u64>) {
        self.sorted.clear();
        let (place_bits, span) = ((packets.len() | 1).ilog2() + 1, ticks.end - ticks.start);
        if packets.len() <= FEW as usize || span.leading_zeros() < place_bits {
            self.sorted.extend(packets);
            return self.sorted.sort_by_key(|packet| packet.time);
        }
        self.keys.clear();
        self.keys.extend(
            packets.iter().zip(0..).map(|(packet, place)| (packet.time - ticks.start) << place_bits | place),
        );
        // From one to two buckets for each packet.
        let shift = ((span << place_bits) / packets.len() as u64).ilog2();
        self.deal(shift, ((span << place_bits) >> shift) as usize + 1);
        finish(&mut self.dealt);
        self.sorted.extend(self.dealt.iter().map(|key| packets[(key & ((1 << place_bits) - 1)) as usize]));
    }

    /// Deals the keys by their bits from `shift` on, and sorts any bucket that gets many.
    fn deal(&mut self, shift: u32, buckets: usize) {
        self.places.clear();
        self.places.resize(buckets, 0);
        self.dealt.resize(self.keys.len(), 0);
        let (places, dealt) = (&mut self.places[..], &mut self.dealt[..]);
        self.keys.iter().for_each(|key| places[(key >> shift) as usize] += 1);
        let (mut start, mut crowded) = (0, Vec::new());
        for place in places.iter_mut() {
            if *place > FEW {
                crowded.push(start as usize..(start + *place) as usize);
            }
            start += std::mem::replace(place, start);
        }
        for &key in &self.keys {
            let place = &mut places[(key >> shift) as usize];
            dealt[*place as usize] = key;
            *place += 1;
        }
        crowded.into_iter().for_each(|bucket| dealt[bucket].sort_unstable());
    }
}

/// Mixes the packets of one time at random, so that no input is favoured. Each stream keeps its own order:
/// an input of a trace, an incast, and all sources of cells together, which come shuffled.
pub(super) struct Ties {
    /// By input.
    of_cells: Vec<bool>,
    rng: Rng,
    /// Scratch space: the packets by stream, and for each place the stream that fills it.
    by_stream: Vec<Packet>,
    places: Vec<(usize, usize)>,
}

impl Ties {
    pub(super) fn new(of_cells: Vec<bool>, rng: Rng) -> Self {
        Self { of_cells, rng, by_stream: Vec::new(), places: Vec::new() }
    }

    pub(super) fn settle(&mut self, sorter: &mut Sorter) {
        let Self { of_cells, rng, by_stream, places } = self;
        let stream =
            |packet: &Packet| if of_cells[packet.cells.input()] { usize::MAX } else { packet.cells.input() };
        for tied in sorter.sorted.chunk_by_mut(|a, b| a.time == b.time) {
            if tied.iter().all(|packet| stream(packet) == stream(&tied[0])) {
                continue;
            }
            tied.clone_into(by_stream);
            by_stream.sort_by_key(stream);
            places.clear();
            places.extend(tied.iter().map(|packet| (stream(packet), 0)));
            places.shuffle(rng);
            places.iter_mut().enumerate().for_each(|(index, (_, place))| *place = index);
            places.sort_unstable();
            places.iter().zip(&*by_stream).for_each(|(&(_, place), &packet)| tied[place] = packet);
        }
    }
}

/// Sorts keys that are nearly in order. Three sweeps of exchanges in one pass need no branch, and leave
/// little to insertion.
fn finish(keys: &mut [u64]) {
    let mut highest = [0; 3];
    for next in 0..keys.len() + highest.len() {
        let mut key = keys.get(next).copied().unwrap_or(u64::MAX);
        for kept in &mut highest {
            (key, *kept) = select_unpredictable(key < *kept, (key, *kept), (*kept, key));
        }
        let mut place = next.saturating_sub(highest.len());
        while place > 0 && keys[place - 1] > key {
            keys[place] = keys[place - 1];
            place -= 1;
        }
        keys[place] = key;
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::sim::random::{Purpose, Streams};

    #[test]
    fn it_sorts_as_a_stable_sort_does() {
        let (mut rng, mut sorter) = (Streams::new(1, Purpose::Measure, 0).traffic, Sorter::default());
        for (count, span) in [(0, 1), (1, 1), (500, 1), (500, 40), (900, 1 << 20), (300, 1 << 62)] {
            // Every other packet falls in a narrow cluster.
            let packet = |bytes| {
                let time = rng.random_range(0..if bytes % 2 == 0 { span } else { span / 1_000 + 1 });
                Packet { time, bytes, ..Packet::default() }
            };
            let mut packets = Vec::from_iter((0..count).map(packet));
            sorter.sort(&packets, 0..span);
            packets.sort_by_key(|packet| packet.time);
            assert!(sorter.sorted.iter().map(|it| it.bytes).eq(packets.iter().map(|it| it.bytes)), "{span}");
        }
    }
}
