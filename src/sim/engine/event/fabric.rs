//! A fabric on the event engine: hosts and [`PacketBuffer`]s, joined by links that carry packets and pause frames.
//!
//! As in any network, at one time departures come first, then arrivals in random order, then push-out, and then ports
//! choose what to send next.
//!
//! Nothing that one tier does can reach another sooner than the link delay. So time goes by in windows no longer than
//! that, or of one tick if there is no delay. Each tier runs through a window on its own. Each has its own random
//! numbers, so where windows end changes nothing.

mod agenda;
mod flows;
mod frames;
mod hosts;
mod inputs;
mod router;
mod tier;
mod wires;

use super::tournament::NEVER;
use crate::scenario::{Clos, Fabric, Framing, Scenario, limits};
use crate::sim::engine::{Blueprint, Engine, Log, Observer, Peaks, Site, Visit};
use crate::sim::error::{Fallible, SimulationError};
use crate::sim::random::Streams;
use crate::sim::traffic::{FlowFeed, NewFlow, Start};
use hosts::Hosts;
use tier::Tier;
use wires::{Link, Wires};

/// A window is no longer than so many full packets take, so that its frames stay in the cache.
const PACKETS_IN_A_WINDOW: u64 = 4;
/// Logs are handed over once the hosts and their switches have sent so many packets.
const PACKETS_IN_A_LOG: usize = 256;
/// Queues give up spare memory after so many packets for each host, since a ring that is too long wastes the cache.
const SHRINK_EVERY: usize = 64;

pub(in crate::sim::engine) struct FabricEngine<'a> {
    scenario: &'a Scenario,
    clos: &'a Clos,
    /// All that happens before this time has happened.
    now: u64,
    /// In ticks.
    window: u64,
    hosts: Hosts<'a>,
    tiers: Vec<Tier<'a>>,
    /// By tier and then for the hosts, as of the last stop: the cells of each port, or what its host has yet to send.
    lengths: Vec<Vec<u32>>,
    /// The packets that hosts have sent since queues last gave up memory.
    unshrunk: usize,
}

impl<'a> FabricEngine<'a> {
    pub(in crate::sim::engine) fn new(
        blueprint: &Blueprint<'a>,
        fabric: &'a Fabric,
        clos: &'a Clos,
        mut streams: Streams,
        start: Start,
    ) -> Self {
        let scenario = blueprint.scenario;
        let tiers = (0..fabric.tiers.len())
            .map(|tier| Tier::new(blueprint, fabric, clos, tier, &mut streams))
            .collect();
        let feed = FlowFeed::new(clos, &scenario.source_tables, streams.traffic, start);
        Self {
            scenario,
            clos,
            now: 0,
            window: clos
                .link_ticks()
                .min(PACKETS_IN_A_WINDOW * u64::from(clos.mtu()) * Framing::TICKS_PER_BYTE),
            hosts: Hosts::new(clos, scenario.classes(), feed),
            tiers,
            lengths: fabric.ports_by_tier().map(|ports| vec![0; ports]).collect(),
            unshrunk: 0,
        }
    }

    /// By tier, then for the hosts.
    fn wires(&self) -> impl Iterator<Item = &Wires> {
        self.tiers.iter().map(|tier| &tier.wires).chain([&self.hosts.wires])
    }

    /// Those of the tiers, of the hosts, and from end to end.
    fn logs(&mut self) -> impl Iterator<Item = (Site, &mut Log)> {
        let of_tiers = self.tiers.iter_mut().map(|tier| &mut tier.log).chain([&mut self.hosts.log]);
        (0..).map(Site::Switch).zip(of_tiers).chain([(Site::Circuits, &mut self.hosts.flows.log)])
    }

    /// Runs for so many `slots`, or if it `stops_with_round` to the end of the slot in which that ends.
    fn run(&mut self, slots: u64, stops_with_round: bool, observer: &mut dyn Observer) -> Fallible<()> {
        let (framing, mut waits) = (self.clos.framing, stops_with_round && !self.round_is_over());
        if self.now / framing.ticks_per_slot() + slots > framing.most_slots() {
            return Err(SimulationError::TooLong(framing.most_slots()));
        }
        let mut end = self.now + slots * framing.ticks_per_slot();
        self.logs().for_each(|(_, log)| log.detail = observer.detail());
        while let now =
            self.tiers.iter().map(|tier| tier.wires.next_time()).fold(self.hosts.next_time(), u64::min)
            && now < end
        {
            // A packet takes longer than a window to arrive or be lost. So a round can end only if all of its packets
            // have started, and only then must windows stop where slots end.
            let may_stop = waits && self.hosts.flows.round_senders == 0;
            let stop = if may_stop { (now + 1).next_multiple_of(framing.ticks_per_slot()) } else { end };
            let until = stop.min(now + self.window.max(1));
            self.run_window(now, until).or_else(|flow| self.refuse(flow))?;
            if waits && self.round_is_over() {
                (end, waits) = (stop, false);
            }
            if self.tiers[0].log.sent.len() + self.hosts.log.sent.len() >= PACKETS_IN_A_LOG {
                self.hand_over(observer, until);
            }
        }
        self.now = end;
        self.hand_over(observer, end);
        self.lengths.iter_mut().for_each(Vec::clear);
        for (lengths, tier) in self.lengths.iter_mut().zip(&self.tiers) {
            tier.add_lengths(lengths);
        }
        self.lengths[self.tiers.len()].extend(self.hosts.flows.backlogs());
        self.check_for_deadlock()
    }

    /// The error is a flow that would be one too many.
    #[inline(always)]
    fn run_window(&mut self, now: u64, until: u64) -> Result<(), NewFlow> {
        let Self { hosts, tiers, .. } = self;
        if self.window == 0 {
            // Without a delay, what leaves now also arrives now.
            hosts.finish_all(now, now);
            tiers
                .iter_mut()
                .filter(|tier| tier.wires.agenda.first() == now)
                .for_each(|tier| tier.finish_first(now));
        }
        let to_hosts = &mut tiers[0].wires.links[0];
        if hosts.is_due(to_hosts, until) {
            hosts.run(to_hosts, until)?;
        }
        let none = &mut Link::default();
        let (mut from_below, mut higher) = (&mut hosts.wires.links[1], &mut tiers[..]);
        while let [tier, above @ ..] = higher {
            tier.run(
                from_below,
                above.first_mut().map_or(&mut *none, |above| &mut above.wires.links[0]),
                until,
            );
            if !tier.lost.is_empty() {
                tier.lost.drain(..).for_each(|frame| hosts.flows.settle(frame, true));
            }
            (from_below, higher) = (&mut tier.wires.links[1], above);
        }
        Ok(())
    }

    fn refuse(&self, flow: NewFlow) -> Fallible<()> {
        let message = format!("flows start faster than they end, and over {} were under way", limits::FLOWS);
        let key = match self.scenario.source_tables[usize::from(flow.circuit)] {
            table if self.scenario.resolved["traffic"].is_array() => format!("traffic.{table}"),
            _ => "traffic".to_owned(),
        };
        self.scenario.refuse(&key, message, "lower the `load`; `slotwise check` names the busiest port")
    }

    /// Flows that are under way while every wire and link is still will never move again.
    fn check_for_deadlock(&self) -> Fallible<()> {
        if self.hosts.flows.count() == 0 || self.wires().any(|wires| wires.next_time() != NEVER) {
            return Ok(());
        }
        let paused = |(tier, wires): (usize, &Wires)| {
            let port = (0..wires.ports.len()).find(|&port| wires.pauses(port).paused != 0)?;
            Some(self.scenario.fabric()?.port_name(tier, port))
        };
        Err(SimulationError::Deadlock(self.wires().enumerate().find_map(paused).unwrap_or_default()))
    }

    fn hand_over(&mut self, observer: &mut dyn Observer, until: u64) {
        self.unshrunk += self.hosts.log.sent.len();
        if self.unshrunk > SHRINK_EVERY * self.hosts.wires.ports.len() {
            self.unshrunk = 0;
            self.tiers.iter_mut().for_each(Tier::shrink);
        }
        self.logs().for_each(|(site, log)| log.hand_over(observer, site, until));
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
        self.hosts.flows.round_flows == 0
    }

    fn lengths(&self, tier: usize) -> &[u32] {
        &self.lengths[tier]
    }

    fn for_each_held(&self, site: Site, visit: Visit<'_>) {
        let (framing, at_hosts) = (self.clos.framing, self.hosts.wires.on_wires().map(|(_, frame)| frame));
        match site {
            Site::Switch(tier) => match self.tiers.get(tier) {
                Some(tier) => tier.held().for_each(|(_, packet)| visit(packet, 0)),
                None => at_hosts.for_each(|frame| visit(frame.at_tier(0, framing), 0)),
            },
            Site::Circuits => {
                let at_switches = self.tiers.iter().flat_map(Tier::held).map(|(frame, _)| frame);
                let frames = at_hosts.chain(at_switches).chain(self.wires().flat_map(Wires::on_links));
                frames.for_each(|frame| visit(frame.end_to_end(framing), 0));
            }
        }
    }

    fn take_peaks(&mut self, tier: usize) -> Vec<Peaks> {
        self.tiers[tier].take_peaks(&self.lengths[tier])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sim::engine::Detail;
    use crate::sim::random::Purpose;
    use crate::sim::run::setup::Setup;

    /// When each packet that arrived was sent, and when it arrived.
    #[derive(Default)]
    struct Journeys(Vec<[u64; 2]>);

    impl Observer for Journeys {
        fn detail(&self) -> Detail {
            Detail::Departures
        }

        fn hear(&mut self, site: Site, logs: &[Log], _: u64) {
            let arrived = logs.iter().flat_map(|log| &log.sent).filter(|_| site == Site::Circuits);
            self.0.extend(arrived.map(|it| [it.packet.time, it.time]));
        }
    }

    fn with_engine<T>(text: &str, work: impl FnOnce(FabricEngine<'_>) -> T) -> T {
        let scenario = Scenario::parse(text).unwrap();
        let (setup, fabric) = (Setup::new(&scenario), scenario.fabric().unwrap());
        let streams = setup.streams(Purpose::Measure, 0);
        work(FabricEngine::new(&setup.blueprint, fabric, fabric.clos().unwrap(), streams, Start::Stationary))
    }

    /// With windows of one tick, all tiers keep to one order of time.
    #[test]
    fn where_windows_end_changes_nothing() {
        for (routing, switch) in [
            ("ecmp", "policy = { kind = 'dynamic-threshold', alpha = 1 }"),
            ("spray", "policy = 'random-pushout'"),
            ("spray", "pause = { xoff = 20, headroom = 40 }"),
        ] {
            let text = format!(
                "fabric = {{ kind = 'fat-tree', k = 4, routing = '{routing}', line_rate = '10 Gb/s', link_delay = '3 us' }}
                switch = {{ kind = 'shared-buffer', cell_size = 100, buffer = 150, {switch} }}
                traffic = {{ kind = 'flows', sizes = [500, 14580], load = 0.7 }}"
            );
            let journeys = |window: Option<u64>, steps: u32| {
                with_engine(&text, |mut engine| {
                    let mut journeys = Journeys::default();
                    engine.window = window.unwrap_or(engine.window);
                    (0..steps).for_each(|_| engine.advance(f64::from(7_000 / steps), &mut journeys).unwrap());
                    journeys.0
                })
            };
            let in_order = journeys(Some(1), 1);
            assert!(in_order.len() > 2_000, "{switch}");
            assert!(journeys(None, 1) == in_order && journeys(None, 1_000) == in_order, "{switch}");
        }
    }

    /// No route goes down and then up again, so no scenario has a cycle of pauses. One port is paused for good instead.
    #[test]
    fn a_deadlock_is_reported_at_once() {
        let text = "fabric = { kind = 'star', hosts = 3, line_rate = '1 Gb/s', link_delay = '1 us' }
            switch = { kind = 'shared-buffer', cell_size = 100, buffer = 1000, pause.xoff = 100 }
            traffic = { kind = 'flows', sizes = 'endless', to = 0 }";
        let error = with_engine(text, |mut engine| {
            engine.advance(1e4, &mut Journeys::default()).unwrap();
            engine.tiers[0].wires.change_pauses(0, |pauses| pauses.paused = 1);
            engine.advance(1e12, &mut Journeys::default()).unwrap_err().to_string()
        });
        assert!(error.contains("deadlocked") && error.contains("switch to host 0"), "{error}");
    }
}
