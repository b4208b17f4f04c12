//! A fabric on the event engine: hosts and [`PacketBuffer`]s, joined by links that carry packets and pause frames.
//!
//! As in any network, at one time departures come first, then arrivals in random order, then push-out, and then ports
//! choose what to send next.

mod forwarding;
mod frames;
mod hosts;
mod inputs;

use std::collections::VecDeque;
use std::ops::Range;

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use super::agenda::{Agenda, Timed};
use super::tournament::NEVER;
use crate::scenario::{Clos, Fabric, Pause, Scenario, Speed, limits};
use crate::sim::engine::{Blueprint, Engine, Log, Observer, Peaks, Site, Visit};
use crate::sim::error::{Fallible, SimulationError};
use crate::sim::random::{Rng, Streams};
use crate::sim::switch::{Admission, PacketBuffer};
use crate::sim::traffic::{FlowFeed, Start};
use frames::{Frame, Header};
use hosts::Hosts;
use inputs::Inputs;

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
