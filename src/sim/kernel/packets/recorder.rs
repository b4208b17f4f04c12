//! Turns the fate of each packet into a tally.

use super::PacketObserver;
use super::occupancy::Occupancy;
use crate::metrics::Cells;
use crate::scenario::Framing;
use crate::sim::kernel::offers::TallyShape;
use crate::sim::traffic::Packet;
use crate::stats::{Flow, Layout, PacketCounts, PacketFlow, SwitchTally, Tally};

#[derive(Clone, Copy, Default)]
struct Volume {
    packets: u64,
    cells: u64,
    bytes: u64,
}

impl Volume {
    #[inline(always)]
    fn add(&mut self, packet: Packet) {
        self.packets += 1;
        self.cells += u64::from(packet.cells.size());
        self.bytes += u64::from(packet.bytes);
    }
}

/// Of one class at one port. Times are in ticks.
#[derive(Clone, Copy, Default)]
struct Counts {
    offered: Volume,
    sent: Volume,
    wire_bytes: u64,
    waited: f64,
    /// Cells held, summed over time.
    held: f64,
    lost: Volume,
    held_at_start: Volume,
    held_at_end: Volume,
}

#[derive(Clone, Copy, Default)]
struct Length {
    cells: u32,
    since: u64,
}

pub(super) struct PacketRecorder<'a> {
    shape: TallyShape<'a>,
    framing: Framing,
    /// Of a delay histogram.
    steps_per_tick: f64,
    /// It has the distributions and the origins; queue lengths are weighted in ticks.
    tally: SwitchTally,
    /// By input.
    origins: Vec<u16>,
    classes: usize,
    /// By port, then class.
    counts: Vec<Counts>,
    /// By port.
    lengths: Vec<Length>,
    occupancy: Occupancy,
    measuring_since: u64,
}

impl<'a> PacketRecorder<'a> {
    pub(super) fn new(shape: TallyShape<'a>, framing: Framing) -> Self {
        let (ports, classes) = (shape.switch.ports, shape.switch.classes);
        Self {
            shape,
            framing,
            steps_per_tick: Layout::STEPS_PER_SLOT as f64 / framing.ticks_per_slot() as f64,
            tally: shape.blank(),
            origins: shape.origins(),
            classes,
            counts: vec![Counts::default(); ports * classes],
            lengths: vec![Length::default(); ports],
            occupancy: Occupancy::new(framing.ticks_per_slot()),
            measuring_since: 0,
        }
    }

    #[inline(always)]
    fn counts(&mut self, packet: Packet) -> &mut Counts {
        &mut self.counts[packet.cells.port() * self.classes + packet.cells.class()]
    }

    #[inline(always)]
    fn origin(&self, packet: Packet) -> usize {
        self.origins[packet.cells.input()].into()
    }

    #[inline(always)]
    fn offered(&mut self, packet: Packet) {
        self.counts(packet).offered.add(packet);
        let origin = self.origin(packet);
        self.tally.origins[origin].offered += f64::from(packet.cells.size());
    }

    fn lost(&mut self, packet: Packet) {
        self.counts(packet).lost.add(packet);
        let origin = self.origin(packet);
        self.tally.origins[origin].lost += f64::from(packet.cells.size());
    }

    #[inline(always)]
    fn resize(&mut self, port: usize, now: u64, cells: i32) {
        let length = &mut self.lengths[port];
        self.tally.ports[port].queue.add(length.cells as usize, (now - length.since) as i64 as f64);
        *length = Length { cells: length.cells.wrapping_add_signed(cells), since: now };
        self.occupancy.change(now, cells);
    }

    /// Returns the ticks for which it was held.
    #[inline(always)]
    fn removed(&mut self, packet: Packet, now: u64) -> f64 {
        let stay = (now - packet.time) as i64 as f64;
        self.resize(packet.cells.port(), now, -(packet.cells.size() as i32));
        self.counts(packet).held += stay * f64::from(packet.cells.size());
        stay
    }

    /// The tally since the last call. `slot` is next, and the switch holds the packets `held`.
    pub(super) fn take(&mut self, held: impl Iterator<Item = Packet>, slot: u64) -> Tally {
        let (framing, mut next) = (self.framing, vec![Counts::default(); self.counts.len()]);
        let now = slot * framing.ticks_per_slot();
        for packet in held {
            let index = packet.cells.port() * self.classes + packet.cells.class();
            let so_far = (now - packet.time) as f64 * f64::from(packet.cells.size());
            self.counts[index].held_at_end.add(packet);
            self.counts[index].held += so_far;
            next[index].held_at_start.add(packet);
            next[index].held -= so_far;
        }
        (0..self.lengths.len()).for_each(|port| self.resize(port, now, 0));
        let counts = std::mem::replace(&mut self.counts, next);
        let mut tally = std::mem::replace(&mut self.tally, self.shape.blank());
        for (port, counts) in tally.ports.iter_mut().zip(counts.chunks(self.classes)) {
            port.queue.time.iter_mut().for_each(|time| *time /= framing.ticks_per_slot() as f64);
            for (class, counts) in counts.iter().enumerate() {
                counts.add_to(&mut port.flow, framing);
                tally.classes.get_mut(class).into_iter().for_each(|flow| counts.add_to(flow, framing));
            }
        }
        let balance = |of: fn(&Volume) -> u64| {
            let sum = |volume: fn(&Counts) -> &Volume| counts.iter().map(|counts| of(volume(counts))).sum();
            Cells {
                offered: sum(|counts| &counts.offered),
                sent: sum(|counts| &counts.sent),
                lost: sum(|counts| &counts.lost),
                held_at_start: sum(|counts| &counts.held_at_start),
                held_at_end: sum(|counts| &counts.held_at_end),
            }
        };
        tally.cells = balance(|volume| volume.cells);
        tally.packets = Some(PacketCounts {
            packets: balance(|volume| volume.packets),
            bytes: balance(|volume| volume.bytes),
        });
        let time = (slot - std::mem::replace(&mut self.measuring_since, slot)) as f64;
        Tally { time, switches: vec![tally], circuits: Vec::new() }
    }
}

impl Counts {
    fn add_to(&self, flow: &mut Flow, framing: Framing) {
        let (ticks, cell_size) = (framing.ticks_per_slot() as f64, f64::from(framing.cell_size));
        flow.cells.add(self.offered.cells as f64, self.lost.cells as f64);
        flow.batches.add(self.offered.packets as f64, self.lost.packets as f64);
        flow.sent += self.sent.cells as f64;
        flow.held += self.held.max(0.0) / ticks;
        flow.waited += self.waited / ticks;
        let PacketFlow { bytes, sent, wire_slots } = flow.packets.get_or_insert_default();
        bytes.add(self.offered.bytes as f64 / cell_size, self.lost.bytes as f64 / cell_size);
        *sent += self.sent.packets as f64;
        *wire_slots += self.wire_bytes as f64 / cell_size;
    }
}

impl PacketObserver for PacketRecorder<'_> {
    #[inline(always)]
    fn admitted(&mut self, packet: Packet) {
        self.offered(packet);
        self.resize(packet.cells.port(), packet.time, packet.cells.size() as i32);
    }

    fn refused(&mut self, packet: Packet) {
        self.offered(packet);
        self.lost(packet);
    }

    fn pushed_out(&mut self, packet: Packet, now: u64) {
        self.removed(packet, now);
        self.lost(packet);
    }

    #[inline(always)]
    fn sent(&mut self, packet: Packet, now: u64) {
        let delay = self.removed(packet, now);
        let counts = self.counts(packet);
        counts.sent.add(packet);
        counts.wire_bytes += u64::from(packet.wire_bytes);
        counts.waited += delay;
        let steps = (delay * self.steps_per_tick + 0.5) as i64 as u64;
        self.tally.ports[packet.cells.port()].flow.delays.add(steps, 1);
        if let Some(class) = self.tally.classes.get_mut(packet.cells.class()) {
            class.delays.add(steps, 1);
        }
    }

    fn reached(&mut self, slot: u64) {
        self.occupancy.count_until(slot, &mut self.tally.occupancy);
    }
}
