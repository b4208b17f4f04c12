//! A single switch in wire time, without an event list.
//!
//! Its policy must only get stricter as queues grow. Then a packet that would get in while the buffer still counts
//! those that have left, does get in, and a port need be brought up to date only when that matters. Where that
//! holds for a whole stretch of packets, the ports do not affect each other, and each is served on its own.

use std::hint::select_unpredictable;

use super::nodes::Stamp;
use super::tournament::NEVER;
use crate::scenario::{KernelChoice, Speed};
use crate::sim::engine::{Arrival, Blueprint, Departure, Engine, Log, Observer, Site, Visit, counter};
use crate::sim::error::Fallible;
use crate::sim::random::{Rng, Streams};
use crate::sim::state::{State, state};
use crate::sim::switch::{Admission, Context, Entry, PacketBuffer};
use crate::sim::traffic::{Memory, Packet, PacketFeed, Start};

/// A stretch that may lose a packet is tried again in pieces, of so many arrivals for each port, and so
/// many at least. With under half as many for each port, taking them in order is quicker.
const PIECE_PER_PORT: usize = 8;
const LEAST_PIECE: usize = 256;

/// So many ports are passed over at once, if nothing is due at any of them.
const BLOCK: usize = 16;

pub(crate) struct PortByPort<'a> {
    feed: PacketFeed<'a>,
    ports: Ports<'a>,
    /// By depth.
    saved: Vec<Ports<'a>>,
}

#[derive(Clone)]
struct Ports<'a> {
    buffer: PacketBuffer<'a, Stamp>,
    rng: Rng,
    /// By port.
    wires: Vec<Wire>,
    logs: Vec<Log>,
    /// By block of ports: nothing is due there before this.
    blocks_due: Vec<u64>,
    /// If not, every packet is offered on its own.
    takes_stretches: bool,
}

state!([] Ports<'_> { wires, blocks_due; parts: buffer });

#[derive(Clone, Copy)]
struct Wire {
    speed: Speed,
    sending: Option<Packet>,
    /// When its last packet ends, or one came to it while it was idle.
    free_at: u64,
    /// When it next ends a packet. Or a tick after it starts one, so that it chooses among all of that time.
    due: u64,
}

impl<'a> PortByPort<'a> {
    /// For a single switch in wire time, under its own policy.
    pub(crate) fn new(blueprint: &'a Blueprint<'a>, streams: Streams, start: Start) -> Fallible<Self> {
        let Blueprint { scenario, user, traffic, kernel } = blueprint;
        let switch = scenario.switches()[0];
        let speeds = switch.wires().into_iter().flat_map(|wires| &wires.ports).map(|wire| wire.speed);
        let ports = Ports {
            buffer: PacketBuffer::new(switch, Admission::new(switch, 0, *user, false), scenario.classes()),
            rng: streams.switch.clone(),
            wires: speeds.map(|speed| Wire { speed, sending: None, free_at: 0, due: NEVER }).collect(),
            logs: vec![Log::default(); switch.ports],
            blocks_due: vec![NEVER; switch.ports.div_ceil(BLOCK)],
            takes_stretches: *kernel != KernelChoice::Plain,
        };
        Ok(Self { feed: PacketFeed::new(scenario, traffic, &streams, start)?, ports, saved: Vec::new() })
    }
}

impl Engine for PortByPort<'_> {
    fn advance(&mut self, slots: f64, observer: &mut dyn Observer) -> Fallible<()> {
        self.feed.advance(slots as u64, |packets, until| self.ports.run(packets, until, observer))
    }

    fn lengths(&self, _: usize) -> &[u32] {
        self.ports.buffer.lengths()
    }

    fn for_each_held(&self, _: Site, visit: Visit<'_>) {
        let sending = self.ports.wires.iter().filter_map(|wire| wire.sending);
        self.ports.buffer.waiting().map(Entry::packet).chain(sending).for_each(|packet| visit(packet, 0));
    }

    fn sent_by_queue(&self, _: usize) -> &[u64] {
        self.ports.buffer.started()
    }

    fn count_held(&self, _: usize, classes: Option<usize>, counts: &mut [u32]) {
        let (buffer, ports) = (&self.ports.buffer, self.ports.wires.len());
        let Some(classes) = classes.filter(|_| !buffer.has_one_queue()) else {
            return self.for_each_held(Site::Switch(0), &mut counter(classes, counts));
        };
        let by_port = buffer.queue_lengths().chunks(buffer.queue_lengths().len() / ports);
        for (counts, lengths) in counts.chunks_mut(classes).zip(by_port) {
            counts.iter_mut().zip(lengths).for_each(|(count, length)| *count += length);
        }
    }

    fn memories(&self) -> &[Memory] {
        self.feed.memories()
    }

    fn save(&mut self, depth: usize) {
        self.feed.save(depth);
        self.ports.save_at(depth, &mut self.saved);
    }

    fn restore(&mut self, depth: usize) {
        self.feed.restore(depth);
        self.ports.copy_from(&self.saved[depth]);
    }
}

impl Ports<'_> {
    /// Runs all that happens before the time `until`. `packets` are all that the sources send by then, in order.
    fn run(&mut self, mut packets: &[Packet], until: u64, observer: &mut dyn Observer) {
        let (size, mut hand_over) =
            (LEAST_PIECE.max(PIECE_PER_PORT * self.logs.len()), |logs: &mut [Log], end| {
                observer.hear(Site::Switch(0), logs, end);
                logs.iter_mut().for_each(Log::clear);
            });
        if !self.try_stretch(packets, until) {
            while let Some(end) = packets.get(size).map(|last| last.time + 1) {
                let (piece, rest) = packets.split_at(packets.partition_point(|packet| packet.time < end));
                if !self.try_stretch(piece, end) {
                    self.offer_in_order(piece, end);
                }
                hand_over(&mut self.logs, end);
                packets = rest;
            }
            self.offer_in_order(packets, until);
        }
        hand_over(&mut self.logs, until);
    }

    /// Runs up to the time `until`, if it is certain that all of `packets` get in.
    fn try_stretch(&mut self, packets: &[Packet], until: u64) -> bool {
        let (logs, mut context) = (&mut self.logs[..], Context::timeless(&mut self.rng));
        let is_worthwhile = self.takes_stretches && packets.len() >= PIECE_PER_PORT / 2 * logs.len();
        if !is_worthwhile || !self.buffer.claim_all(packets.iter().map(|it| it.cells), &mut context) {
            return false;
        }
        for &packet in packets {
            logs[packet.cells.port()].arrived.push(Arrival { packet, refused: 0 });
        }
        for (port, (wire, log)) in self.wires.iter_mut().zip(logs).enumerate() {
            serve_alone(&mut self.buffer, port, wire, log, until);
        }
        self.blocks_due.fill(0);
        true
    }

    /// Runs up to the time `until`, packet by packet.
    #[inline(never)]
    fn offer_in_order(&mut self, packets: &[Packet], until: u64) {
        let is_shared = self.buffer.is_shared;
        for (index, &packet) in packets.iter().enumerate() {
            let (port, now) = (packet.cells.port(), packet.time);
            self.catch_up(port, now);
            let is_admitted = self.admits(packet)
                || (is_shared && {
                    self.catch_up_all(now);
                    self.admits(packet)
                });
            let refused = if is_admitted { 0 } else { packet.cells.size() };
            self.logs[port].arrived.push(Arrival { packet, refused });
            let (buffer, Wire { free_at, due, .. }) = (&mut self.buffer, &mut self.wires[port]);
            if is_admitted {
                buffer.store(Stamp::entry(packet));
                // Whether the port was idle is a toss-up.
                *free_at = select_unpredictable(*due == NEVER, now, *free_at);
                *due = select_unpredictable(*due == NEVER, now + 1, *due);
                self.blocks_due[port / BLOCK] = self.blocks_due[port / BLOCK].min(*due);
            }
            let ends_tick = || packets.get(index + 1).is_none_or(|next| next.time > now);
            if buffer.may_overflow() && (ends_tick() || buffer.is_far_too_full()) {
                if is_shared {
                    self.catch_up_all(now);
                }
                self.buffer.push_out(&mut Context::timeless(&mut self.rng), &mut |held| {
                    self.logs[held.cells.port()].lose(held.packet(), now);
                });
            }
        }
        self.catch_up_all(until - 1);
    }

    #[inline(always)]
    fn admits(&mut self, packet: Packet) -> bool {
        self.buffer.admits(packet.cells, packet.size(), &mut Context::timeless(&mut self.rng))
    }

    /// Does all that is due at `port` by `now`.
    #[inline(always)]
    fn catch_up(&mut self, port: usize, now: u64) {
        let (Wire { speed, sending, free_at, due }, buffer) = (&mut self.wires[port], &mut self.buffer);
        while *due <= now {
            if sending.is_none() && buffer.has_waiting(port) {
                *free_at += speed.ticks(sending.insert(buffer.start(port).packet()).wire_bytes);
            }
            if let Some(packet) = sending.take_if(|_| *free_at <= now) {
                buffer.release(packet.cells);
                self.logs[port].sent.push(Departure { packet, time: *free_at });
            }
            let to_start = select_unpredictable(buffer.has_waiting(port), *free_at + 1, NEVER);
            *due = select_unpredictable(sending.is_some(), *free_at, to_start);
        }
    }

    #[inline(never)]
    fn catch_up_all(&mut self, now: u64) {
        for block in 0..self.blocks_due.len() {
            if self.blocks_due[block] <= now {
                let mut first = NEVER;
                for port in block * BLOCK..self.wires.len().min((block + 1) * BLOCK) {
                    self.catch_up(port, now);
                    first = first.min(self.wires[port].due);
                }
                self.blocks_due[block] = first;
            }
        }
    }
}

/// Runs a port up to the time `until`, with the arrivals in its log, which have their places.
#[inline(never)]
fn serve_alone(
    buffer: &mut PacketBuffer<'_, Stamp>,
    port: usize,
    wire: &mut Wire,
    log: &mut Log,
    until: u64,
) {
    let Wire { speed, sending, mut free_at, .. } = *wire;
    let (mut arrivals, left) = (&log.arrived[..], &mut log.sent);
    let (in_order, mut is_waiting) = (buffer.has_one_queue(), buffer.has_waiting(port));

    left.extend(sending.map(|packet| Departure { packet, time: free_at }));
    loop {
        let start = match arrivals {
            _ if is_waiting => free_at,
            [first, ..] => free_at.max(first.packet.time),
            [] => break,
        };
        if start >= until {
            break;
        }
        let packet = match arrivals {
            [first, later @ ..]
                if !is_waiting && (in_order || later.first().is_none_or(|it| it.packet.time > start)) =>
            {
                buffer.start_alone(first.packet.cells, first.packet.bytes);
                arrivals = later;
                first.packet
            }
            _ => {
                while let [first, later @ ..] = arrivals
                    && !in_order
                    && first.packet.time <= start
                {
                    buffer.enqueue(Stamp::entry(first.packet));
                    arrivals = later;
                }
                let packet = buffer.start(port).packet();
                is_waiting = buffer.has_waiting(port);
                packet
            }
        };
        free_at = start + speed.ticks(packet.wire_bytes);
        left.push(Departure { packet, time: free_at });
    }
    arrivals.iter().for_each(|arrival| buffer.enqueue(Stamp::entry(arrival.packet)));
    let sending = left.pop_if(|departure| departure.time >= until).map(|departure| departure.packet);
    buffer.release_all(port, left.iter().map(|departure| departure.packet.cells), sending.map(|it| it.cells));
    *wire = Wire { speed, sending, free_at, due: sending.map_or(NEVER, |_| free_at) };
}
