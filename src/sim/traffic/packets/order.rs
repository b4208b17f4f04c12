//! Puts packets in the order of their times, and keeps the order of those with one time.
//!
//! Times are spread about evenly, so dealing the packets into buckets leaves few out of place.

use super::Packet;

const BUCKETS_PER_PACKET: usize = 2;
/// Insertion is the quickest way to sort up to so many.
const FEW: u32 = 24;

#[derive(Default)]
pub(super) struct Sorter {
    sorted: Vec<Packet>,
    /// By packet.
    buckets: Vec<u32>,
    /// By bucket: where its next packet goes.
    places: Vec<u32>,
}

impl Sorter {
    pub(super) fn sorted(&self) -> &[Packet] {
        &self.sorted
    }

    pub(super) fn sort(&mut self, packets: &[Packet]) {
        let Self { sorted, buckets, places } = self;
        sorted.resize(packets.len(), Packet::default());
        let span =
            |(first, last): (u64, u64), packet: &Packet| (first.min(packet.time), last.max(packet.time));
        let (first, last) = packets.iter().fold((u64::MAX, 0), span);
        let count = BUCKETS_PER_PACKET * packets.len();
        let shift = (last.saturating_sub(first) | 1).ilog2().saturating_sub(30);
        let scale = ((count as u64) << 32) / ((last.saturating_sub(first) >> shift) + 1);
        places.clear();
        places.resize(count, 0);
        buckets.clear();
        buckets
            .extend(packets.iter().map(|packet| ((((packet.time - first) >> shift) * scale) >> 32) as u32));
        buckets.iter().for_each(|&bucket| places[bucket as usize] += 1);
        let (mut start, mut fullest) = (0, 0);
        for place in places.iter_mut() {
            fullest = fullest.max(*place);
            start += std::mem::replace(place, start);
        }
        for (packet, &bucket) in packets.iter().zip(&*buckets) {
            let place = &mut places[bucket as usize];
            sorted[*place as usize] = *packet;
            *place += 1;
        }
        if fullest > FEW {
            for (&start, &end) in
                [0].iter().chain(&*places).zip(&*places).filter(|&(start, end)| end - start > FEW)
            {
                sorted[start as usize..end as usize].sort_by_key(|packet| packet.time);
            }
        }
        for next in 1..sorted.len() {
            let (packet, mut place) = (sorted[next], next);
            if sorted[place - 1].time > packet.time {
                while place > 0 && sorted[place - 1].time > packet.time {
                    sorted[place] = sorted[place - 1];
                    place -= 1;
                }
                sorted[place] = packet;
            }
        }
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
            sorter.sort(&packets);
            packets.sort_by_key(|packet| packet.time);
            assert!(
                sorter.sorted().iter().map(|it| it.bytes).eq(packets.iter().map(|it| it.bytes)),
                "{span}"
            );
        }
    }
}
