//! What each group of packets sends: trains, or the bursts of an incast.

use std::ops::Range;

use rand::RngExt;

use super::Packet;
use crate::scenario::{Group, PacketSize, Packets};
use crate::sim::random::{Alias, Bits, Lookup, Rng};
use crate::sim::traffic::Batch;
use crate::sim::traffic::ports::PortPicker;

/// A group on a set of wires.
pub(super) struct Sender<'a> {
    pub(super) group: usize,
    pub(super) source: &'a Packets,
    pub(super) once: bool,
    /// Within the set.
    pub(super) wires: Range<usize>,
    pub(super) ports: PortPicker,
    /// A cell from its first input.
    cell: Batch,
    /// If not, all its inputs carry the number of the first.
    named: bool,
}

impl<'a> Sender<'a> {
    pub(super) fn new(index: usize, group: &'a Group, source: &'a Packets, input: u16, named: bool) -> Self {
        let first = source.shared.map_or(0, |shared| shared.first);
        Self {
            group: index,
            source,
            once: group.once,
            wires: first..first + group.inputs,
            ports: PortPicker::new(&group.destinations),
            cell: Batch::cell(input, 0, group.class as u8),
            named,
        }
    }

    /// A cell that it sends on `wire`, to `port`.
    #[inline(always)]
    pub(super) fn cell(&self, wire: u16, port: u16) -> Batch {
        let own = if self.named { wire - self.wires.start as u16 } else { 0 };
        self.cell.with_port(port).with_input(self.cell.input() as u16 + own)
    }

    /// Bursts in a tick of one wire.
    pub(super) fn frequency(&self) -> f64 {
        self.source.frequency() / self.source.framing.ticks_per_slot() as f64
    }

    fn shape(&self, bytes: u32) -> Shape {
        let wire_bytes = bytes + self.source.framing.overhead;
        let (ticks, cells) = (self.source.speed.ticks(wire_bytes).max(1), self.source.framing.cells(bytes));
        Shape { ticks, cells, bytes, wire_bytes }
    }
}

/// What the packets of one size have in common.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    /// On the sender's wire.
    pub(super) ticks: u64,
    cells: u32,
    bytes: u32,
    wire_bytes: u32,
}

impl Shape {
    /// Such a packet, like `cell`, whose first byte comes at the time `start`.
    #[inline(always)]
    pub(super) fn sent(self, cell: Batch, start: u64) -> Packet {
        let Self { ticks, cells, bytes, wire_bytes } = self;
        Packet { time: start + ticks, cells: cell.with_size(cells), bytes, wire_bytes }
    }
}

/// Each input sends a geometric number of packets to one port.
pub(super) struct Trains<'a> {
    pub(super) sender: Sender<'a>,
    shapes: Vec<Shape>,
    sizes: Lookup,
    /// A packet that is on the wire at time 0 is more likely to be a long one.
    on_wire: Alias,
    /// A train goes on if a random word is below this.
    pub(super) goes_on: u64,
    /// Where long trains have one size of packet: the time of each, and the mean of an exponential number whose
    /// whole part is the packets that follow one.
    pub(super) even: Option<(u64, f64)>,
}

impl<'a> Trains<'a> {
    pub(super) fn new(sender: Sender<'a>, sizes: &[PacketSize], mean_packets: f64) -> Self {
        let shapes = Vec::from_iter(sizes.iter().map(|size| sender.shape(size.bytes)));
        Self {
            sizes: Lookup::new(sizes.iter().map(|size| size.probability)),
            on_wire: Alias::new(
                sizes.iter().zip(&shapes).map(|(size, it)| size.probability * it.ticks as f64),
            ),
            goes_on: ((1.0 - 1.0 / mean_packets) * 2_f64.powi(64)) as u64,
            even: (shapes.len() == 1 && mean_packets > 2.0)
                .then(|| (shapes[0].ticks, -(-mean_packets.recip()).ln_1p().recip())),
            shapes,
            sender,
        }
    }

    #[inline(always)]
    pub(super) fn draw_shape(&self, bits: &mut Bits, rng: &mut Rng) -> Shape {
        match self.shapes[..] {
            [only] => only,
            _ => self.shapes[self.sizes.draw(bits, rng)],
        }
    }

    /// The packet like `cell` that is on a busy wire at time 0.
    pub(super) fn under_way(&self, cell: Batch, rng: &mut Rng) -> Packet {
        let shape = self.shapes[self.on_wire.draw(rng)];
        Packet { time: rng.random_range(0..shape.ticks), ..shape.sent(cell, 0) }
    }
}

/// All inputs send the same packets to one port at the same time.
pub(super) struct Incast<'a> {
    pub(super) sender: Sender<'a>,
    /// Of each input in one event. The last may be shorter.
    pub(super) packets: u64,
    full: Shape,
    last: Shape,
}

impl<'a> Incast<'a> {
    pub(super) fn new(sender: Sender<'a>, bytes: u64, size: u32) -> Self {
        let packets = bytes.div_ceil(size.into());
        let (full, last) =
            (sender.shape(size), sender.shape((bytes - (packets - 1) * u64::from(size)) as u32));
        Self { sender, packets, full, last }
    }

    /// Of the next packet, when so many are `left`.
    #[inline(always)]
    pub(super) fn shape(&self, left: u64) -> Shape {
        if left > 1 { self.full } else { self.last }
    }

    /// The time of the last so many `packets` of an event.
    pub(super) fn ticks(&self, packets: u64) -> u64 {
        packets
            .checked_sub(1)
            .map_or(0, |full| full.saturating_mul(self.full.ticks).saturating_add(self.last.ticks))
    }

    /// Of an event that is under way at time 0: the packets that are left, and when the first of them arrives.
    pub(super) fn under_way(&self, rng: &mut Rng) -> (u64, u64) {
        let each = u128::from(self.full.ticks);
        let elapsed = rng.random_range(0..u128::from(self.packets - 1) * each + u128::from(self.last.ticks));
        let left = self.packets - (elapsed / each) as u64;
        (left, self.shape(left).ticks - (elapsed % each) as u64)
    }
}
