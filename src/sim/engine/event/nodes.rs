//! The switches of the event engine, and the links between them.
//!
//! At one time departures come first, then arrivals, then push-out, and then ports choose their next packets.

use std::collections::VecDeque;
use std::sync::Arc;

use super::tournament::{NEVER, Tournament};
use crate::scenario::{Service, Speed};
use crate::sim::engine::routes::{Journey, Routes, Stop};
use crate::sim::engine::{Blueprint, Clock, Log, Observer, Site, Visit};
use crate::sim::random::{Exponentials, Rng, below};
use crate::sim::state::state;
use crate::sim::switch::{Admission, Context, Entry, Family, PacketBuffer, Tag};
use crate::sim::traffic::{Batch, Packet};

/// A [`Packet`] without its cells.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Stamp {
    time: u64,
    bytes: u32,
    wire_bytes: u32,
}

impl Stamp {
    #[inline(always)]
    pub(super) fn entry(Packet { time, cells, bytes, wire_bytes }: Packet) -> Entry<Self> {
        Entry { cells, tag: Self { time, bytes, wire_bytes } }
    }
}

impl Tag for Stamp {
    #[inline(always)]
    fn packet(self, cells: Batch) -> Packet {
        Packet { time: self.time, cells, bytes: self.bytes, wire_bytes: self.wire_bytes }
    }
}

/// A packet on its way.
type Held = Entry<Journey<Stamp>>;

#[derive(Clone)]
pub(super) struct Node<'a> {
    /// Its place in the file.
    index: usize,
    pub(super) buffer: PacketBuffer<'a, Journey<Stamp>>,
    /// Where its ports are among all.
    first_port: usize,
    /// The packets that it has sent on. All its links have one delay, so they arrive in this order.
    in_flight: VecDeque<Held>,
    link_delay: u64,
    log: Log,
}

#[derive(Clone, Copy)]
struct Port {
    node: usize,
    server: Server,
    sending: Option<Held>,
}

/// How long a port takes for a packet.
#[derive(Clone, Copy)]
enum Server {
    Wire(Speed),
    Constant(f64),
    Exponential { mean: f64 },
}

#[derive(Clone)]
pub(super) struct Nodes<'a> {
    clock: Clock,
    /// On the continuous clock: all that happens before this time has happened.
    pub(super) now: u64,
    nodes: Vec<Node<'a>>,
    ports: Vec<Port>,
    /// The event list: by port, the end of its packet; and by node, the next arrival over its links.
    departures: Tournament,
    landings: Tournament,
    /// Absent for a single switch.
    routes: Option<Arc<Routes>>,
    /// A packet may arrive at the very time at which it leaves the switch before.
    has_instant_links: bool,
    circuits: Log,
    rng: Rng,
    exponentials: Exponentials,
    /// At one time: the packets that links bring, the nodes that hold too much, and the ports that may start.
    landed: Vec<Held>,
    overfull: Vec<usize>,
    idle: Vec<usize>,
}

state!([] Node<'_> { in_flight; parts: buffer });

state!([] Nodes<'_> { now, ports; parts: nodes, departures, landings });

impl<'a> Nodes<'a> {
    /// If it `shortens_links`, each keeps only the fraction of a slot that its delay has.
    pub(super) fn new(blueprint: &Blueprint<'a>, mut rng: Rng, shortens_links: bool) -> Self {
        let (Blueprint { scenario, user, .. }, clock) = (blueprint, blueprint.clock());
        let routes = Routes::of(blueprint).map(Arc::new);
        let (switches, mut nodes, mut ports) = (scenario.switches(), Vec::new(), Vec::new());
        for &index in routes.as_ref().map_or(&[0][..], |routes| &routes.switches) {
            let (switch, first_port) = (switches[index], ports.len());
            let server = |port: usize| match &switch.service {
                Service::Wire(wires) => Server::Wire(wires.ports[port].speed),
                Service::Constant(rates) => Server::Constant(rates[port].recip()),
                Service::Exponential(rates) => Server::Exponential { mean: rates[port].recip() },
                Service::Unit | Service::GGeo(_) => unreachable!("these go slot by slot"),
            };
            let node = nodes.len();
            ports.extend((0..switch.ports).map(server).map(|server| Port { node, server, sending: None }));
            let buffer =
                PacketBuffer::new(switch, Admission::new(switch, index, *user, false), scenario.classes());
            let slots = if shortens_links { switch.link_delay().fract() } else { switch.link_delay() };
            let link_delay = (slots * clock.per_slot()).round() as u64;
            let (in_flight, log) = Default::default();
            nodes.push(Node { index, buffer, first_port, in_flight, link_delay, log });
        }
        Self {
            clock,
            now: 0,
            departures: Tournament::new(ports.len()),
            landings: Tournament::new(nodes.len()),
            has_instant_links: routes.is_some() && nodes.iter().any(|node| node.link_delay == 0),
            nodes,
            ports,
            routes,
            circuits: Log::default(),
            exponentials: Exponentials::new(&mut rng),
            rng,
            landed: Vec::new(),
            overfull: Vec::new(),
            idle: Vec::new(),
        }
    }

    /// What is left of an exponential service has no memory. Drawn again, it lets copies of a state part at once.
    pub(super) fn draw_services_again(&mut self) {
        for port in 0..self.ports.len() {
            if let Port { server: Server::Exponential { .. }, sending: Some(packet), .. } = self.ports[port] {
                self.serve(port, packet, self.now);
            }
        }
    }

    /// By its place in the file.
    pub(super) fn node(&self, switch: usize) -> &Node<'a> {
        &self.nodes[self.routes.as_ref().map_or(0, |routes| routes.nodes[switch])]
    }

    pub(super) fn for_each_held(&self, site: Site, visit: Visit<'_>) {
        let (nodes, end_to_end) = match site {
            Site::Switch(switch) => (std::slice::from_ref(self.node(switch)), false),
            Site::Circuits => (&self.nodes[..], true),
        };
        for Node { buffer, first_port, in_flight, .. } in nodes {
            let sending =
                self.ports[*first_port..][..buffer.lengths().len()].iter().filter_map(|port| port.sending);
            let in_flight = in_flight.iter().copied().take_while(|_| end_to_end);
            buffer.waiting().chain(sending).chain(in_flight).for_each(|it| it.show(end_to_end, visit));
        }
    }

    /// Makes the logs as detailed as `observer` needs.
    pub(super) fn listen(&mut self, observer: &dyn Observer) {
        self.circuits.detail = observer.detail();
        self.nodes.iter_mut().for_each(|node| node.log.detail = self.circuits.detail);
    }

    #[inline(always)]
    pub(super) fn has_long_log(&self) -> bool {
        self.nodes[0].log.is_long()
    }

    /// Tells `observer` all that has happened before the time `until`.
    pub(super) fn hand_over(&mut self, observer: &mut dyn Observer, until: u64) {
        self.nodes.iter_mut().for_each(|node| node.log.hand_over(observer, Site::Switch(node.index), until));
        if self.routes.is_some() {
            self.circuits.hand_over(observer, Site::Circuits, until);
        }
    }

    /// Runs all that happens before the time `until`. `packets` are all that the sources send by then, in order.
    pub(super) fn run(&mut self, packets: &[Packet], until: u64, observer: &mut dyn Observer) {
        for tied in packets.chunk_by(|a, b| a.time == b.time) {
            self.run_before(tied[0].time);
            self.run_instant(tied[0].time, tied);
        }
        self.run_before(until);
        self.hand_over(observer, until);
    }

    /// Runs up to a time before which no source sends.
    #[inline(always)]
    fn run_before(&mut self, end: u64) {
        loop {
            let (departs, lands) = (self.next_departure(), self.landings.first().0);
            if departs < lands.min(end) && !self.has_instant_links {
                self.depart();
            } else if departs.min(lands) < end {
                self.run_instant(departs.min(lands), &[]);
            } else {
                return;
            }
        }
    }

    #[inline(always)]
    pub(super) fn next_departure(&self) -> u64 {
        self.departures.first().0
    }

    /// Runs the next departure. Nothing arrives at its time, so its port can choose at once.
    #[inline(always)]
    pub(super) fn depart(&mut self) {
        let (now, port) = self.departures.first();
        self.finish(port, now);
        self.start(port, now);
    }

    /// Runs all that happens at one time, at which the sources send `packets`. Nothing earlier is left.
    fn run_instant(&mut self, now: u64, mut packets: &[Packet]) {
        while let (time, port) = self.departures.first()
            && time == now
        {
            self.finish(port, now);
            self.departures.set(port, NEVER);
            self.idle.push(port);
        }
        while let (time, node) = self.landings.first()
            && time == now
        {
            let in_flight = &mut self.nodes[node].in_flight;
            self.landed.extend(in_flight.pop_front());
            self.landings.set(node, in_flight.front().map_or(NEVER, |next| next.tag.at_switch.time));
        }
        // Each link is an input of its own, and falls anywhere among the packets of the sources.
        loop {
            let (landed, all) = (self.landed.len(), self.landed.len() + packets.len());
            let pick = if landed > 0 && all > 1 { below(all, &mut self.rng) } else { 0 };
            let packet = match pick < landed {
                true => self.landed.swap_remove(pick),
                false => match packets.split_off_first() {
                    Some(&packet) => self.enter(packet),
                    None => break,
                },
            };
            self.offer(packet, now);
        }
        self.settle(now);
    }

    /// Runs an arrival at a single switch, at a time when nothing else happens.
    #[inline(always)]
    pub(super) fn arrive(&mut self, packet: Packet) {
        let held = self.enter(packet);
        self.offer(held, packet.time);
        self.settle(packet.time);
    }

    /// After the arrivals of one time: pushes out what does not fit, and lets idle ports start.
    #[inline(always)]
    fn settle(&mut self, now: u64) {
        while let Some(node) = self.overfull.pop() {
            self.push_out(node, now);
        }
        while let Some(port) = self.idle.pop() {
            if self.ports[port].sending.is_none() {
                self.start(port, now);
            }
        }
    }

    /// Gives a source's packet its first hop.
    #[inline(always)]
    fn enter(&mut self, packet: Packet) -> Held {
        let Entry { cells, tag } = Stamp::entry(packet);
        let mut held = Entry { cells, tag: Journey { born: packet.time, stop: 0, at_switch: tag } };
        if let Some(routes) = &self.routes {
            let (stop, Stop { cell, .. }) = routes.entrances[packet.cells.input()];
            (held.cells, held.tag.stop) = (cell.with_size(packet.cells.size()), stop);
            self.circuits.arrive(held.end_to_end(), 0);
        }
        held
    }

    #[inline(always)]
    fn offer(&mut self, held: Held, now: u64) {
        let index = self.routes.as_ref().map_or(0, |routes| routes.stops[held.tag.stop].node);
        let (Node { buffer, log, first_port, .. }, packet) = (&mut self.nodes[index], held.packet());
        // Only a policy of the user's looks at the time, and a division is slow.
        let time =
            if buffer.admission.family == Family::General { self.clock.slots_between(0, now) } else { 0.0 };
        if !buffer.admits(packet.cells, packet.size(), &mut Context { now: time, rng: &mut self.rng }) {
            log.arrive(packet, packet.cells.size());
            return self.routes.iter().for_each(|_| self.circuits.lose(held.end_to_end(), now));
        }
        log.arrive(packet, 0);
        buffer.store(held);
        let port = *first_port + packet.cells.port();
        if self.ports[port].sending.is_none() {
            self.idle.push(port);
        }
        if buffer.is_far_too_full() {
            self.push_out(index, now);
        } else if buffer.may_overflow() {
            self.overfull.push(index);
        }
    }

    #[inline(never)]
    fn push_out(&mut self, node: usize, now: u64) {
        let Node { buffer, log, .. } = &mut self.nodes[node];
        let mut context = Context { now: self.clock.slots_between(0, now), rng: &mut self.rng };
        buffer.push_out(&mut context, &mut |held| {
            log.lose(held.packet(), now);
            self.routes.iter().for_each(|_| self.circuits.lose(held.end_to_end(), now));
        });
    }

    /// A port ends its packet, and hands it to its link.
    #[inline(always)]
    fn finish(&mut self, port: usize, now: u64) {
        let Port { node: index, ref mut sending, .. } = self.ports[port];
        let (node, mut held) = (&mut self.nodes[index], sending.take().expect("its end was an event"));
        node.buffer.release(held.cells);
        node.log.send([held.packet()].into_iter(), now);
        let Some(routes) = &self.routes else { return };
        let next = routes.stops[held.tag.stop + 1];
        if next.node == routes.nodes.len() {
            return self.circuits.send([held.end_to_end()].into_iter(), now);
        }
        held.cells = next.cell.with_size(held.cells.size());
        (held.tag.stop, held.tag.at_switch.time) = (held.tag.stop + 1, now + node.link_delay);
        if node.in_flight.is_empty() {
            self.landings.set(index, now + node.link_delay);
        }
        node.in_flight.push_back(held);
    }

    /// A port that is not sending starts its next packet, if it has one.
    #[inline(always)]
    fn start(&mut self, port: usize, now: u64) {
        let Node { buffer, first_port, .. } = &mut self.nodes[self.ports[port].node];
        if buffer.has_waiting(port - *first_port) {
            let packet = buffer.start(port - *first_port);
            self.serve(port, packet, now);
        } else {
            self.departures.set(port, NEVER);
        }
    }

    #[inline(always)]
    fn serve(&mut self, port: usize, packet: Held, now: u64) {
        let end = match self.ports[port].server {
            Server::Wire(speed) => now + speed.ticks(packet.tag.at_switch.wire_bytes),
            Server::Constant(time) => Clock::Continuous.after(now, time),
            Server::Exponential { mean } => Clock::Continuous.after(now, mean * self.exponentials.next()),
        };
        self.ports[port].sending = Some(packet);
        self.departures.set(port, end);
    }
}
