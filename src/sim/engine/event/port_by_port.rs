//! An accelerator for a single switch in wire time.
//!
//! Built-in policies only get stricter as queues grow. So packets that would all get in while the buffer still
//! counts those that have left, do get in. The ports then do not affect each other, and each is served on its
//! own, with no agenda and few branches. It declines any stretch in which a packet might be lost.

use super::nodes::{Nodes, Port, Server, born};
use super::tournament::NEVER;
use crate::sim::engine::{Arrival, Departure, Log, Observer, Site};
use crate::sim::switch::{Context, Family};
use crate::sim::traffic::Packet;

/// A stretch that may lose a packet is tried again in pieces, of so many arrivals for each port, and so
/// many at least. With under half as many for each port, the agenda is quicker.
const PIECE_PER_PORT: usize = 8;
const LEAST_PIECE: usize = 256;

pub(super) struct PortByPort {
    /// By port.
    logs: Vec<Log>,
}

impl PortByPort {
    /// `None` unless it applies to `nodes`.
    pub(super) fn of(nodes: &Nodes<'_>) -> Option<Self> {
        let applies = !nodes.is_network() && nodes.nodes[0].buffer.family() != Family::General;
        applies.then(|| Self { logs: vec![Log::default(); nodes.ports.len()] })
    }

    /// As [`Nodes::run`].
    pub(super) fn run(
        &mut self,
        nodes: &mut Nodes<'_>,
        mut packets: &[Packet],
        until: u64,
        observer: &mut dyn Observer,
    ) {
        if self.try_to_run(nodes, packets, until, observer) {
            return;
        }
        let size = LEAST_PIECE.max(PIECE_PER_PORT * self.logs.len());
        while let Some(end) = packets.get(size).map(|last| last.time + 1) {
            let (piece, rest) = packets.split_at(packets.partition_point(|packet| packet.time < end));
            if !self.try_to_run(nodes, piece, end, observer) {
                nodes.run(piece, end, observer);
            }
            packets = rest;
        }
        nodes.run(packets, until, observer);
    }

    /// Runs up to the time `until`, if it is certain that all of `packets` get in.
    fn try_to_run(
        &mut self,
        nodes: &mut Nodes<'_>,
        packets: &[Packet],
        until: u64,
        observer: &mut dyn Observer,
    ) -> bool {
        let (logs, mut context) = (&mut self.logs[..], Context { now: 0.0, rng: &mut nodes.rng });
        let is_worthwhile = packets.len() >= PIECE_PER_PORT / 2 * logs.len();
        if !is_worthwhile || !nodes.nodes[0].buffer.claim_all(packets.iter().map(|it| it.cells), &mut context)
        {
            return false;
        }
        packets
            .iter()
            .for_each(|&packet| logs[packet.cells.port()].arrived.push(Arrival { packet, refused: 0 }));
        logs.iter_mut().enumerate().for_each(|(port, log)| serve_alone(nodes, port, log, until));
        observer.hear(Site::Switch(0), logs, until);
        logs.iter_mut().for_each(Log::clear);
        true
    }
}

/// Runs a port up to the time `until`, with the arrivals in its log, which have their places.
#[inline(never)]
fn serve_alone(nodes: &mut Nodes<'_>, port: usize, Log { arrived, left, .. }: &mut Log, until: u64) {
    let Port { server: Server::Wire(speed), sending, .. } = nodes.ports[port] else {
        unreachable!("it is made only for wire time")
    };
    let (buffer, mut arrivals) = (&mut nodes.nodes[0].buffer, &arrived[..]);
    let (in_order, mut is_waiting) = (buffer.has_one_queue(), buffer.has_waiting(port));
    let mut free_at = sending.map_or(0, |_| nodes.departures.time(port));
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
                buffer.start_alone(first.packet.cells, first.packet.size());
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
    nodes.departures.set(port, sending.map_or(NEVER, |_| free_at));
}
