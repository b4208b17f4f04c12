//! A single switch in wire time, without an agenda.
//!
//! Built-in policies only get stricter as queues grow. So a packet that would get in while the buffer still counts
//! those that have left, does get in, and a port need be brought up to date only when that matters. Where that
//! holds for a whole stretch of packets, the ports do not affect each other, and each is served on its own.

use std::hint::select_unpredictable;

use super::nodes::{Nodes, Port, Server, born};
use super::tournament::NEVER;
use crate::scenario::Speed;
use crate::sim::engine::{Arrival, Departure, Log, Observer, Site};
use crate::sim::switch::{Context, Family};
use crate::sim::traffic::Packet;

/// A stretch that may lose a packet is tried again in pieces, of so many arrivals for each port, and so
/// many at least. With under half as many for each port, taking them in order is quicker.
const PIECE_PER_PORT: usize = 8;
const LEAST_PIECE: usize = 256;

/// So many ports are passed over at once, if nothing is due at any of them.
const BLOCK: usize = 16;

pub(super) struct PortByPort {
    /// By port.
    wires: Vec<Wire>,
    logs: Vec<Log>,
    /// By block of ports: nothing is due there before this.
    blocks_due: Vec<u64>,
    takes_stretches: bool,
}

#[derive(Clone, Copy)]
struct Wire {
    speed: Speed,
    /// When its last packet ends, or one came to it while it was idle.
    free_at: u64,
    /// When it next ends a packet. Or a tick after it starts one, so that it chooses among all of that time.
    due: u64,
}

impl PortByPort {
    /// `None` unless it applies to `nodes`. Unless it `takes_stretches`, it offers every packet on its own.
    pub(super) fn of(nodes: &Nodes<'_>, takes_stretches: bool) -> Option<Self> {
        if nodes.is_network() || nodes.nodes[0].buffer.family() == Family::General {
            return None;
        }
        let wire = |port: &Port| match port.server {
            Server::Wire(speed) => Some(Wire { speed, free_at: 0, due: NEVER }),
            Server::Constant(_) | Server::Exponential { .. } => None,
        };
        Some(Self {
            wires: nodes.ports.iter().map(wire).collect::<Option<_>>()?,
            logs: vec![Log::default(); nodes.ports.len()],
            blocks_due: vec![NEVER; nodes.ports.len().div_ceil(BLOCK)],
            takes_stretches,
        })
    }

    /// As [`Nodes::run`].
    pub(super) fn run(
        &mut self,
        nodes: &mut Nodes<'_>,
        mut packets: &[Packet],
        until: u64,
        observer: &mut dyn Observer,
    ) {
        let (size, mut hand_over) =
            (LEAST_PIECE.max(PIECE_PER_PORT * self.logs.len()), |logs: &mut [Log], end| {
                observer.hear(Site::Switch(0), logs, end);
                logs.iter_mut().for_each(Log::clear);
            });
        if !self.try_stretch(nodes, packets, until) {
            while let Some(end) = packets.get(size).map(|last| last.time + 1) {
                let (piece, rest) = packets.split_at(packets.partition_point(|packet| packet.time < end));
                if !self.try_stretch(nodes, piece, end) {
                    self.offer_in_order(nodes, piece, end);
                }
                hand_over(&mut self.logs, end);
                packets = rest;
            }
            self.offer_in_order(nodes, packets, until);
        }
        hand_over(&mut self.logs, until);
    }

    /// Runs up to the time `until`, if it is certain that all of `packets` get in.
    fn try_stretch(&mut self, nodes: &mut Nodes<'_>, packets: &[Packet], until: u64) -> bool {
        let (logs, mut context) = (&mut self.logs[..], Context { now: 0.0, rng: &mut nodes.rng });
        let is_worthwhile = self.takes_stretches && packets.len() >= PIECE_PER_PORT / 2 * logs.len();
        if !is_worthwhile || !nodes.nodes[0].buffer.claim_all(packets.iter().map(|it| it.cells), &mut context)
        {
            return false;
        }
        packets
            .iter()
            .for_each(|&packet| logs[packet.cells.port()].arrived.push(Arrival { packet, refused: 0 }));
        for (port, (wire, log)) in self.wires.iter_mut().zip(logs).enumerate() {
            serve_alone(nodes, port, wire, log, until);
        }
        self.blocks_due.fill(0);
        true
    }

    /// Runs up to the time `until`, packet by packet.
    #[inline(never)]
    fn offer_in_order(&mut self, nodes: &mut Nodes<'_>, packets: &[Packet], until: u64) {
        let is_shared = nodes.nodes[0].buffer.is_shared();
        for (index, &packet) in packets.iter().enumerate() {
            let (port, now) = (packet.cells.port(), packet.time);
            self.catch_up(nodes, port, now);
            let is_admitted = admits(nodes, packet)
                || (is_shared && {
                    self.catch_up_all(nodes, now);
                    admits(nodes, packet)
                });
            self.logs[port]
                .arrived
                .push(Arrival { packet, refused: if is_admitted { 0 } else { packet.cells.size() } });
            let (buffer, Wire { free_at, due, .. }) = (&mut nodes.nodes[0].buffer, &mut self.wires[port]);
            if is_admitted {
                buffer.store(born(packet));
                // Whether the port was idle is a toss-up.
                *free_at = select_unpredictable(*due == NEVER, now, *free_at);
                *due = select_unpredictable(*due == NEVER, now + 1, *due);
                self.blocks_due[port / BLOCK] = self.blocks_due[port / BLOCK].min(*due);
            }
            let ends_tick = || packets.get(index + 1).is_none_or(|next| next.time > now);
            if buffer.may_overflow() && (ends_tick() || buffer.is_far_too_full()) {
                if is_shared {
                    self.catch_up_all(nodes, now);
                }
                nodes.nodes[0].buffer.push_out(&mut Context { now: 0.0, rng: &mut nodes.rng }, &mut |held| {
                    self.logs[held.cells.port()].lose(held.packet(), now);
                });
            }
        }
        self.catch_up_all(nodes, until - 1);
    }

    /// Does all that is due at `port` by `now`.
    #[inline(always)]
    fn catch_up(&mut self, nodes: &mut Nodes<'_>, port: usize, now: u64) {
        let Wire { speed, free_at, due } = &mut self.wires[port];
        while *due <= now {
            let (buffer, sending) = (&mut nodes.nodes[0].buffer, &mut nodes.ports[port].sending);
            if sending.is_none() && buffer.has_waiting(port) {
                *free_at += speed.ticks(sending.insert(buffer.start(port)).packet().wire_bytes);
            }
            if let Some(held) = sending.take_if(|_| *free_at <= now) {
                buffer.release(held.cells);
                self.logs[port].left.push(Departure { packet: held.packet(), time: *free_at, is_sent: true });
            }
            let to_start = select_unpredictable(buffer.has_waiting(port), *free_at + 1, NEVER);
            *due = select_unpredictable(sending.is_some(), *free_at, to_start);
        }
    }

    #[inline(never)]
    fn catch_up_all(&mut self, nodes: &mut Nodes<'_>, now: u64) {
        for block in 0..self.blocks_due.len() {
            if self.blocks_due[block] <= now {
                let mut first = NEVER;
                for port in block * BLOCK..self.wires.len().min((block + 1) * BLOCK) {
                    self.catch_up(nodes, port, now);
                    first = first.min(self.wires[port].due);
                }
                self.blocks_due[block] = first;
            }
        }
    }
}

#[inline(always)]
fn admits(nodes: &mut Nodes<'_>, packet: Packet) -> bool {
    nodes.nodes[0].buffer.admits(packet.cells, packet.size(), &mut Context { now: 0.0, rng: &mut nodes.rng })
}

/// Runs a port up to the time `until`, with the arrivals in its log, which have their places.
#[inline(never)]
fn serve_alone(
    nodes: &mut Nodes<'_>,
    port: usize,
    wire: &mut Wire,
    Log { arrived, left, .. }: &mut Log,
    until: u64,
) {
    let (Wire { speed, mut free_at, .. }, sending) = (*wire, nodes.ports[port].sending);
    let (buffer, mut arrivals) = (&mut nodes.nodes[0].buffer, &arrived[..]);
    let (in_order, mut is_waiting) = (buffer.has_one_queue(), buffer.has_waiting(port));

    left.extend(sending.map(|held| Departure { packet: held.packet(), time: free_at, is_sent: true }));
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
                    buffer.enqueue(born(first.packet));
                    arrivals = later;
                }
                let packet = buffer.start(port).packet();
                is_waiting = buffer.has_waiting(port);
                packet
            }
        };
        free_at = start + speed.ticks(packet.wire_bytes);
        left.push(Departure { packet, time: free_at, is_sent: true });
    }
    arrivals.iter().for_each(|arrival| buffer.enqueue(born(arrival.packet)));
    let sending = left.pop_if(|departure| departure.time >= until).map(|departure| departure.packet);
    buffer.release_all(port, left.iter().map(|departure| departure.packet.cells), sending.map(|it| it.cells));
    nodes.ports[port].sending = sending.map(born);
    *wire = Wire { speed, free_at, due: sending.map_or(NEVER, |_| free_at) };
}
