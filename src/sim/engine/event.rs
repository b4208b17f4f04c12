//! The event engine: packets in wire time, and the continuous clock. It runs nodes joined by links, and a
//! single switch is one node.

mod fabric;
mod nodes;
mod port_by_port;
mod tournament;

use super::{Blueprint, Clock, Engine, Observer, Site, Visit};
use crate::sim::error::Fallible;
use crate::sim::random::Streams;
use crate::sim::state::State;
use crate::sim::traffic::{Memory, Packet, PacketFeed, PoissonSources, Start};

pub(super) use fabric::FabricEngine;
use nodes::Nodes;
pub(super) use port_by_port::PortByPort;
use tournament::Tournament;

pub(super) struct EventEngine<'a> {
    nodes: Nodes<'a>,
    sources: Sources<'a>,
    /// By depth.
    saved: Vec<Nodes<'a>>,
}

enum Sources<'a> {
    Packets(Box<PacketFeed<'a>>),
    /// With the time of each group's next event.
    Poisson(Box<PoissonSources>, Tournament),
}

impl<'a> EventEngine<'a> {
    pub(super) fn new(blueprint: &'a Blueprint<'a>, streams: Streams, start: Start) -> Fallible<Self> {
        let Blueprint { scenario, traffic, .. } = blueprint;
        // A packet on a link has its future fixed, so copies of a state could not part until it had landed.
        let shortens_links = matches!(start, Start::Restorable(_)) && scenario.links_only_shift_time();
        let nodes = Nodes::new(blueprint, streams.switch.clone(), shortens_links);
        let sources = if let Clock::Ticks(_) = blueprint.clock() {
            Sources::Packets(Box::new(PacketFeed::new(scenario, traffic, &streams, start)?))
        } else {
            let sources = PoissonSources::new(scenario.groups(), traffic.named, streams);
            Sources::Poisson(Box::new(sources), Tournament::new(scenario.groups().len()))
        };
        let mut engine = Self { nodes, sources, saved: Vec::new() };
        engine.draw_source_times();
        Ok(engine)
    }

    /// The time to a Poisson group's next event has no memory, so it can be drawn at any time.
    fn draw_source_times(&mut self) {
        if let Sources::Poisson(sources, times) = &mut self.sources {
            (0..sources.memories.len()).for_each(|it| times.set(it, sources.next_time(it, self.nodes.now)));
        }
    }

    /// Runs up to so many events on the continuous clock, of those before the time `end`. Returns whether it
    /// has run so many.
    fn run_events(&mut self, events: u64, end: u64, observer: &mut dyn Observer) -> bool {
        let (Sources::Poisson(sources, times), nodes) = (&mut self.sources, &mut self.nodes) else {
            unreachable!("packets come a stretch at a time")
        };
        nodes.listen(observer);
        let is_whole = (0..events).all(|_| {
            let ((rings, group), departs) = (times.first(), nodes.next_departure());
            if rings.min(departs) >= end {
                return false;
            }
            nodes.now = rings.min(departs);
            if departs <= rings {
                nodes.depart();
            } else {
                if let Some(cells) = sources.event(group) {
                    nodes.arrive(Packet { time: rings, cells, ..Packet::default() });
                }
                times.set(group, sources.next_time(group, rings));
            }
            if nodes.has_long_log() {
                nodes.hand_over(observer, nodes.now);
            }
            true
        });
        nodes.hand_over(observer, nodes.now);
        is_whole
    }
}

impl Engine for EventEngine<'_> {
    fn advance(&mut self, length: f64, observer: &mut dyn Observer) -> Fallible<()> {
        if let Sources::Packets(feed) = &mut self.sources {
            self.nodes.listen(observer);
            return feed.advance(length as u64, |packets, until| self.nodes.run(packets, until, observer));
        }
        let end = Clock::Continuous.after(self.nodes.now, length);
        self.run_events(u64::MAX, end, observer);
        self.nodes.now = end;
        Ok(())
    }

    fn step(&mut self, events: u32, observer: &mut dyn Observer) -> Fallible<f64> {
        if let Sources::Packets(_) = self.sources {
            return self.advance(events.into(), observer).map(|()| events.into());
        }
        let start = self.nodes.now;
        let is_whole = self.run_events(events.into(), f64::INFINITY.to_bits(), observer);
        Ok(if is_whole { Clock::Continuous.between(start, self.nodes.now) } else { f64::INFINITY })
    }

    fn lengths(&self, switch: usize) -> &[u32] {
        self.nodes.node(switch).buffer.lengths()
    }

    fn for_each_held(&self, site: Site, visit: Visit<'_>) {
        self.nodes.for_each_held(site, visit);
    }

    fn sent_by_queue(&self, switch: usize) -> &[u64] {
        self.nodes.node(switch).buffer.started()
    }

    fn memories(&self) -> &[Memory] {
        match &self.sources {
            Sources::Packets(feed) => feed.memories(),
            Sources::Poisson(sources, _) => &sources.memories,
        }
    }

    fn save(&mut self, depth: usize) {
        match &mut self.sources {
            Sources::Packets(feed) => feed.save(depth),
            Sources::Poisson(sources, _) => sources.save(depth),
        }
        self.nodes.save_at(depth, &mut self.saved);
    }

    fn restore(&mut self, depth: usize) {
        match &mut self.sources {
            Sources::Packets(feed) => feed.restore(depth),
            Sources::Poisson(sources, _) => sources.restore(depth),
        }
        self.nodes.copy_from(&self.saved[depth]);
        self.nodes.draw_services_again();
        self.draw_source_times();
    }
}
