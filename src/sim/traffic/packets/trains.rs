//! Inputs that each send trains of packets, with exponential idle times between them.

use rand::{Rng as _, RngExt};

use super::{Chance, NEVER, Packet, PacketSource, sized};
use crate::scenario::{PacketSize, Packets};
use crate::sim::random::{Alias, Bits, Lookup};
use crate::sim::traffic::Batch;

pub(super) struct Trains {
    /// One of each size.
    kinds: Vec<Packet>,
    sizes: Lookup,
    /// A train goes on if a random word is below this.
    goes_on: u64,
    chance: Chance,
    /// By input: the packet that arrives next.
    upcoming: Vec<Packet>,
    next_time: u64,
}

impl Trains {
    pub(super) fn new(
        source: &Packets,
        sizes: &[PacketSize],
        mean_packets: f64,
        cell: Batch,
        inputs: impl Iterator<Item = u16>,
        mut chance: Chance,
    ) -> Self {
        let kinds = Vec::from_iter(sizes.iter().map(|size| sized(source, cell, size.bytes)));
        let table = Lookup::new(sizes.iter().map(|size| size.probability));
        // A packet that is on the wire at time 0 is more likely to be a long one.
        let on_wire =
            Alias::new(sizes.iter().zip(&kinds).map(|(size, kind)| size.probability * kind.time as f64));
        let first = |input| {
            let (kind, time) = if chance.rng.random_bool(source.load) {
                let kind = kinds[on_wire.draw(&mut chance.rng)];
                (kind, chance.rng.random_range(0..kind.time))
            } else {
                let kind = kinds[table.draw(&mut Bits::default(), &mut chance.rng)];
                (kind, chance.gap() + kind.time)
            };
            let port = chance.ports.draw(&mut chance.rng);
            Packet { time, cells: kind.cells.with_port(port).with_input(input), ..kind }
        };
        let goes_on = ((1.0 - 1.0 / mean_packets) * 2_f64.powi(64)) as u64;
        Self { upcoming: inputs.map(first).collect(), next_time: 0, kinds, sizes: table, goes_on, chance }
    }
}

impl PacketSource for Trains {
    fn next_time(&self) -> u64 {
        self.next_time
    }

    fn emit(&mut self, until: u64, packets: &mut Vec<Packet>) {
        let Self { kinds, sizes, goes_on, chance, upcoming, .. } = self;
        let (mut bits, mut rng, mut next_time) = (Bits::default(), chance.rng.clone(), NEVER);
        for upcoming in upcoming {
            let (mut packet, input) = (*upcoming, upcoming.cells.input() as u16);
            while packet.time < until {
                packets.push(packet);
                let (start, port) = match *goes_on > 0 && rng.next_u64() < *goes_on {
                    true => (packet.time, packet.cells.port() as u16),
                    false => (packet.time + chance.gap(), chance.ports.draw_from(&mut bits, &mut rng)),
                };
                let kind = kinds[sizes.draw(&mut bits, &mut rng)];
                let cells = kind.cells.with_port(port).with_input(input);
                packet = Packet { time: start + kind.time, cells, ..kind };
            }
            (*upcoming, next_time) = (packet, next_time.min(packet.time));
        }
        (chance.rng, self.next_time) = (rng, next_time);
    }
}
