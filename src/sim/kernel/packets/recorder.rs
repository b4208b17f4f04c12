//! Turns the fate of each packet into a tally.

use std::hint::select_unpredictable;

use super::occupancy::Occupancy;
use super::{Departure, PortLog};
use crate::metrics::Cells;
use crate::scenario::Framing;
use crate::sim::kernel::offers::TallyShape;
use crate::sim::traffic::Packet;
use crate::stats::{Flow, Levels, PacketCounts, PacketFlow, SwitchTally, Tally};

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
    waited: u128,
    /// The stays of the cells that have left, summed; and the ages of held cells at the end, less those at
    /// the start. Together they are the cells held, summed over time.
    stayed: i128,
    aged: i128,
    lost: Volume,
    held_at_start: Volume,
    held_at_end: Volume,
}

#[derive(Clone, Copy, Default)]
struct Length {
    cells: u32,
    since: u64,
}

impl Length {
    /// Follows a port through its log, and adds the ticks that it spends at each length, up to `longest`.
    /// Which comes next, an arrival or a departure, is a toss-up, so nothing branches on that.
    #[inline(never)]
    fn follow(&mut self, log: &PortLog, longest: u32, levels: &mut Levels) {
        let Self { mut cells, mut since } = *self;
        let mut change = |now: u64, by: u32| {
            levels.add(cells.min(longest) as usize, (now - since) as i64 as f64);
            (cells, since) = (cells.wrapping_add(by), now);
        };
        let (mut arrivals, mut departures) = (&log.admitted[..], &log.left[..]);
        // The times are read a step ahead, so that no step waits for memory.
        let (mut came, mut went) =
            (arrivals.first().map_or(0, |it| it.time), departures.first().map_or(0, |it| it.time));
        while let ([arrival, next_arrival, ..], [departure, next_departure, ..]) = (arrivals, departures) {
            let comes = came <= went;
            let by = select_unpredictable(
                comes,
                arrival.cells.size(),
                departure.packet.cells.size().wrapping_neg(),
            );
            change(select_unpredictable(comes, came, went), by);
            came = select_unpredictable(comes, next_arrival.time, came);
            went = select_unpredictable(comes, went, next_departure.time);
            arrivals = select_unpredictable(comes, &arrivals[1..], arrivals);
            departures = select_unpredictable(comes, departures, &departures[1..]);
        }
        for arrival in arrivals {
            while let [departure, later @ ..] = departures
                && departure.time < arrival.time
            {
                change(departure.time, departure.packet.cells.size().wrapping_neg());
                departures = later;
            }
            change(arrival.time, arrival.cells.size());
        }
        departures.iter().for_each(|left| change(left.time, left.packet.cells.size().wrapping_neg()));
        *self = Self { cells, since };
    }
}

pub(super) struct PacketRecorder<'a> {
    pub(super) shape: TallyShape<'a>,
    framing: Framing,
    /// Of a delay histogram, times 2^64.
    steps_per_tick: u64,
    /// It has the distributions and the origins; queue lengths are weighted in ticks.
    tally: SwitchTally,
    /// By input.
    origins: Vec<u16>,
    offered: Vec<u64>,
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
        let origins = shape.origins();
        Self {
            shape,
            framing,
            steps_per_tick: ((u128::from(framing.steps_per_slot()) << 64)
                / u128::from(framing.ticks_per_slot())) as u64,
            tally: shape.blank(),
            offered: vec![0; origins.len()],
            origins,
            classes,
            counts: vec![Counts::default(); ports * classes],
            lengths: vec![Length::default(); ports],
            occupancy: Occupancy::new(framing.ticks_per_slot()),
            measuring_since: 0,
        }
    }

    /// Counts the logs of a stretch that ended before `slot`.
    pub(super) fn count(&mut self, logs: &[PortLog], slot: u64) {
        for (port, log) in logs.iter().enumerate() {
            self.count_packets(port, log);
            self.lengths[port].follow(
                log,
                self.shape.switch.longest_queue as u32,
                &mut self.tally.ports[port].queue,
            );
        }
        self.occupancy.count(logs, slot, &mut self.tally.occupancy);
    }

    #[inline(never)]
    fn count_packets(&mut self, port: usize, log: &PortLog) {
        let SwitchTally { ports, classes, origins, .. } = &mut self.tally;
        let (counts, delays) =
            (&mut self.counts[port * self.classes..][..self.classes], &mut ports[port].flow.delays);
        let origin = |packet: Packet| usize::from(self.origins[packet.cells.input()]);
        for packets in [&log.admitted, &log.refused] {
            for &packet in packets {
                counts[packet.cells.class()].offered.add(packet);
                self.offered[packet.cells.input()] += u64::from(packet.cells.size());
            }
        }
        let mut lose = |counts: &mut Counts, packet: Packet| {
            counts.lost.add(packet);
            origins[origin(packet)].lost += f64::from(packet.cells.size());
        };
        log.refused.iter().for_each(|&packet| lose(&mut counts[packet.cells.class()], packet));
        for &Departure { packet, time, is_sent } in &log.left {
            let (counts, stay) = (&mut counts[packet.cells.class()], time - packet.time);
            counts.stayed += i128::from(stay) * i128::from(packet.cells.size());
            if !is_sent {
                lose(counts, packet);
                continue;
            }
            counts.sent.add(packet);
            counts.wire_bytes += u64::from(packet.wire_bytes);
            counts.waited += u128::from(stay);
            let steps = ((u128::from(stay) * u128::from(self.steps_per_tick) + (1 << 63)) >> 64) as u64;
            delays.add(steps, 1);
            if let Some(class) = classes.get_mut(packet.cells.class()) {
                class.delays.add(steps, 1);
            }
        }
    }

    /// The tally since the last call. `slot` is next, and the switch holds the packets `held`.
    pub(super) fn take(&mut self, held: impl Iterator<Item = Packet>, slot: u64) -> Tally {
        let (framing, mut next) = (self.framing, vec![Counts::default(); self.counts.len()]);
        let now = slot * framing.ticks_per_slot();
        for packet in held {
            let index = packet.cells.port() * self.classes + packet.cells.class();
            let so_far = i128::from(now - packet.time) * i128::from(packet.cells.size());
            self.counts[index].held_at_end.add(packet);
            self.counts[index].aged += so_far;
            next[index].held_at_start.add(packet);
            next[index].aged -= so_far;
        }
        for (port, length) in self.tally.ports.iter_mut().zip(&mut self.lengths) {
            port.queue.add(length.cells as usize, (now - std::mem::replace(&mut length.since, now)) as f64);
        }
        for (&origin, cells) in self.origins.iter().zip(&mut self.offered) {
            self.tally.origins[usize::from(origin)].offered += std::mem::take(cells) as f64;
        }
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
        Tally::of_switch(time, tally)
    }
}

impl Counts {
    fn add_to(&self, flow: &mut Flow, framing: Framing) {
        let (ticks, cell_size) = (framing.ticks_per_slot() as f64, f64::from(framing.cell_size));
        flow.cells.add(self.offered.cells as f64, self.lost.cells as f64);
        flow.batches.add(self.offered.packets as f64, self.lost.packets as f64);
        flow.sent += self.sent.cells as f64;
        flow.held += (self.stayed + self.aged) as f64 / ticks;
        flow.waited += self.waited as f64 / ticks;
        let PacketFlow { bytes, sent, wire_slots } = flow.packets.get_or_insert_default();
        bytes.add(self.offered.bytes as f64 / cell_size, self.lost.bytes as f64 / cell_size);
        *sent += self.sent.packets as f64;
        *wire_slots += self.wire_bytes as f64 / cell_size;
    }
}
