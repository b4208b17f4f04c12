//! The ports and the buffer of a switch that sends in wire time.
//!
//! There is no list of events. Policies only get stricter as queues grow, so a packet that gets in while
//! the buffer still counts some that have left, does get in. Where that admits a whole run of arrivals,
//! each port is served on its own. Else they are taken in the order of time: each brings its own port up
//! to date, and all ports are brought up to date before anything is lost.

use std::hint::select_unpredictable;

use crate::scenario::{Single, Speed, Wires};
use crate::sim::random::Rng;
use crate::sim::switch::{Context, PacketBuffer};
use crate::sim::traffic::Packet;

/// Ports that share a note of their first event.
const BLOCK: usize = 16;
/// The arrivals for each port that are worth serving it on its own.
const PIECE: usize = 8;
const IDLE: u64 = u64::MAX;

/// What happened at one port in a run of slots, each list in the order of time.
#[derive(Clone, Default)]
pub(in crate::sim) struct PortLog {
    pub(in crate::sim) admitted: Vec<Packet>,
    pub(in crate::sim) refused: Vec<Packet>,
    pub(in crate::sim) left: Vec<Departure>,
}

/// A packet that has given up its places.
#[derive(Clone, Copy)]
pub(in crate::sim) struct Departure {
    pub(in crate::sim) packet: Packet,
    pub(in crate::sim) time: u64,
    /// If not, it was pushed out.
    pub(in crate::sim) is_sent: bool,
}

#[derive(Clone, Copy)]
struct Port {
    speed: Speed,
    sending: Option<Packet>,
    /// When that packet ends; without one, when the next may start.
    free_at: u64,
    /// Scratch space: the arrivals in its log that are not new.
    served: usize,
}

pub(super) struct PacketSwitch {
    buffer: PacketBuffer<Packet>,
    ports: Vec<Port>,
    /// By port: the first tick at which it is out of date.
    due: Vec<u64>,
    /// By block of ports: none is due before this.
    blocks_due: Vec<u64>,
    logs: Vec<PortLog>,
    /// Ports are never served on their own.
    plain: bool,
}

impl PacketSwitch {
    pub(super) fn new(single: &Single, wires: &Wires, plain: bool) -> Self {
        let ports = wires.ports.len();
        Self {
            buffer: PacketBuffer::new(&single.switch, single.classes()),
            ports: wires
                .ports
                .iter()
                .map(|wire| Port { speed: wire.speed, sending: None, free_at: 0, served: 0 })
                .collect(),
            due: vec![IDLE; ports],
            blocks_due: vec![IDLE; ports.div_ceil(BLOCK)],
            logs: vec![PortLog::default(); ports],
            plain,
        }
    }

    pub(super) fn lengths(&self) -> &[u32] {
        self.buffer.lengths()
    }

    pub(super) fn held(&self) -> impl Iterator<Item = Packet> + '_ {
        self.buffer.waiting().chain(self.ports.iter().filter_map(|port| port.sending))
    }

    pub(super) fn sent_by_queue(&self) -> impl Iterator<Item = u64> + '_ {
        self.buffer.started()
    }

    /// Runs up to and including the tick `last`. `packets` are all that arrive by then, in order.
    pub(super) fn run(&mut self, packets: &[Packet], last: u64, rng: &mut Rng) -> &[PortLog] {
        for PortLog { admitted, refused, left } in &mut self.logs {
            admitted.clear();
            refused.clear();
            left.clear();
        }
        let mut context = Context { now: 0.0, rng };
        if !self.try_port_by_port(packets, last, &mut context) {
            // Fewer at a time may fit.
            let mut left = packets;
            while let Some(end) =
                left.get((PIECE * self.ports.len()).max(256)).or(left.last()).map(|it| it.time)
            {
                let (piece, rest) = left.split_at(left.partition_point(|packet| packet.time <= end));
                if !self.try_port_by_port(piece, end, &mut context) {
                    self.offer_in_order(piece, &mut context);
                }
                left = rest;
            }
            self.catch_up_all(last);
        }
        &self.logs
    }

    /// Runs up to the tick `last`, if it is certain that all of `packets` get in.
    fn try_port_by_port(&mut self, packets: &[Packet], last: u64, context: &mut Context<'_>) -> bool {
        if self.plain
            || packets.len() < PIECE / 2 * self.ports.len()
            || !self.buffer.claim_all(packets, context)
        {
            return false;
        }
        self.ports.iter_mut().zip(&self.logs).for_each(|(port, log)| port.served = log.admitted.len());
        let logs = &mut self.logs[..];
        packets.iter().for_each(|&packet| logs[packet.cells.port()].admitted.push(packet));
        (0..self.ports.len()).for_each(|port| self.serve_alone(port, last));
        self.blocks_due.fill(0);
        true
    }

    /// Runs a port up to the tick `last`, with the new arrivals in its log, which have their places.
    #[inline(never)]
    fn serve_alone(&mut self, port: usize, last: u64) {
        let (buffer, PortLog { admitted, left, .. }) = (&mut self.buffer, &mut self.logs[port]);
        let Port { speed, sending, mut free_at, served } = self.ports[port];
        let (mut arrivals, released, in_order) = (&admitted[served..], left.len(), buffer.has_one_queue());
        left.extend(sending.map(|packet| Departure { packet, time: free_at, is_sent: true }));
        let mut is_waiting = buffer.has_waiting(port);
        loop {
            let start = match arrivals {
                _ if is_waiting => free_at,
                [first, ..] => free_at.max(first.time),
                [] => break,
            };
            if start > last {
                break;
            }
            let packet = match arrivals {
                [first, later @ ..]
                    if !is_waiting && (in_order || later.first().is_none_or(|next| next.time > start)) =>
                {
                    buffer.start_alone(*first);
                    arrivals = later;
                    *first
                }
                _ => {
                    while let [first, later @ ..] = arrivals
                        && !in_order
                        && first.time <= start
                    {
                        buffer.enqueue(*first);
                        arrivals = later;
                    }
                    let packet = buffer.start(port);
                    is_waiting = buffer.has_waiting(port);
                    packet
                }
            };
            free_at = start + speed.ticks(packet.wire_bytes);
            left.push(Departure { packet, time: free_at, is_sent: true });
        }
        arrivals.iter().for_each(|&packet| buffer.enqueue(packet));
        let sending = left.pop_if(|departure| departure.time > last).map(|departure| departure.packet);
        buffer.release_all(
            port,
            left[released..].iter().map(|departure| departure.packet.cells),
            sending.map(|it| it.cells),
        );
        self.ports[port] = Port { speed, sending, free_at, served };
        self.due[port] = sending.map_or(IDLE, |_| free_at);
    }

    #[inline(never)]
    fn offer_in_order(&mut self, packets: &[Packet], context: &mut Context<'_>) {
        for (index, &packet) in packets.iter().enumerate() {
            let (port, now) = (packet.cells.port(), packet.time);
            self.catch_up(port, now);
            let is_admitted = self.buffer.admits(packet.cells, context)
                || (self.buffer.is_shared() && {
                    self.catch_up_all(now);
                    self.buffer.admits(packet.cells, context)
                });
            if is_admitted {
                self.buffer.store(packet);
                self.logs[port].admitted.push(packet);
                // Whether the port was idle is a toss-up.
                let (was_idle, free_at) = (self.due[port] == IDLE, &mut self.ports[port].free_at);
                *free_at = select_unpredictable(was_idle, now, *free_at);
                self.due[port] = select_unpredictable(was_idle, now + 1, self.due[port]);
                self.blocks_due[port / BLOCK] = self.blocks_due[port / BLOCK].min(self.due[port]);
            } else {
                self.logs[port].refused.push(packet);
            }
            let ends_tick = || packets.get(index + 1).is_none_or(|next| next.time > now);
            if self.buffer.may_overflow() && (ends_tick() || self.buffer.is_far_too_full()) {
                if self.buffer.is_shared() {
                    self.catch_up_all(now);
                }
                self.buffer.push_out(context.rng, |packet| {
                    self.logs[packet.cells.port()].left.push(Departure { packet, time: now, is_sent: false });
                });
            }
        }
    }

    /// Ends the packets of `port` that end by `now`. It chooses a packet only once the tick of that choice
    /// has passed, and so among all that arrive in it.
    #[inline(always)]
    fn catch_up(&mut self, port: usize, now: u64) {
        while self.due[port] <= now {
            let Port { speed, sending, free_at, .. } = &mut self.ports[port];
            if sending.is_none() && self.buffer.has_waiting(port) {
                *free_at += speed.ticks(sending.insert(self.buffer.start(port)).wire_bytes);
            }
            if let Some(packet) = sending.take_if(|_| *free_at <= now) {
                self.buffer.release(packet.cells);
                self.logs[port].left.push(Departure { packet, time: *free_at, is_sent: true });
            }
            let to_start = select_unpredictable(self.buffer.has_waiting(port), *free_at + 1, IDLE);
            self.due[port] = select_unpredictable(sending.is_some(), *free_at, to_start);
        }
    }

    #[inline(never)]
    fn catch_up_all(&mut self, now: u64) {
        for block in 0..self.blocks_due.len() {
            if self.blocks_due[block] <= now {
                let mut first = IDLE;
                for port in block * BLOCK..self.due.len().min((block + 1) * BLOCK) {
                    self.catch_up(port, now);
                    first = first.min(self.due[port]);
                }
                self.blocks_due[block] = first;
            }
        }
    }
}
