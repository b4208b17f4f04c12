//! A fabric on the event engine: hosts and [`PacketBuffer`]s, joined by links that carry packets and pause frames.
//!
//! As in any network, at one time departures come first, then arrivals in random order, then push-out, and then ports
//! choose what to send next.

mod frames;
mod hosts;
mod inputs;

use std::collections::VecDeque;
use std::hint::select_unpredictable;
use std::ops::Range;

use rand::{Rng as _, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::agenda::{Agenda, Timed};
use super::tournament::NEVER;
use crate::scenario::{Clos, Fabric, Pause, Routing, Scenario, Speed, limits};
use crate::sim::engine::{Blueprint, Clock, Engine, Log, Observer, Peaks, Signal, Site, Visit};
use crate::sim::error::{Fallible, SimulationError};
use crate::sim::random::{Rng, Streams, below, scale};
use crate::sim::switch::{Admission, Context, Family, PacketBuffer};
use crate::sim::traffic::{Batch, FlowFeed, Start};
use crate::sim::vectors::prefetch;
use frames::{Frame, Header};
use hosts::Hosts;
use inputs::{Inputs, Place};

/// With so many frames under way, a fabric waits mostly for memory. What a frame will need is then fetched so many frames
/// ahead, in steps.
const MANY_FRAMES: usize = 512;
const AHEAD: usize = 4;
/// Logs are handed over after so many frames, and queues give up spare memory after so many for each port.
const FRAMES_IN_A_LOG: usize = 512;
const SHRINK_EVERY: usize = 64;

/// One end of a link: an output, and the input beside it. Those of the hosts come after those of all switches.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Port {
    speed: Speed,
    /// The port at the other end.
    far: u32,
    /// Its switch; for a host, a number past the last.
    node: u32,
    /// The classes that it may not send.
    paused: u64,
    /// The classes that its input pauses, and what the other end was last told of that.
    pausing: u64,
    told: u64,
    peak: u32,
    is_busy: bool,
}

struct Node<'a> {
    buffer: PacketBuffer<'a, Header>,
    pause: Option<&'a Pause>,
    tier: usize,
    /// Where its ports begin among all, and in its tier.
    first_port: usize,
    first_in_tier: u16,
    /// The hosts below it, and those behind each of the ports that lead down.
    below: Range<u32>,
    behind_a_port: u32,
    /// The ports that lead up.
    uplinks: Range<usize>,
}

pub(in crate::sim::engine) struct FabricEngine<'a> {
    scenario: &'a Scenario,
    clos: &'a Clos,
    /// All that happens before this time has happened.
    now: u64,
    nodes: Vec<Node<'a>>,
    ports: Vec<Port>,
    /// By tier, then for the hosts: where its ports begin; and last, where all end.
    first_ports: Vec<usize>,
    inputs: Inputs,
    hosts: Hosts<'a>,
    feed: FlowFeed<'a>,
    wires: Agenda<Frame>,
    /// All links have one delay, so frames arrive in the order in which they left.
    links: VecDeque<Timed<Frame>>,
    link_delay: u64,
    /// By tier, then for the hosts; and from end to end.
    logs: Vec<Log>,
    circuits: Log,
    /// By port, as of the last stop: its cells, or what its host has yet to send.
    lengths: Vec<u32>,
    /// The frames since queues last gave up memory.
    unshrunk: usize,
    rng: Rng,
    spraying: Pcg64Mcg,
    /// At one time: the frames that links bring, the nodes that hold too much, and the ports that may start.
    landed: Vec<Frame>,
    overfull: Vec<usize>,
    idle: Vec<usize>,
}

/// A number that is as good as random for each flow at each switch (SplitMix64's finaliser). Without the switch, every
/// tier would choose alike.
#[inline(always)]
fn hash(key: u32, node: usize) -> u64 {
    let word = u64::from(key) << 32 | node as u64;
    let word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ word >> 31
}

impl<'a> FabricEngine<'a> {
    pub(in crate::sim::engine) fn new(
        &Blueprint { scenario, user, .. }: &Blueprint<'a>,
        fabric: &'a Fabric,
        clos: &'a Clos,
        mut streams: Streams,
        start: Start,
    ) -> Self {
        let (mut first_ports, mut nodes, mut ports) = (vec![0], Vec::new(), Vec::new());
        fabric.ports_by_tier().for_each(|count| first_ports.push(first_ports[first_ports.len() - 1] + count));
        let mut add_port = |tier: usize, port: usize, node: usize| {
            let (speed, (far_tier, far_port)) = (clos.speed(tier, port), clos.far_end(tier, port));
            let (far, node) = ((first_ports[far_tier] + far_port) as u32, node as u32);
            ports.push(Port { speed, far, node, paused: 0, pausing: 0, told: 0, peak: 0, is_busy: false });
        };
        for (tier, (own, level)) in fabric.tiers.iter().zip(&clos.levels).enumerate() {
            for first in (0..own.ports()).step_by(level.ports()) {
                (first..first + level.ports()).for_each(|port| add_port(tier, port, nodes.len()));
                let (admission, group) =
                    (Admission::new(&own.switch, nodes.len(), user, false), level.locate(first).0);
                nodes.push(Node {
                    buffer: PacketBuffer::new(&own.switch, admission, scenario.classes()),
                    pause: own.pause.as_ref(),
                    tier,
                    first_port: first_ports[tier] + first,
                    first_in_tier: first as u16,
                    below: (group * level.span) as u32..((group + 1) * level.span) as u32,
                    behind_a_port: (level.span / level.down) as u32,
                    uplinks: level.down..level.ports(),
                });
            }
        }
        (0..fabric.hosts).for_each(|host| add_port(fabric.tiers.len(), host, nodes.len()));
        let feed = FlowFeed::new(clos, &scenario.source_tables, streams.traffic, start);
        Self {
            scenario,
            clos,
            now: 0,
            nodes,
            lengths: vec![0; ports.len()],
            ports,
            first_ports,
            inputs: Inputs::new(fabric, clos, scenario.classes()),
            hosts: Hosts::new(clos, scenario.classes(), feed.round_flows),
            feed,
            wires: Agenda::new(),
            links: VecDeque::new(),
            link_delay: clos.link_ticks(),
            logs: vec![Log::default(); fabric.tiers.len() + 1],
            circuits: Log::default(),
            unshrunk: 0,
            rng: streams.switch,
            spraying: Pcg64Mcg::from_rng(&mut streams.naming),
            landed: Vec::new(),
            overfull: Vec::new(),
            idle: Vec::new(),
        }
    }

    #[inline(always)]
    fn first_host(&self) -> usize {
        self.first_ports[self.clos.levels.len()]
    }

    #[inline(always)]
    fn next_landing(&self) -> u64 {
        self.links.front().map_or(NEVER, |next| next.time)
    }

    /// Runs for so many `slots`, or if it `stops_with_round` to the end of the slot in which that ends.
    fn run(&mut self, slots: u64, stops_with_round: bool, observer: &mut dyn Observer) -> Fallible<()> {
        let (framing, mut waits) = (self.clos.framing, stops_with_round && self.hosts.round_flows > 0);
        if self.now / framing.ticks_per_slot() + slots > framing.most_slots() {
            return Err(SimulationError::TooLong(framing.most_slots()));
        }
        let (mut end, mut next_start) = (self.now + slots * framing.ticks_per_slot(), self.feed.next_time());
        self.logs.iter_mut().chain([&mut self.circuits]).for_each(|log| log.detail = observer.detail());
        let mut unlogged = 0;
        while let now = self.wires.first().min(self.next_landing()).min(next_start)
            && now < end
        {
            // Without a delay, what leaves now also arrives now.
            let is_quiet = self.next_landing().min(next_start) != now && self.link_delay > 0;
            while self.wires.first() == now {
                let port = self.finish(now);
                if is_quiet {
                    self.start(port, now)
                } else {
                    self.idle.push(port)
                }
                unlogged += 1;
            }
            if self.next_landing() == now {
                self.land_all(now);
            }
            if next_start == now {
                next_start = self.start_flows(now)?;
            }
            while let Some(node) = self.overfull.pop() {
                self.push_out(node, now);
            }
            if !self.idle.is_empty() {
                self.start_idle(now);
            }
            if waits && self.hosts.round_flows == 0 {
                (end, waits) = ((now + 1).next_multiple_of(framing.ticks_per_slot()), false);
            }
            if unlogged >= FRAMES_IN_A_LOG {
                self.hand_over(observer, now);
                self.shrink_in_time(std::mem::take(&mut unlogged));
            }
        }
        self.now = end;
        self.hand_over(observer, end);
        for Node { buffer, first_port, .. } in &self.nodes {
            self.lengths[*first_port..][..buffer.lengths().len()].copy_from_slice(buffer.lengths());
        }
        let first_host = self.first_host();
        self.lengths[first_host..]
            .iter_mut()
            .zip(self.hosts.backlogs())
            .for_each(|(length, cells)| *length = cells);
        self.check_for_deadlock()
    }

    /// Flows that are under way while every wire and link is still will never move again.
    fn check_for_deadlock(&self) -> Fallible<()> {
        if self.hosts.under_way() == 0 || self.wires.first() != NEVER || !self.links.is_empty() {
            return Ok(());
        }
        let port = self.ports.iter().position(|port| port.paused != 0).unwrap_or(0);
        let tier = self.first_ports.partition_point(|&first| first <= port) - 1;
        let name = self.scenario.fabric().map(|fabric| fabric.port_name(tier, port - self.first_ports[tier]));
        Err(SimulationError::Deadlock(name.unwrap_or_default()))
    }

    #[inline(never)]
    fn start_idle(&mut self, now: u64) {
        while let Some(port) = self.idle.pop() {
            self.start(port, now);
        }
    }

    /// A ring runs through all its memory, and so through the cache.
    fn shrink_in_time(&mut self, frames: usize) {
        self.unshrunk += frames;
        if self.unshrunk > SHRINK_EVERY * self.ports.len() {
            self.unshrunk = 0;
            self.nodes.iter_mut().for_each(|node| node.buffer.shrink());
        }
    }

    fn hand_over(&mut self, observer: &mut dyn Observer, until: u64) {
        self.logs
            .iter_mut()
            .enumerate()
            .for_each(|(tier, log)| log.hand_over(observer, Site::Switch(tier), until));
        self.circuits.hand_over(observer, Site::Circuits, until);
    }

    /// Starts the flows of this time, and returns the time of the next.
    fn start_flows(&mut self, now: u64) -> Fallible<u64> {
        while self.feed.next_time() == now
            && let Some(flow) = self.feed.pop()
        {
            if self.hosts.under_way() >= limits::FLOWS {
                let message =
                    format!("flows start faster than they end, and over {} were under way", limits::FLOWS);
                let table = self.scenario.source_tables[usize::from(flow.circuit)];
                let key = if self.scenario.resolved["traffic"].is_array() {
                    format!("traffic.{table}")
                } else {
                    "traffic".to_owned()
                };
                return self.scenario.refuse(
                    &key,
                    message,
                    "lower the `load`; `slotwise check` names the busiest port",
                );
            }
            self.hosts.start(flow, &mut self.circuits);
            self.idle.push(self.first_host() + usize::from(flow.from));
        }
        Ok(self.feed.next_time())
    }

    /// The next port ends its frame, and hands it to its link. Returns that port.
    #[inline(always)]
    fn finish(&mut self, now: u64) -> usize {
        let Self { wires, ports, nodes, .. } = self;
        let frame = wires.pop(|lane| {
            if lane.len() > MANY_FRAMES {
                // A host has no queues, and any others will do; a branch would cost more.
                let queue = |&Timed { event: Frame { port, held }, .. }: &Timed<Frame>| {
                    let (node, none) = (ports[port].node as usize, Batch::default());
                    let (node, cells) =
                        select_unpredictable(node < nodes.len(), (node, held.cells), (0, none));
                    (&nodes[node].buffer, cells)
                };
                prefetch(&ports[lane[3 * AHEAD].event.port]);
                let [(later, its_cells), (soon, cells)] = [queue(&lane[2 * AHEAD]), queue(&lane[AHEAD])];
                later.prefetch_counts(its_cells);
                soon.prefetch(cells);
            }
        });
        let (port, held) = (&mut self.ports[frame.port], frame.held);
        port.is_busy = false;
        self.links
            .push_back(Timed { time: now + self.link_delay, event: Frame { port: port.far as usize, held } });
        match self.nodes.get_mut(port.node as usize) {
            _ if frame.paused_classes().is_some() => {}
            None => self.logs[self.clos.levels.len()].send_one(held.at_tier(0, self.clos.framing), now),
            Some(node) => {
                self.logs[node.tier].send_one(held.at_tier(node.first_in_tier, self.clos.framing), now);
                let (input, class) = (node.first_port + held.cells.input(), 1 << held.cells.class());
                match node.pause.filter(|pause| pause.covers(held.cells.class())) {
                    None => node.buffer.release(held.cells),
                    Some(pause) => {
                        let may_resume = self.inputs.release(input, held.cells, pause, &mut node.buffer);
                        if may_resume & (self.ports[input].pausing & class != 0) {
                            self.toggle_pause(input, class, now);
                        }
                    }
                }
            }
        }
        frame.port
    }

    /// An input begins or ends its pause of the `class` with this bit.
    fn toggle_pause(&mut self, input: usize, class: u64, time: u64) {
        let port = &mut self.ports[input];
        let tier = self.nodes[port.node as usize].tier;
        port.pausing ^= class;
        let signal = Signal::Pausing { port: input - self.first_ports[tier], classes: port.pausing, time };
        self.logs[tier].signals.push(signal);
        self.idle.push(input);
    }

    /// Takes all frames that arrive at this time, in random order; there must be one.
    #[inline(always)]
    fn land_all(&mut self, now: u64) {
        if self.links.len() > MANY_FRAMES {
            prefetch(&self.ports[self.links[2 * AHEAD].event.port]);
        }
        let frame = self.links.pop_front().expect("a frame is due").event;
        if self.next_landing() == now { self.land_tied(frame, now) } else { self.land(frame, now, true) }
    }

    #[inline(never)]
    fn land_tied(&mut self, first: Frame, now: u64) {
        self.landed.push(first);
        while let Some(next) = self.links.pop_front_if(|next| next.time == now) {
            self.landed.push(next.event);
        }
        while !self.landed.is_empty() {
            let frame = self.landed.swap_remove(below(self.landed.len(), &mut self.rng));
            self.land(frame, now, false);
        }
    }

    /// A frame's last byte reaches its port. If it `is_alone` at this time, an idle port need not wait to choose.
    #[inline(always)]
    fn land(&mut self, frame: Frame, now: u64, is_alone: bool) {
        let Frame { port: input, mut held } = frame;
        if let Some(classes) = frame.paused_classes() {
            self.ports[input].paused = classes;
            return self.idle.push(input);
        }
        let (index, framing) = (self.ports[input].node as usize, self.clos.framing);
        let Some(node) = self.nodes.get_mut(index) else {
            self.circuits.send_one(held.end_to_end(framing), now);
            return self.hosts.settle(held.tag.place(), false, now, &mut self.circuits);
        };
        // Whether it goes up or down is a toss-up, so both ways are worked out.
        let word = match self.clos.routing {
            Routing::Ecmp => hash(held.tag.key(), index),
            Routing::Spray => self.spraying.next_u64(),
        };
        let below = u32::from(held.tag.to()).wrapping_sub(node.below.start);
        let (down, up) = (below / node.behind_a_port, node.uplinks.start + scale(word, node.uplinks.len()).0);
        let out = select_unpredictable(below < node.below.end - node.below.start, down as usize, up);
        held.cells = held.cells.with_input((input - node.first_port) as u16).with_port(out as u16);
        held.tag.time = now;
        let (buffer, class) = (&mut node.buffer, held.cells.class());
        let place = match node.pause {
            Some(pause) if pause.covers(class) => self.inputs.admit(input, held.cells, pause, buffer),
            // A switch that pauses pushes nothing out.
            Some(_) if !buffer.fits(held.cells) => Place::Refused,
            Some(_) | None => {
                // Only a policy of the user's looks at the time, and a division is slow.
                let is_general = buffer.admission.family == Family::General;
                let time = if is_general { Clock::Ticks(framing).slots_between(0, now) } else { 0.0 };
                let context = &mut Context { now: time, rng: &mut self.rng };
                if buffer.admits(held.cells, Some(held.tag.bytes()), context) {
                    Place::Pool
                } else {
                    Place::Refused
                }
            }
        };
        let (packet, log) = (held.at_tier(node.first_in_tier, framing), &mut self.logs[node.tier]);
        if let Place::Pool | Place::Headroom = place {
            let (at, port) = (node.first_port + out, &mut self.ports[node.first_port + out]);
            let is_free = !port.is_busy & !buffer.has_waiting(out) & (port.paused >> class & 1 == 0);
            log.arrive(packet, 0);
            if place == Place::Headroom {
                buffer.store_beside(held);
            } else if is_alone && is_free && port.told == port.pausing && buffer.fits(held.cells) {
                buffer.pass(held.cells, held.tag.bytes());
                port.is_busy = true;
                self.wires.push(now + port.speed.ticks(packet.wire_bytes).max(1), Frame { port: at, held });
            } else {
                buffer.store(held);
            }
            if !port.is_busy {
                self.idle.push(at);
            }
            if buffer.may_overflow() {
                self.overfull.push(index);
            } else {
                port.peak = port.peak.max(buffer.lengths()[out]);
            }
        } else {
            log.arrive(packet, packet.cells.size());
            log.signals.extend((place != Place::Refused).then_some(Signal::HeadroomFull(packet.cells)));
            self.circuits.lose(held.end_to_end(framing), now);
            self.hosts.settle(held.tag.place(), true, now, &mut self.circuits);
        }
        if matches!(place, Place::Headroom | Place::HeadroomFull)
            && self.ports[input].pausing >> class & 1 == 0
        {
            self.toggle_pause(input, 1 << class, now);
        }
    }

    #[inline(never)]
    fn push_out(&mut self, node: usize, now: u64) {
        let (Node { buffer, tier, first_port, first_in_tier, .. }, framing) =
            (&mut self.nodes[node], self.clos.framing);
        let mut context = Context { now: Clock::Ticks(framing).slots_between(0, now), rng: &mut self.rng };
        buffer.push_out(&mut context, &mut |held| {
            self.logs[*tier].lose(held.at_tier(*first_in_tier, framing), now);
            self.circuits.lose(held.end_to_end(framing), now);
            self.hosts.settle(held.tag.place(), true, now, &mut self.circuits);
        });
        let ports = self.ports[*first_port..].iter_mut().zip(buffer.lengths());
        ports.for_each(|(port, &length)| port.peak = port.peak.max(length));
    }

    /// A port that is not sending starts a pause frame, or else its next packet, if it has one.
    #[inline(always)]
    fn start(&mut self, index: usize, now: u64) {
        let (first_host, framing) = (self.first_host(), self.clos.framing);
        let port = &mut self.ports[index];
        if port.is_busy {
            return;
        }
        let (frame, bytes) = if port.told == port.pausing {
            let next = match self.nodes.get_mut(port.node as usize) {
                Some(node) => {
                    let next = node.buffer.start_unless(index - node.first_port, port.paused);
                    if let Some(held) = &next {
                        node.buffer.prefetch(held.cells);
                    }
                    next
                }
                None => {
                    let next = self.hosts.pull(index - first_host, port.paused, now);
                    next.inspect(|held| self.circuits.arrive(held.end_to_end(framing), 0))
                }
            };
            let Some(held) = next else { return };
            (Frame { port: index, held }, held.tag.bytes())
        } else {
            port.told = port.pausing;
            (Frame::pause(index, port.told), Pause::FRAME)
        };
        port.is_busy = true;
        self.wires.push(now + port.speed.ticks(bytes + framing.overhead).max(1), frame);
    }
}

impl Engine for FabricEngine<'_> {
    fn advance(&mut self, length: f64, observer: &mut dyn Observer) -> Fallible<()> {
        self.run(length as u64, false, observer)
    }

    fn step(&mut self, slots: u32, observer: &mut dyn Observer) -> Fallible<f64> {
        let start = self.now;
        self.run(slots.into(), true, observer)?;
        Ok(((self.now - start) / self.clos.framing.ticks_per_slot()) as f64)
    }

    fn round_is_over(&self) -> bool {
        self.hosts.round_flows == 0
    }

    fn lengths(&self, tier: usize) -> &[u32] {
        &self.lengths[self.first_ports[tier]..self.first_ports[tier + 1]]
    }

    fn for_each_held(&self, site: Site, visit: Visit<'_>) {
        let (framing, hosts) = (self.clos.framing, self.clos.levels.len());
        let mut show = |node: Option<&Node<'_>>, held: frames::Held| match site {
            Site::Circuits => visit(held.end_to_end(framing), 0),
            Site::Switch(tier) if tier == node.map_or(hosts, |node| node.tier) => {
                visit(held.at_tier(node.map_or(0, |node| node.first_in_tier), framing), 0);
            }
            Site::Switch(_) => {}
        };
        for node in self.nodes.iter().filter(|node| [Site::Circuits, Site::Switch(node.tier)].contains(&site))
        {
            node.buffer.waiting().for_each(|held| show(Some(node), held));
        }
        let on_links = self.links.iter().map(|timed| timed.event).take_while(|_| site == Site::Circuits);
        for frame in self.wires.events().chain(on_links).filter(|frame| frame.paused_classes().is_none()) {
            show(self.nodes.get(self.ports[frame.port].node as usize), frame.held);
        }
    }

    fn take_peaks(&mut self, tier: usize) -> Vec<Peaks> {
        let peaks = |port: usize| Peaks {
            queue: std::mem::replace(&mut self.ports[port].peak, self.lengths[port]),
            headroom: self.inputs.take_peak(port),
        };
        (self.first_ports[tier]..self.first_ports[tier + 1]).map(peaks).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sim::engine::Detail;
    use crate::sim::random::Purpose;
    use crate::sim::run::setup::Setup;

    struct Deaf;

    impl Observer for Deaf {
        fn detail(&self) -> Detail {
            Detail::Losses
        }

        fn hear(&mut self, _: Site, _: &[Log], _: u64) {}
    }

    /// No route goes down and then up again, so no scenario has a cycle of pauses. One port is paused for good instead.
    #[test]
    fn a_deadlock_is_reported_at_once() {
        let text = "fabric = { kind = 'star', hosts = 3, line_rate = '1 Gb/s', link_delay = '1 us' }
            switch = { kind = 'shared-buffer', cell_size = 100, buffer = 1000, pause.xoff = 100 }
            traffic = { kind = 'flows', sizes = 'endless', to = 0 }";
        let scenario = Scenario::parse(text).unwrap();
        let (setup, fabric) = (Setup::new(&scenario), scenario.fabric().unwrap());
        let streams = setup.streams(Purpose::Measure, 0);
        let mut engine =
            FabricEngine::new(&setup.blueprint, fabric, fabric.clos().unwrap(), streams, Start::Stationary);
        engine.advance(1e4, &mut Deaf).unwrap();
        engine.ports[0].paused = 1;
        let error = engine.advance(1e12, &mut Deaf).unwrap_err().to_string();
        assert!(error.contains("deadlocked") && error.contains("switch to host 0"), "{error}");
    }
}
