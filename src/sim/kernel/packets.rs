//! A switch that sends in wire time, packet by packet. Every arrival and departure has its own tick.
//!
//! There is no list of events. A port is brought up to date when a packet arrives for it, so the buffer
//! may still count packets that have left other ports. Policies only get stricter as queues grow: what
//! gets in by that count does get in, and all ports are brought up to date before anything is lost.

mod occupancy;
mod recorder;

use super::offers::TallyShape;
use super::replica::{Probe, Replica};
use crate::scenario::{Framing, Single, Speed, Wires};
use crate::sim::error::SimulationError;
use crate::sim::random::Rng;
use crate::sim::switch::{Context, PacketBuffer};
use crate::sim::traffic::{Packet, PacketFeed};
use crate::stats::Tally;
use recorder::PacketRecorder;

/// Ports that share a note of their first event.
const BLOCK: usize = 16;
const IDLE: u64 = u64::MAX;

/// Is told what happens to each packet: at each port in the order of time, but not across ports.
pub(in crate::sim) trait PacketObserver {
    fn admitted(&mut self, packet: Packet);
    fn refused(&mut self, packet: Packet);
    fn pushed_out(&mut self, packet: Packet, now: u64);
    /// Its last byte has left.
    fn sent(&mut self, packet: Packet, now: u64);
    /// All that happens before this slot has been told.
    fn reached(&mut self, _slot: u64) {}
}

#[derive(Clone, Copy)]
struct Port {
    speed: Speed,
    sending: Option<Packet>,
    /// When that packet ends; without one, when the next may start.
    free_at: u64,
}

struct PacketSwitch {
    buffer: PacketBuffer<Packet>,
    ports: Vec<Port>,
    /// By port: the first tick at which it is out of date.
    due: Vec<u64>,
    /// By block of ports: none is due before this.
    blocks_due: Vec<u64>,
}

impl PacketSwitch {
    /// Ends the packets of `port` that end by `now`. It chooses a packet only once the tick of that choice
    /// has passed, and so among all that arrive in it.
    #[inline(always)]
    fn catch_up(&mut self, port: usize, now: u64, observer: &mut impl PacketObserver) {
        while self.due[port] <= now {
            let Port { speed, sending, free_at } = &mut self.ports[port];
            if let Some(packet) = sending.take() {
                self.buffer.release(packet.cells);
                observer.sent(packet, *free_at);
            }
            self.due[port] = if !self.buffer.has_waiting(port) {
                IDLE
            } else if *free_at == now {
                now + 1
            } else {
                *free_at += speed.ticks(sending.insert(self.buffer.start(port)).wire_bytes);
                *free_at
            };
        }
    }

    #[inline(never)]
    fn catch_up_all(&mut self, now: u64, observer: &mut impl PacketObserver) {
        for block in 0..self.blocks_due.len() {
            if self.blocks_due[block] <= now {
                let mut first = IDLE;
                for port in block * BLOCK..self.due.len().min((block + 1) * BLOCK) {
                    self.catch_up(port, now, observer);
                    first = first.min(self.due[port]);
                }
                self.blocks_due[block] = first;
            }
        }
    }

    /// `packets` are in the order of time, and have all that arrive in their last tick.
    #[inline(never)]
    fn offer(&mut self, packets: &[Packet], rng: &mut Rng, observer: &mut impl PacketObserver) {
        let mut context = Context { now: 0.0, rng };
        for (index, &packet) in packets.iter().enumerate() {
            let (port, now) = (packet.cells.port(), packet.time);
            let ends_tick = packets.get(index + 1).is_none_or(|next| next.time > now);
            self.catch_up(port, now, observer);
            let admitted = self.buffer.admits(packet.cells, &mut context)
                || (self.buffer.is_shared() && {
                    self.catch_up_all(now, observer);
                    self.buffer.admits(packet.cells, &mut context)
                });
            if admitted {
                self.buffer.store(packet);
                observer.admitted(packet);
                if self.due[port] == IDLE {
                    self.wake(port, now, ends_tick && !self.buffer.may_overflow());
                }
            } else {
                observer.refused(packet);
            }
            if self.buffer.may_overflow() && ends_tick {
                if self.buffer.is_shared() {
                    self.catch_up_all(now, observer);
                }
                self.buffer.push_out(context.rng, |packet| observer.pushed_out(packet, now));
            }
        }
    }

    /// An idle port has got a packet. If nothing else can happen in this tick, it starts at once.
    #[inline(always)]
    fn wake(&mut self, port: usize, now: u64, is_settled: bool) {
        let Port { speed, sending, free_at } = &mut self.ports[port];
        (*free_at, self.due[port]) = (now, now + 1);
        if is_settled {
            *free_at += speed.ticks(sending.insert(self.buffer.start(port)).wire_bytes);
            self.due[port] = *free_at;
        }
        self.blocks_due[port / BLOCK] = self.blocks_due[port / BLOCK].min(self.due[port]);
    }
}

/// A switch with its traffic.
pub(in crate::sim) struct PacketRun<'a> {
    switch: PacketSwitch,
    pub(in crate::sim) feed: PacketFeed<'a>,
    rng: Rng,
    framing: Framing,
    /// The slot that is next.
    now: u64,
}

impl<'a> PacketRun<'a> {
    pub(in crate::sim) fn new(single: &Single, wires: &Wires, feed: PacketFeed<'a>, rng: Rng) -> Self {
        let ports = wires.ports.iter().map(|wire| Port { speed: wire.speed, sending: None, free_at: 0 });
        let switch = PacketSwitch {
            buffer: PacketBuffer::new(&single.switch, single.classes()),
            ports: ports.collect(),
            due: vec![IDLE; wires.ports.len()],
            blocks_due: vec![IDLE; wires.ports.len().div_ceil(BLOCK)],
        };
        Self { switch, feed, rng, framing: wires.framing, now: 0 }
    }

    pub(in crate::sim) fn advance(
        &mut self,
        slots: u64,
        observer: &mut impl PacketObserver,
    ) -> Result<(), SimulationError> {
        let end = self.now.saturating_add(slots);
        if end > self.framing.most_slots() {
            return Err(SimulationError::TooLong(self.framing.most_slots()));
        }
        while self.now < end {
            let (packets, stop) = self.feed.take(self.now, end)?;
            self.switch.offer(packets, &mut self.rng, observer);
            self.switch.catch_up_all(stop * self.framing.ticks_per_slot() - 1, observer);
            observer.reached(stop);
            self.now = stop;
        }
        Ok(())
    }

    /// The cells held for each port.
    pub(in crate::sim) fn lengths(&self) -> &[u32] {
        self.switch.buffer.lengths()
    }

    pub(in crate::sim) fn held(&self) -> impl Iterator<Item = Packet> + '_ {
        self.switch.buffer.waiting().chain(self.switch.ports.iter().filter_map(|port| port.sending))
    }
}

/// A replication on the packet kernel.
pub(in crate::sim) struct PacketKernel<'a> {
    run: PacketRun<'a>,
    recorder: PacketRecorder<'a>,
}

impl<'a> PacketKernel<'a> {
    pub(in crate::sim) fn new(run: PacketRun<'a>, shape: TallyShape<'a>) -> Self {
        Self { recorder: PacketRecorder::new(shape, run.framing), run }
    }
}

impl Replica for PacketKernel<'_> {
    fn advance(&mut self, slots: f64) -> Result<(), SimulationError> {
        self.run.advance(slots as u64, &mut self.recorder)
    }

    fn probe(&self) -> Probe {
        Probe::of(self.run.lengths().iter().copied())
    }

    fn take_tally(&mut self) -> Tally {
        self.recorder.take(self.run.held(), self.run.now)
    }
}
