//! Incast in bytes: all of a group's inputs send the same packets to one port at the same time.

use rand::RngExt;

use super::{Chance, Packet, PacketSource, sized};
use crate::scenario::Packets;
use crate::sim::traffic::{Batch, Start};

pub(super) struct Incast {
    /// What the packets of each input carry as theirs.
    inputs: Vec<u16>,
    /// Each input sends so many `full` packets in an event, and then the `last`.
    count: u64,
    full: Packet,
    last: Packet,
    chance: Chance,
    port: u16,
    /// Of the packet that arrives next: its time, and the packets that follow it.
    time: u64,
    following: u64,
}

impl Incast {
    pub(super) fn new(
        source: &Packets,
        (bytes, size): (u64, u32),
        cell: Batch,
        inputs: impl Iterator<Item = u16>,
        mut chance: Chance,
        start: Start,
    ) -> Self {
        let (count, inputs, at_once) =
            ((bytes - 1) / u64::from(size), inputs.collect(), start == Start::AtOnce);
        let (full, last) =
            (sized(source, cell, size), sized(source, cell, (bytes - count * u64::from(size)) as u32));
        let (is_under_way, gap) = (chance.rng.random_bool(source.load), chance.gap());
        let mut incast = Self { inputs, count, full, last, chance, port: 0, time: 0, following: 0 };
        incast.begin(if at_once || is_under_way { 0 } else { gap });
        if is_under_way && !at_once {
            let each = u128::from(full.time);
            let elapsed = incast.chance.rng.random_range(0..u128::from(count) * each + u128::from(last.time));
            incast.following = count - (elapsed / each) as u64;
            incast.time = incast.upcoming().time - (elapsed % each) as u64;
        }
        incast
    }

    fn upcoming(&self) -> Packet {
        if self.following > 0 { self.full } else { self.last }
    }

    fn begin(&mut self, start: u64) {
        (self.port, self.following) = (self.chance.ports.draw(&mut self.chance.rng), self.count);
        self.time = start + self.upcoming().time;
    }
}

impl PacketSource for Incast {
    fn next_time(&self) -> u64 {
        self.time
    }

    fn emit(&mut self, until: u64, packets: &mut Vec<Packet>) {
        while self.time < until {
            let kind = self.upcoming();
            let packet = Packet { time: self.time, cells: kind.cells.with_port(self.port), ..kind };
            let from = |&input| Packet { cells: packet.cells.with_input(input), ..packet };
            packets.extend(self.inputs.iter().map(from));
            if self.following == 0 {
                let start = self.time + self.chance.gap();
                self.begin(start);
            } else {
                self.following -= 1;
                self.time += self.upcoming().time;
            }
        }
    }
}
